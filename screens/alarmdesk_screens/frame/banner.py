"""The top of every display: what is worst, what is new, what is kept from view, and whether to trust it."""

import math
from dataclasses import replace
from functools import partial

from alarmdesk.desk.views import Banner, Playback
from alarmdesk.text import DAYS, stopwatch, to_datetime
from alarmdesk_screens.common.marks import SHAPES, bare_priority_mark, exact_stamp, priority_mark, stamp
from alarmdesk_screens.common.timeline import timeline
from alarmdesk_screens.frame.console import Console
from alarmdesk_screens.frame.drill import goal_line
from alarmdesk_screens.frame.replay import change_speed, play_or_pause, show_briefing
from alarmdesk_screens.kit.lines import (
    EveryClick,
    Line,
    Span,
    backed,
    fit,
    joined,
    padded,
    spread,
    width_of,
    wrap,
    wrap_text,
)

_GAP = Span(" ")


def banner_lines(console: Console, width: int) -> list[Line]:
    lines = _live(console, console.live.banner, width) if console.live.banner else []
    if console.fault:
        lines += fault_bar(console.fault, width)
    if console.past and console.past.banner:
        # A click on the live banner is meant for the live displays.
        lines = [
            [
                span if span.action == console.silence else replace(span, action=console.leave_past)
                for span in line
            ]
            for line in lines
        ]
        lines += _past(console, console.past.about, console.past.banner, width)
    return lines


def _live(console: Console, banner: Banner, width: int) -> list[Line]:
    playback = banner.playback
    corner = _replay_controls(console, playback) if playback else [Span(f" {banner.operator} ", "dim")]
    feeds = _feeds(banner)
    if console.horn.trouble:
        feeds.insert(0, Span(" HORN PROGRAM FAILED ", "fault"))
    lines = [
        _counts(console, banner, width),
        spread(_worst(console, banner, width - width_of(corner)), corner, width),
        spread(_hidden(console, banner, width - width_of(feeds)), feeds, width),
    ]
    if playback:
        lines.append([_GAP, *timeline(console, playback.marks, playback.elapsed, playback.length, width - 2)])
        lines += _prompt(console, playback, width)
        if playback.goals:
            lines.append(goal_line(playback.goals, partial(console.show_display, "DEBRIEF"), width))
    return lines


def _past(console: Console, about: str, banner: Banner, width: int) -> list[Line]:
    title = [Span(f" THE PAST  {exact_stamp(banner.now, console.zone)}  {about}")]
    back = [Span("  Esc returns to LIVE ")]
    counts = [Span(f" Then   {sum(banner.by_priority):,} listed, {banner.unacknowledged:,} unacknowledged ")]
    feeds = _feeds(banner)
    hidden = _hidden(console, banner, width - width_of(counts) - width_of(feeds))
    return [
        backed(spread(title, back, width), "replay", console.leave_past),
        backed(spread([*counts, *hidden], feeds, width), "prompt"),
        *(fault_bar(banner.fault, width, max_rows=5) if banner.fault else ()),
    ]


def fault_bar(fault: str, width: int, max_rows: int = 3) -> list[Line]:
    rows = wrap_text(f"DO NOT TRUST THIS SCREEN. {fault}", width - 2)[:max_rows]
    return [fit([Span(f" {text}".ljust(width), "fault")], width) for text in ("", *rows, "")]


def _count_text(banner: Banner, number: int) -> str:
    """A count, as far as it is known. One that leaves out a lost station is only the least that it can be."""
    if not banner.contact_lost:
        return f"{number:,}"
    return f"{number:,}+" if number else "?"


def _counts(console: Console, banner: Banner, width: int) -> Line:
    alarms = partial(console.show_display, "OPALRM")
    counts = [
        [
            Span(f"{SHAPES[priority]}{priority} ", f"p{priority}" if number else "dim", alarms),
            Span(_count_text(banner, number), "strong" if number else "dim", alarms),
        ]
        for priority, number in reversed(list(enumerate(banner.by_priority, 1)))
    ]
    role = f"p{banner.horn_priority}!" if banner.horn_priority else "dim"
    state = [Span(f" {_count_text(banner, banner.unacknowledged)} UNACK ", role, alarms), _GAP]
    state.append(Span(" HORN ", "fault", console.silence) if banner.horn else Span(" " * 6))
    playback, now = banner.playback, to_datetime(banner.now, console.zone)
    mode = Span(f" {playback.seat.upper() or 'REPLAY'} ", "replay") if playback else Span(" LIVE ", "live")
    clock = f"{DAYS[now.weekday()]} {now:%Y-%m-%d %H:%M:%S}" if width >= 110 else f"{now:%H:%M:%S}"
    right = [_GAP, Span(" STALE ", "fault") if console.fault else mode, Span(f" {clock} ", "strong")]
    middle = joined([*counts, state], "   " if width >= 100 else "  ")
    if width_of(middle) + width_of(right) >= width:
        middle = joined([*counts, state], " ")
    site = [Span(f" {banner.site.upper()}", "strong")]
    room = min(width_of(site), width - width_of(middle) - width_of(right) - 2)
    return spread([*fit(site, room), Span("  " if room >= 0 else ""), *middle], right, width)


def _worst(console: Console, banner: Banner, width: int) -> Line:
    row = banner.worst
    if row is None:
        return [Span(" Not known" if console.fault else " Nothing to acknowledge", "dim")]
    line = [
        Span(" Over   " if row.over else " Worst  ", "dim"),
        priority_mark(row.priority, True, row.over),
        Span(f" {stamp(row.since, banner.now, console.zone)} "),
        Span(f"{row.id.station} {row.id.point}".strip(), "strong"),
    ]
    # A number that is cut reads as another number, so the description gives way, and then the whole value.
    text, value = [Span(f" {row.text}")], [Span(f"  {row.value} {row.mark}".rstrip())]
    room = width - width_of(line) - width_of(value)
    line += [*fit(text, min(room, width_of(text))), *value] if room >= 0 else text
    return backed(line, "", partial(console.show_point, row.id.point, row.id.station))


def _hidden(console: Console, banner: Banner, width: int) -> Line:
    line = _hidden_counts(console, banner, brief=False)
    if width_of(line) > width:  # Cutting it would lose the last counts, which say what is not to be believed.
        line = _hidden_counts(console, banner, brief=True)
    return backed(line, "", partial(console.show_display, "HANDOVER"))


def _hidden_counts(console: Console, banner: Banner, brief: bool) -> Line:
    counts = (
        (banner.suppressed, "supp" if brief else "suppressed", "aside"),
        (banner.disabled, "dis" if brief else "disabled", "aside"),
        (banner.shelved, "shelved", "aside"),
        (banner.manual, "man" if brief else "manual", "aside"),
        (banner.bad, "bad", "bad"),
        (banner.no_data, "no data", "bad"),
    )
    parts = [[Span(f"{_count_text(banner, number)} {word}", role)] for number, word, role in counts if number]
    if banner.suppressed and banner.suppressed_priority:
        parts[0] += [
            Span(" " if brief else " up to ", "aside"),
            bare_priority_mark(banner.suppressed_priority),
        ]
    if not parts:
        parts = [[Span("not known" if console.fault else "nothing", "dim")]]
    return [Span(" Hidden  ", "dim"), *joined(parts, ", ")]


def _feeds(banner: Banner) -> Line:
    text = f" Feeds {banner.feeds_up}/{banner.feeds} "
    if banner.feeds_up < banner.feeds:
        return [_GAP, Span(text, "fault"), _GAP]
    if banner.contact_lost:
        return [Span(" Feeds ? ", "dim")]
    if banner.feeds:
        return [Span(text, "dim")]
    return [Span("" if banner.playback else " No feeds ", "dim")]


def _replay_controls(console: Console, playback: Playback) -> Line:
    toggle = partial(play_or_pause, console)
    if playback.seeking:
        state = Span(" SEEKING ", "replay", toggle)
    elif playback.playing:
        state = Span(" ▶ ", "strong", toggle)
    else:
        state = Span(" PAUSED ", "replay", toggle)
    return [
        _GAP,
        state,
        Span(" − ", "key", EveryClick(partial(change_speed, console, -1))),
        Span("max" if math.isinf(playback.speed) else f"{playback.speed:g}x"),
        Span(" + ", "key", EveryClick(partial(change_speed, console, 1))),
        Span(f"{stopwatch(playback.elapsed)}/{stopwatch(playback.length)} "),
    ]


def _prompt(console: Console, playback: Playback, width: int) -> list[Line]:
    # Its height is fixed, so that a new prompt never moves a row from under the mouse.
    height = 1 if width >= 150 else 2
    text = playback.prompt or ". ".join(part for part in (playback.title, playback.briefing) if part)
    rows = wrap(f"{playback.notice} {text}".strip(), width - 4)
    if len(rows) > height:
        rows[height - 1] = spread(rows[height - 1], [Span(" i More", "key")], width - 4)
    rows = padded(rows, height)
    read = partial(show_briefing, console)
    return [
        backed(fit([Span("   " if y else " » "), *row], width), "prompt", read) for y, row in enumerate(rows)
    ]
