"""Recordings as historians and spreadsheets export them, read into scans for the engine."""

from alarmdesk.recording.options import RecordingOptions
from alarmdesk.recording.reader import Recording, open_recording
from alarmdesk.recording.survey import Signal, signals

__all__ = ["Recording", "RecordingOptions", "Signal", "open_recording", "signals"]
