"""Makes the report of an input, with its title, its area and month, and the list of what is set aside."""

from contextlib import suppress
from dataclasses import replace

from alarmdesk.analysis.counting import RAISES
from alarmdesk.analysis.report import Reporter
from alarmdesk.analysis.report_input import CannotReport, ReportInput
from alarmdesk.analysis.report_scope import Area, Month
from alarmdesk.analysis.set_aside import Ledger, in_order
from alarmdesk.desk.report import Report
from alarmdesk.engine.config import Site
from alarmdesk.engine.events import Event
from alarmdesk.problems import BadInput
from alarmdesk.site.loader import load_site
from alarmdesk.site.locate import given_name
from alarmdesk.text import SECOND, area_path, format_span, format_time, in_area


def make_report(source: ReportInput, typed_area: str | None) -> Report:
    """Raises CannotReport or BadInput."""
    if typed_area is not None and not area_path(typed_area):
        raise CannotReport("--area: give an area's name")
    site, name = _site_and_name(source)
    month = source.month
    area = None if typed_area is None else Area(typed_area, site)
    reporter = Reporter(source.zone, area.keeps if area else None)
    ledger = Ledger(site, source.until)

    def add_earlier(event: Event) -> None:
        if area is None or event.kind not in RAISES or area.has(event):
            reporter.add_earlier(event)

    reporter.add(source.events(*(each.add for each in (ledger, month, area) if each), earlier=add_earlier))
    area_name = _area_name(area, source) if area else None
    made = (
        _of_month(reporter, source, month)
        if month
        else reporter.finish(source.start, source.end, history=source.history)
    )
    made = replace(
        made,
        title=", ".join(filter(None, (name, area_name, month.name if month else None))),
        area=area_name,
        notes=(*made.notes, *source.notes, *(area.notes() if area else ())),
    )
    if source.is_foreign:
        return replace(made, set_aside_note="Another system's log does not tell.")
    if made.end is None and not (source.state and source.until is None):  # A state tells of the present.
        return replace(made, set_aside_note="With no events in the period, the input does not tell.")
    found = ledger.finish(made.end or 0, source.state)
    listed = in_order(each for each in found if area_name is None or in_area(each.area, area_name))
    return replace(made, set_aside=listed, set_aside_note=_why_list_may_be_short(source))


def _site_and_name(source: ReportInput) -> tuple[Site | None, str]:
    if not source.is_site:
        others = len(source.paths) - 1
        return None, f"{source.path.name} and {others} more" if others else source.path.name
    with suppress(BadInput):  # A half-edited site still has a journal to report.
        site = load_site(source.path, source.zone).site
        return site, site.name
    return None, given_name(source.path) or source.path.stem


def _area_name(area: Area, source: ReportInput) -> str:
    if source.is_foreign:
        raise CannotReport(
            "--area: another system's log is read without areas; export that area's rows alone"
        )
    try:
        return area.name()
    except ValueError as error:
        raise CannotReport(f"--area: {error}") from None


def _of_month(reporter: Reporter, source: ReportInput, month: Month) -> Report:
    if source.first is None or source.last is None:
        raise CannotReport("--month: the input has no events")
    start, end = max(source.first, month.since), min(source.last, month.until)
    if start > end:
        span = format_span(source.first, source.last, source.zone)
        raise CannotReport(f"--month: the history has nothing of {month.name}: it runs from {span}")
    stopped = month.stopped(start, end)
    if stopped and end - start - stopped < SECOND:
        raise CannotReport(f"--month: the station did not run in {month.name}")
    made = reporter.finish(start, end, stopped, source.history)
    # A month's end is its last microsecond.
    return replace(
        made, month=month.key, covered=round(made.covered, -3), notes=tuple(month.notes(start, end))
    )


def _why_list_may_be_short(source: ReportInput) -> str:
    if source.is_whole or source.first is None or (source.state and source.end is None):
        return ""
    began = format_time(source.first, source.zone)
    if source.state:
        return f"Events before {began} are gone: what was set aside earlier and has since changed may be missing."
    return f"This is only what the events show: what was set aside before {began} may be missing."
