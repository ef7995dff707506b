"""STORE on a live site: writes the rows into the files that hold them, or changes nothing."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from alarmdesk.engine.config import Group
from alarmdesk.engine.events import Refused
from alarmdesk.problems import BadInput
from alarmdesk.readers.tables.encoding import exact_codec, read_text
from alarmdesk.site import rewriting
from alarmdesk.site.entries import LARGEST_TOML
from alarmdesk.site.group_text import changes, with_groups
from alarmdesk.site.loader import GroupFile
from alarmdesk.site.point_files import EditedFile


def store(files: Sequence[GroupFile], groups: Sequence[Group]) -> tuple[GroupFile, ...]:
    """Write the groups, and return the files as they now stand. Raises Refused."""
    shares = _share_out(files, groups)
    changed = [(file, share) for file, share in zip(files, shares, strict=True) if share != file.groups]
    drafts: list[tuple[Path, Path]] = []
    replaced: list[tuple[Path, bytes]] = []  # each with what it held before
    try:
        for file, share in changed:
            path = file.path.resolve()  # A link stays a link.
            drafts.append((rewriting.write_draft(path, _edited(file, share)), path))
        texts = {path: read_text(draft, LARGEST_TOML) for draft, path in drafts}
        for draft, path in drafts:  # Nothing is replaced until every draft is safely written.
            before = path.read_bytes()
            rewriting.put_in_place(draft, path)
            replaced.append((path, before))
    except OSError as error:
        # Windows replaces no file that another program has open, so one may fail after another is done.
        stuck = [str(each) for each, before in replaced if not rewriting.put_back(each, before)]
        outcome = f"Stored only in {', '.join(stuck)}" if stuck else "Not stored"
        raise Refused(f"{outcome}: cannot write {path}: {error.strerror}. The edits are kept") from None
    except BadInput as error:
        raise Refused(f"Not stored: {error}. The edits are kept") from None
    finally:
        for draft, _ in drafts:
            rewriting.discard(draft)
    return tuple(
        GroupFile(file.path, texts.get(file.path.resolve(), file.text), share)
        for file, share in zip(files, shares, strict=True)
    )


def write_beside_groups(files: Sequence[GroupFile], edited: EditedFile) -> tuple[GroupFile, ...]:
    """Write a file that may hold groups too, so that STORE does not take that for an edit by hand. Raises Refused."""

    def text_of(file: GroupFile) -> str:
        with suppress(BadInput):
            if file.path.resolve() == edited.path.resolve():
                return read_text(file.path, LARGEST_TOML)
        return file.text

    known = [text_of(file) == file.text for file in files]
    edited.write()
    return tuple(
        file._replace(text=text_of(file)) if was else file for file, was in zip(files, known, strict=True)
    )


def save_copy(files: Sequence[GroupFile], groups: Sequence[Group], path: Path) -> None:
    """Write a new file: a copy of the one that holds the groups, or the groups alone if several do."""
    text = (
        with_groups(files[0].text, files[0].groups, groups)
        if len(files) == 1
        else with_groups("", (), groups)
    )
    with path.open("x", encoding="utf-8") as file:
        file.write(text)


def _share_out(files: Sequence[GroupFile], groups: Sequence[Group]) -> list[tuple[Group, ...]]:
    """Divide the groups among the files. Each row stays in its file, and a new one joins the row before it."""
    placed = [(index, group) for index, file in enumerate(files) for group in file.groups]
    homes = [index for index, _ in placed] or [0]
    for place, goes, comes in reversed(list(changes([group for _, group in placed], groups))):
        home = homes[place if goes else max(0, place - 1)]
        if goes:
            del placed[place]
        if comes:
            placed.insert(place, (home, comes))
    return [tuple(group for home, group in placed if home == index) for index in range(len(files))]


def _edited(file: GroupFile, groups: Sequence[Group]) -> bytes:
    if read_text(file.path, LARGEST_TOML) != file.text:
        raise Refused(
            f"Not stored: {file.path} has changed on disk. Give `reload`, then STORE; the edits are kept"
        )
    data = file.path.read_bytes()
    codec = exact_codec(file.path, data)
    text = data.decode(*codec)
    if "\r" in text.replace("\r\n", ""):
        raise Refused(f"Not stored: {file.path} has lines that end in a bare CR. The edits are kept")
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    return (mark + with_groups(text.removeprefix(mark), file.groups, groups)).encode(*codec)
