"""The handover as a page of HTML."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from zoneinfo import ZoneInfo

from alarmdesk.desk.handover import Handover, HandoverLine, HandoverPart
from alarmdesk.desk.views import Answer
from alarmdesk.html_page import escape, page, table
from alarmdesk.text import format_time
from alarmdesk.turns import give_way


async def save_handover(fetch: Callable[[], Awaitable[Handover]], path: str) -> Answer:
    handover = await fetch()
    while handover.partial:
        await give_way()
        handover = await fetch()
    try:
        # Alarms must not wait for the disk.
        await asyncio.to_thread(_write_new_file, path, as_html(handover))
    except (OSError, ValueError, RuntimeError) as error:
        return Answer(False, f"Not saved as {path}: {getattr(error, 'strerror', error)}")
    if handover.fault:
        return Answer(False, f"{path} may be incomplete, and says so: {handover.fault}")
    return Answer(True, f"Saved the handover as {path}")


def _write_new_file(path: str, text: str) -> None:
    with Path(path).expanduser().open("x", encoding="utf-8") as file:
        file.write(text)


def as_html(handover: Handover) -> str:
    zone = ZoneInfo(handover.zone)
    now, since = (format_time(time, zone) for time in (handover.now, handover.since))
    about = f"{now} ({handover.zone}), with {handover.operator} on duty. Notes and changes are since {since}."
    body = [f'<p class="dim">{escape(about)}</p>']
    if handover.fault:
        body.append(f'<p class="bad">This may be incomplete. {escape(handover.fault)}</p>')
    body += [f"<h2>{escape(part.title)}</h2>\n{_part(part, zone)}" for part in handover.parts]
    return page(f"Handover: {handover.site}", "\n".join(body))


def _part(part: HandoverPart, zone: ZoneInfo) -> str:
    def cells(line: HandoverLine) -> dict[str, object]:
        since, until = ("" if time is None else format_time(time, zone) for time in (line.since, line.until))
        return {
            "Time": since,
            "Priority": line.priority or "",
            "Station": line.station,
            "Points": ", ".join(line.points),
            "What": line.what,
            "Until": until,
            "Who": line.who,
            "Why": line.why,
        }

    rows = [cells(line) for line in part.lines]
    if not rows:
        return '<p class="dim">None.</p>'
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    more = f'<p class="bad">And {part.more:,} more.</p>' if part.more else ""
    return table(headings, ([row[heading] for heading in headings] for row in rows)) + more
