"""Which of Apprise's services read a message aloud, and the words that they are given."""

import re
from dataclasses import replace
from typing import Any

from alarmdesk.callout.message import Message

MAX_SPOKEN = 3  # reports, since a listener cannot skim

_REWORDINGS = (
    (r"\bhttps?://\S*[^\s.,;)]", "a web page"),
    (r"\b(\d\d:\d\d):\d\d\b", r"\1"),  # Seconds would make a time of day sound like a length of time.
    (r"_|(?<=[^\W\d])\.(?=\w)|(?<=\d)\.(?=[^\W\d])", " "),  # These part a name, as in WELL_2.LVL.
    # Twilio takes a text that starts with < for a program of its own.
    (r"<", " less than "),
    (r">", " more than "),
    (r" +", " "),
)


def speaks(service: Any) -> bool:
    """Services that speak only the title, such as GoAlert, are not among these: a title has no link."""
    match type(service).__name__.removeprefix("Notify"):
        case "ClawdCall":
            return True
        case "Twilio":
            return bool(service.method == "call")
        case "CallMeBot":
            return bool(service.mode == "call")
        case "Pingram":
            return "call" in service.channels
        case "Pushplus":
            return "voice" in service.channel.split(",")
        case "SFR":
            return not service.media.upper().startswith("SMS")
        case "Discord" | "Guilded" | "Fluxer":
            return bool(service.tts)
        case "HomeAssistant":
            return any(
                domain == "tts" or (action or "").startswith(("alexa_media", "google_assistant"))
                for domain, action, _ in service.targets
            )
    return False


def for_listener(message: Message) -> Message:
    """Return a message with no link and few reports, and with a pause between the parts of an area."""
    reports = tuple(
        replace(report, details=tuple(detail.replace("/", ", ") for detail in report.details))
        for report in message.reports[:MAX_SPOKEN]
    )
    others = message.others + len(message.reports) - len(reports)
    return replace(message, title=aloud(message.title), reports=reports, others=others, link="")


def aloud(text: str) -> str:
    """Make a sentence of each line, since a voice does not pause at a line's end."""
    for pattern, words in _REWORDINGS:
        text = re.sub(pattern, words, text)
    lines = filter(None, map(str.strip, text.splitlines()))
    return " ".join(line if line.endswith((".", "!", "?")) else f"{line}." for line in lines)
