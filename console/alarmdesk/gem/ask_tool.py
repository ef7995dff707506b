"""Connects to a GEM tool once, to ask which alarms it has."""

from alarmdesk.gem.host import Host
from alarmdesk.gem.hsms import Endpoint, LinkError, NoReply, Session
from alarmdesk.gem.message import Message, new_trace
from alarmdesk.gem.tool_reports import Dialect, ToolAlarm, acknowledge
from alarmdesk.site.gem import Hsms
from alarmdesk.site.locate import machine_zone


async def ask_for_alarms(config: Hsms, encoding: str | None) -> list[ToolAlarm]:
    """Each of the tool's alarms, once. Raises LinkError with the reason."""
    alarms: list[ToolAlarm] = []
    reasons: list[str] = []

    async def handle(session: Session, message: Message) -> None:
        if message.byte3 % 2:  # An odd function is a request, and not a reply.
            acknowledge(session, message, machine_zone())

    async def converse(session: Session) -> None:
        host = Host(session, config, Dialect(encoding=encoding))
        if code := await host.establish():
            raise LinkError(f"it refuses to communicate (COMMACK {code})")
        try:
            alarms.extend(alarm for alarm in await host.list_alarms() if alarm.on is not None)
        except NoReply as error:
            raise LinkError(await host.why_unavailable() or f"it does not list its alarms: {error}") from None
        raise LinkError("it lists no alarms")  # This also ends the session if it did list some.

    try:
        await Endpoint(config, False, handle, converse, reasons.append, new_trace()).connect_once()
    except (OSError, LinkError) as error:
        reasons.append(str(error) or "it did not answer")
    if not alarms:
        raise LinkError(reasons[0])
    return list({alarm.alid: alarm for alarm in alarms}.values())
