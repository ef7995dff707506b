"""alarmdesk's Python API: load a site, feed samples, give commands, read events.

Only the names exported here are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from alarmdesk.api import Alarms, BadInput, Event, Refused

__all__ = ["Alarms", "BadInput", "Event", "Refused"]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that importing one part of the package does not import them all.
    if name in __all__:
        return getattr(import_module("alarmdesk.api"), name)
    raise AttributeError(f"module 'alarmdesk' has no attribute {name!r}")
