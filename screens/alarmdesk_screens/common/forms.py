"""What the forms that call the Desk share."""

from alarmdesk.desk.views import Answer
from alarmdesk_screens.common.display import DisplayHost
from alarmdesk_screens.kit.dialogs import Form
from alarmdesk_screens.kit.fields import Field


def show_or_raise(host: DisplayHost, answer: Answer) -> None:
    """Show an answer. A refusal raises ValueError instead, which a form shows beside what was typed."""
    if not answer.ok:
        raise ValueError(answer.text)
    host.show_answer(answer)


async def save_as(host: DisplayHost, what: str, name: str, about: str) -> None:
    """Ask for a file name, and have the Desk write `what` to that file."""

    async def done(path: str) -> None:
        show_or_raise(host, await host.desk.save(what, path))

    host.open_dialog(Form(host, "Save as", [Field("File", name)], done, about))
