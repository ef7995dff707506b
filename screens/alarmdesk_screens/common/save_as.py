"""Asks for a file name, and has the Desk write the file."""

from alarmdesk_screens.common.hosts import DeskHost
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field


async def save_as(host: DeskHost, what: str, name: str, about: str) -> None:
    async def done(path: str) -> None:
        answer = await host.desk.save(what, path)
        if not answer.ok:
            raise ValueError(answer.text)
        host.show_answer(answer)

    host.open_dialog(Form(host, "Save as", [Field("File", name)], done, about))
