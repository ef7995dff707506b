"""Works out a tuned point's file in another process, since that takes a reading of the whole site."""

import pickle
import sys
from pathlib import Path

from alarmdesk.engine.config import PointConfig
from alarmdesk.engine.events import Refused
from alarmdesk.problems import BadInput
from alarmdesk.site.point_files import EditedFile, edit_point
from alarmdesk.site.tuning import Settings
from alarmdesk.station.live.loading import process_beside, receive, send


async def edit_beside(site: Path, running: PointConfig, settings: Settings) -> EditedFile:
    """What `edit_point` would give. Raises Refused."""
    try:
        with process_beside(__name__, site, pickle.dumps((running, settings))) as pipe:
            edited: EditedFile | Refused = await receive(pipe)
    except BadInput as error:
        raise Refused(f"Not tuned: {error}") from None
    if isinstance(edited, Refused):
        raise edited
    return edited


if __name__ == "__main__":
    try:
        send(sys.stdout.buffer, edit_point(Path(sys.argv[1]), *pickle.load(sys.stdin.buffer)))
    except Refused as refusal:
        send(sys.stdout.buffer, refusal)
