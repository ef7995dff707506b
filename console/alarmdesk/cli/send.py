"""`alarmdesk send`."""

import asyncio
import re
from typing import Annotated

import typer

from alarmdesk.cli.arguments import SiteArgument, find_site, need_local_sockets
from alarmdesk.cli.output import FAILED, give_up, write
from alarmdesk.commands.verbs import VERBS
from alarmdesk.desk.views import Request
from alarmdesk.remote import local_client
from alarmdesk.remote.local_client import NoStation, NotAnswering, Sockets
from alarmdesk.text import clean, quote


def send(
    site: SiteArgument,
    command: Annotated[list[str], typer.Argument(metavar="COMMAND...")],
    author: Annotated[
        str, typer.Option("--as", metavar="NAME", help="For the history, beside your login.")
    ] = "",
) -> None:
    """Give one command to a site's running station, and print the answer once it is on disk."""
    need_local_sockets("send")
    try:
        answer = asyncio.run(
            local_client.send(Sockets.of_site(find_site(site)), Request(_as_typed(command), who=author))
        )
    except PermissionError as error:
        give_up(f"you may not send commands to {site}: {error.strerror or error}")
    except NotAnswering:
        give_up(f"the station of {site} is not answering, so the command was not sent")
    except NoStation:
        give_up(f"no station is running {site}; start one with `alarmdesk run`")
    write("".join(f"{clean(line)}\n" for line in answer.text.splitlines()))
    raise typer.Exit(0 if answer.ok else FAILED)


def _as_typed(words: list[str]) -> str:
    """Put back the quotes that the shell took off."""
    verb = VERBS.get(words[0].lower())
    if len(words) == 1 or (verb and verb.words == "text"):
        return " ".join(words)

    def requoted(word: str) -> str:
        key, value = re.fullmatch(r"([a-z_]+=|)(.*)", word, re.DOTALL).groups()  # type: ignore[union-attr]
        return word if re.fullmatch(r'"[^"]*"', value) else key + quote(value)

    return " ".join(map(requoted, words))
