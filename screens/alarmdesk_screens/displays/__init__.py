"""The displays. A display's place in this table is its digit, unless it has a key of its own."""

from typing import Any

from alarmdesk_screens.common.display import Display
from alarmdesk_screens.displays.aehist.display import Aehist
from alarmdesk_screens.displays.areas import AreasDisplay
from alarmdesk_screens.displays.debrief import DebriefDisplay
from alarmdesk_screens.displays.gem import Gem
from alarmdesk_screens.displays.handover import HandoverDisplay
from alarmdesk_screens.displays.opalrm import Opalrm
from alarmdesk_screens.displays.points import Points
from alarmdesk_screens.displays.report.display import ReportDisplay
from alarmdesk_screens.displays.slaved.display import Slaved
from alarmdesk_screens.displays.status.display import Status

DISPLAYS: tuple[type[Display[Any]], ...] = (
    Opalrm,
    Aehist,
    Points,
    Status,
    Slaved,
    Gem,
    DebriefDisplay,
    ReportDisplay,
    AreasDisplay,
    HandoverDisplay,
)
