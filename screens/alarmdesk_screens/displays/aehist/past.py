"""Goes from an event in AEHIST to the console as it then stood."""

from alarmdesk.desk.views import EventRow, Moment
from alarmdesk.text import to_datetime
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.common.failures import describe_failure
from alarmdesk_screens.common.timeline import ask_for_time
from alarmdesk_screens.kit.dialogs import Reader


async def open_past(host: DisplayHost, row: EventRow) -> None:
    if host.playback:  # Going back undoes what a trainee did since, so a form asks first.
        await ask_for_time(host, to_datetime(row.time, host.zone).isoformat(" "))
        return
    waiting, desk = Reader.of(host, "The past", "Playing the record up to that event…"), host.desk

    async def wait() -> None:
        try:
            past = await desk.past(Moment(row.seq, row.time), row.station)
            late = (await past.banner()).now > row.time
            status = await past.status(row.point) if row.raises_alarm else None
        except Exception as error:  # noqa: BLE001 - whatever it is, the operator must be told
            if host.dialog is waiting:
                host.open_dialog(Reader.of(host, "The past", describe_failure(error)))
                host.request_refresh()
        else:
            condition = "" if row.condition == "state" else row.condition
            about = " ".join(filter(None, (row.station, row.kind, row.point, condition)))
            if late:
                about = f"the start after {about}"
            # For an alarm that was kept off OPALRM, the question is why, so its STATUS opens.
            hidden = status and not any(each.listed for each in status.conditions)
            await host.enter_past(past, about, row.point if hidden else "", waiting)

    host.open_dialog(waiting)
    host.run_in_background(wait())
