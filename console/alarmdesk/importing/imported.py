"""What an import makes, and the trial that it must pass before it is written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from alarmdesk.drills.player import Player
from alarmdesk.drills.scenario import load_scenario
from alarmdesk.problems import BadInput, Problem


@dataclass
class Imported:
    kind: str  # what the file was taken for
    files: dict[str, str]
    summary: list[str]  # paragraphs, for the user to check
    warnings: list[Problem]


@contextmanager
def on_trial(source: Path, files: Mapping[str, str]) -> Iterator[Path]:
    """Put the files in a temporary folder. An error in them is reported as one of the source."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8", errors="replace")
        try:
            yield folder
        except BadInput as error:
            if not any(each.file.startswith(name) for each in error.problems):
                raise
            causes = [each.message.replace(name, "") for each in error.problems if not each.warning]
            messages = [f"the site made from this would be refused: {cause}" for cause in causes]
            raise BadInput(*(Problem(str(source), None, message) for message in messages)) from None


def try_drill(source: Path, files: Mapping[str, str]) -> list[Problem]:
    """Load and play the drill, and return the site's warnings.

    Raises BadInput if it does not load, or if a check fails.
    """
    with on_trial(source, files) as folder:
        scenario = load_scenario(folder / "drill.toml")
        if scenario.recording:
            scenario.recording.close()
        else:
            player = Player(scenario)
            while not player.play():
                player.engine.drain()
            if failed := [each.failure for each in player.score.results if each.failure]:
                raise BadInput(
                    Problem(str(source), None, f"the drill made from this would fail: {failed[0]}")
                )
        return [replace(each, file=Path(each.file).name) for each in scenario.warnings]
