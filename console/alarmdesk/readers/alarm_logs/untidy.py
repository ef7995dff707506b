"""The rows of an alarm log that were mended or left out."""

from collections.abc import Sequence

from alarmdesk.problems import Problem, Unsettled
from alarmdesk.readers.tables import Table
from alarmdesk.text import count, first_few

MOST_SHARE, MOST_ROWS = 0.05, 10  # left out; it takes both to refuse a file


class Untidy:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.mended: set[int] = set()
        self.left_out: dict[int, str | ValueError] = {}

    def leave_out(self, line: int, cause: str | ValueError) -> None:
        self.left_out[line] = cause

    def check(self, kept: int) -> None:
        """Raises BadInput if too little of the file is left."""
        lost = len(self.left_out)
        if not lost or (kept and (lost <= MOST_ROWS or lost <= MOST_SHARE * (kept + lost))):
            return
        lines = sorted(self.left_out)
        cause = self.left_out[lines[0]]
        message = str(cause)
        if lost > 1:
            where = first_few(list(map(str, lines)), 8)
            message += f" [{lost:,} of {kept + lost:,} rows cannot be read, at lines {where}]"
        raise self.table.error(
            lines[0], Unsettled(message, **cause.guess) if isinstance(cause, Unsettled) else message
        )


def untidy_warning(files: Sequence[Untidy]) -> Problem | None:
    """One for them all."""
    files = [each for each in files if each.mended or each.left_out]
    if not files:
        return None

    def told(what: str, places: list[tuple[Untidy, int]]) -> str:
        shown = [f"{each.table.path.name}:{line}" if len(files) > 1 else str(line) for each, line in places]
        noun = "" if len(files) > 1 else "lines " if len(shown) > 1 else "line "
        return f"{len(shown):,} {what}, at {noun}{first_few(shown, 10)}" if shown else ""

    mended = [(each, line) for each in files for line in sorted(each.mended - each.left_out.keys())]
    lost = [(each, line) for each in files for line in sorted(each.left_out)]
    causes = dict.fromkeys(str(each.left_out[line]).split("; ")[0][:90] for each, line in lost[:100])
    why = f" ({first_few(list(causes), 2)})" if lost else ""
    parts = "; ".join(filter(None, (told("mended", mended), told("left out", lost))))
    many = f" in {len(files)} files" if len(files) > 1 else ""
    message = f"{count(len(mended) + len(lost), 'untidy row')}{many}: {parts}{why}"
    return Problem(str(files[0].table.path), None, message, warning=True)
