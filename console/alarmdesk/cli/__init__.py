"""The `alarmdesk` command."""

import io
import logging
import os
import sys

import typer

from alarmdesk.cli import attach, check, drill, gem, init, keeping, live, replay, reports, simulate, whatif
from alarmdesk.cli.collector import collect_seldom
from alarmdesk.cli.output import UNUSABLE, say
from alarmdesk.cli.repeated_flags import CommandRefusingRepeats
from alarmdesk.problems import BadInput, folded

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    replay.replay,
    drill.drill,
    live.run,
    live.history,
    attach.attach,
    keeping.backup,
    keeping.restore,
    check.check,
    init.init,
    simulate.simulate,
    gem.gem_ids,
    reports.report,
    reports.suggest,
    whatif.what_if,
):
    app.command(cls=CommandRefusingRepeats)(command)
# Unknown options are let through, so that -5 can be a value.
app.command(cls=CommandRefusingRepeats, context_settings={"ignore_unknown_options": True})(live.send)


@app.callback(invoke_without_command=True)
def console(
    context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")
) -> None:
    """An alarm console for the terminal. With no command, it plays the substation drill."""
    if version:
        from importlib.metadata import version as installed

        print(f"alarmdesk {installed('alarmdesk')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        replay.first_drill()


def main() -> None:
    """Set the process up, and run the command that its arguments name."""
    collect_seldom()
    # A library's log would scribble on the screen. Its failures reach the history or the banner instead.
    logging.getLogger().addHandler(logging.NullHandler())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a redirected stream in its old code page.
            stream.reconfigure(
                encoding="utf-8" if sys.platform == "win32" else None, errors="backslashreplace"
            )
    run_command()


def run_command(arguments: list[str] | None = None) -> None:
    """Run one command, and turn the errors that a user can cause into messages. Raises SystemExit."""
    try:
        try:
            app(arguments)
        finally:
            sys.stdout.flush()
    except BadInput as error:
        say(*folded(error.problems))
        sys.exit(UNUSABLE)
    except MemoryError:
        say("alarmdesk: there is not enough memory for this")
        sys.exit(UNUSABLE)
    except OSError as error:
        # Python flushes again as it exits, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            where = f"{error.filename}: " if error.filename else ""
            say(f"alarmdesk: {where}{error.strerror or error}")
            sys.exit(UNUSABLE)
