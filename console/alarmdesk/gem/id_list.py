"""Every id that a host may use, as a table for whoever sets that host up."""

from collections.abc import Iterator

from alarmdesk.gem.alarms import VARIABLES, HostView
from alarmdesk.gem.settings import CONSTANTS

COLUMNS = ("kind", "id", "name", "format", "point", "condition", "category", "description")


def id_rows(view: HostView) -> Iterator[tuple[str | int, ...]]:
    for alid in view.alids.values():
        yield "ALID", alid.number, alid.text, "", alid.point, alid.condition, alid.category, ""
    for on, edge in ((True, "set"), (False, "clear")):
        for alid in view.alids.values():
            ceid = view.config.ceid(alid.number, on)
            meaning = f"ALID {alid.number} goes {'on' if on else 'off'}"
            yield "CEID", ceid, f"{alid.text} {edge}", "", alid.point, alid.condition, "", meaning
    for vid, variable in VARIABLES.items():
        yield "SVID", vid, variable.name, variable.format, "", "", "", variable.meaning
    for ecid, (name, highest) in CONSTANTS.items():
        meaning = f"0 to {highest}; {view.defaults[ecid]} unless the host sets it"
        yield "ECID", ecid, name, "U1", "", "", "", meaning
