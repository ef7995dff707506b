"""The top of every display: what is worst, what is new, what is kept from view, and whether to trust it."""

import math
from dataclasses import replace
from functools import partial

from alarmdesk.desk.views import Banner, Playback
from alarmdesk.text import DAYS, stopwatch, to_datetime
from alarmdesk_screens.common.marks import SHAPES, exact_stamp, held_mark, priority_mark, stamp
from alarmdesk_screens.common.timeline import timeline
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.frame.drill import goal_line
from alarmdesk_screens.frame.replay import change_speed, play_or_pause, show_briefing
from alarmdesk_screens.kit.lines import EveryClick, Line, Span, backed, fit, joined, spread, width_of, wrap

_GAP = Span(" ")
_HIDDEN_WORDS = (
    ("suppressed", "disabled", "shelved", "manual", "bad", "no data"),
    ("supp", "dis", "shelved", "man", "bad", "no data"),
)


def banner_lines(host: Console, width: int) -> list[Line]:
    lines: list[Line] = []
    if banner := host.live.banner:
        playing = (
            _playing(host, banner.playback) if banner.playback else [Span(f" {banner.operator} ", "dim")]
        )
        lines.append(_counts(host, banner, width))
        lines.append(spread(_worst(host, banner, width - width_of(playing)), playing, width))
        feeds = [*([Span(" HORN PROGRAM FAILED ", "fault")] if host.horn.trouble else []), *_feeds(banner)]
        lines.append(spread(_hidden(host, banner, width - width_of(feeds)), feeds, width))
        if banner.playback:
            playback = banner.playback
            lines.append(
                [_GAP, *timeline(host, playback.marks, playback.elapsed, playback.length, width - 2)]
            )
            lines += _prompt(host, playback, width)
            if playback.goals:
                lines.append(goal_line(playback.goals, partial(host.show_display, "DEBRIEF"), width))
    if host.fault:
        lines += fault_bar(host.fault, width)
    if host.past and host.past.banner:
        # A click on the live banner is meant for the live displays.
        lines = [
            [s if s.action == host.silence else replace(s, action=host.leave_past) for s in line]
            for line in lines
        ]
        lines += _past(host, host.past.about, host.past.banner, width)
    return lines


def _past(host: Console, about: str, banner: Banner, width: int) -> list[Line]:
    title = [Span(f" THE PAST  {exact_stamp(banner.now, host.zone)}  {about}")]
    back = [Span("  Esc returns to LIVE ")]
    counts = [Span(f" Then   {sum(banner.by_priority):,} listed, {banner.unacknowledged:,} unacknowledged ")]
    feeds = _feeds(banner)
    hidden = _hidden(host, banner, width - width_of(counts) - width_of(feeds))
    return [
        backed(spread(title, back, width), "replay", host.leave_past),
        backed(spread([*counts, *hidden], feeds, width), "prompt"),
    ]


def fault_bar(fault: str, width: int) -> list[Line]:
    words = [f" {row[0].text}" for row in wrap(f"DO NOT TRUST THIS SCREEN. {fault}", width - 2)[:3]]
    return [fit([Span(text.ljust(width), "fault")], width) for text in ("", *words, "")]


def _known(banner: Banner, number: int) -> str:
    """A count, as far as it is known. One that leaves out a lost station is only the least that it can be."""
    if not banner.contact_lost:
        return f"{number:,}"
    return f"{number:,}+" if number else "?"


def _counts(host: Console, banner: Banner, width: int) -> Line:
    alarms = partial(host.show_display, "OPALRM")
    counts = [
        [
            Span(f"{SHAPES[priority]}{priority} ", f"p{priority}" if number else "dim", alarms),
            Span(_known(banner, number), "strong" if number else "dim", alarms),
        ]
        for priority, number in reversed(list(enumerate(banner.by_priority, 1)))
    ]
    role = f"p{banner.horn_priority}!" if banner.horn_priority else "dim"
    state = [Span(f" {_known(banner, banner.unacknowledged)} UNACK ", role, alarms), _GAP]
    state.append(Span(" HORN ", "fault", host.silence) if banner.horn else Span(" " * 6))
    playback, now = banner.playback, to_datetime(banner.now, host.zone)
    mode = Span(f" {playback.seat.upper() or 'REPLAY'} ", "replay") if playback else Span(" LIVE ", "live")
    clock = f"{DAYS[now.weekday()]} {now:%Y-%m-%d %H:%M:%S}" if width >= 110 else f"{now:%H:%M:%S}"
    right = [_GAP, Span(" STALE ", "fault") if host.fault else mode, Span(f" {clock} ", "strong")]
    middle = joined([*counts, state], "   " if width >= 100 else "  ")
    if width_of(middle) + width_of(right) >= width:
        middle = joined([*counts, state], " ")
    site = [Span(f" {banner.site.upper()}", "strong")]
    room = min(width_of(site), width - width_of(middle) - width_of(right) - 2)
    return spread([*fit(site, room), Span("  " if room >= 0 else ""), *middle], right, width)


def _worst(host: Console, banner: Banner, width: int) -> Line:
    row = banner.worst
    if row is None:
        return [Span(" Not known" if host.fault else " Nothing to acknowledge", "dim")]
    line = [
        Span(" Over   " if row.over else " Worst  ", "dim"),
        priority_mark(row.priority, True, row.over),
        Span(f" {stamp(row.since, banner.now, host.zone)} "),
        Span(f"{row.id.station} {row.id.point}".strip(), "strong"),
    ]
    # A number that is cut reads as another number, so the description gives way, and then the whole value.
    text, value = [Span(f" {row.text}")], [Span(f"  {row.value} {row.mark}".rstrip())]
    room = width - width_of(line) - width_of(value)
    line += [*fit(text, min(room, width_of(text))), *value] if room >= 0 else text
    return backed(line, "", partial(host.show_point, row.id.point, row.id.station))


def _hidden(host: Console, banner: Banner, width: int) -> Line:
    numbers = (banner.suppressed, banner.disabled, banner.shelved, banner.manual, banner.bad, banner.no_data)
    for words in _HIDDEN_WORDS:  # cut short, the line would lose what is not to be believed
        parts = [
            [Span(f"{_known(banner, number)} {word}", "bad" if word in ("bad", "no data") else "aside")]
            for word, number in zip(words, numbers, strict=True)
            if number
        ]
        if banner.suppressed and banner.suppressed_priority:
            up_to = " up to " if words is _HIDDEN_WORDS[0] else " "
            parts[0] += [Span(up_to, "aside"), held_mark(banner.suppressed_priority)]
        line = [
            Span(" Hidden  ", "dim"),
            *(joined(parts, ", ") or [Span("not known" if host.fault else "nothing", "dim")]),
        ]
        if width_of(line) <= width:
            break
    return backed(line, "", partial(host.show_display, "HANDOVER"))


def _feeds(banner: Banner) -> Line:
    if banner.contact_lost and banner.feeds_up == banner.feeds:
        return [Span(" Feeds ? ", "dim")]
    if banner.feeds_up < banner.feeds:
        return [_GAP, Span(f" Feeds {banner.feeds_up}/{banner.feeds} ", "fault"), _GAP]
    return [
        Span(
            f" Feeds {banner.feeds_up}/{banner.feeds} "
            if banner.feeds
            else " No feeds " * (not banner.playback),
            "dim",
        )
    ]


def _playing(host: Console, playback: Playback) -> Line:
    toggle = partial(play_or_pause, host)
    speed = "max" if math.isinf(playback.speed) else f"{playback.speed:g}x"
    return [
        _GAP,
        Span(" SEEKING " if playback.seeking else " PAUSED ", "replay", toggle)
        if playback.seeking or not playback.playing
        else Span(" ▶ ", "strong", toggle),
        Span(" − ", "key", EveryClick(partial(change_speed, host, -1))),
        Span(speed),
        Span(" + ", "key", EveryClick(partial(change_speed, host, 1))),
        Span(f"{stopwatch(playback.elapsed)}/{stopwatch(playback.length)} "),
    ]


def _prompt(host: Console, playback: Playback, width: int) -> list[Line]:
    # Its height is fixed, so that a new prompt never moves a row from under the mouse.
    height = 1 if width >= 150 else 2
    text = playback.prompt or ". ".join(part for part in (playback.title, playback.briefing) if part)
    rows = wrap(f"{playback.notice} {text}".strip(), width - 4)
    if len(rows) > height:
        rows[height - 1] = spread(rows[height - 1], [Span(" i More", "key")], width - 4)
    rows = [*rows, []][:height]
    read = partial(show_briefing, host)
    return [
        backed(fit([Span("   " if y else " » "), *row], width), "prompt", read) for y, row in enumerate(rows)
    ]
