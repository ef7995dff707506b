"""Asks for a file name, and has the Desk write the file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field

if TYPE_CHECKING:
    from alarmdesk_screens.app import ConsoleApp


async def save_as(app: ConsoleApp, what: str, name: str, about: str) -> None:
    async def done(path: str) -> None:
        answer = await app.desk.save(what, path)
        if not answer.ok:
            raise ValueError(answer.text)
        app.tell(answer)

    app.open_dialog(Form(app, "Save as", [Field("File", name)], done, about))
