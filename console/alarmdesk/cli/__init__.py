"""The `alarmdesk` command. Each file here reads one command's flags, calls the part that does its work, and prints."""

import io
import logging
import os
import sys
from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from alarmdesk.cli import (
    attach,
    backup,
    check,
    drill,
    gem_ids,
    health,
    history,
    init,
    replay,
    reports,
    run,
    send,
    simulate,
    whatif,
)
from alarmdesk.cli.collector import collect_seldom
from alarmdesk.cli.output import UNUSABLE, give_up, say
from alarmdesk.problems import BadInput, folded


class CommandRefusingRepeats(TyperCommand):
    """Refuses a flag that is given twice, where Typer would keep the last value and say nothing."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(given).items():
            if times > 1 and isinstance(flag, TyperOption) and not _may_repeat(flag):
                names = " or ".join([*flag.opts, *flag.secondary_opts])
                give_up(f"{names} is given {times} times; give it once")
        return super().parse_args(ctx, args)


class NagiosCommand(CommandRefusingRepeats):
    """Exits with UNKNOWN for wrong flags, since Nagios would take the usual status for CRITICAL."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        as_json = "--json" in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # The class of a usage error differs between Typer's releases.
            if getattr(error, "exit_code", None) != UNUSABLE:
                raise
            why = error.format_message() if hasattr(error, "format_message") else "wrong flags"
            health.conclude(health.Verdict(health.Status.UNKNOWN, why), as_json)


def _may_repeat(flag: TyperOption) -> bool:
    """Nothing is lost by repeating a flag that gathers its values, or a switch that has no opposite."""
    return bool(flag.multiple or (flag.is_flag and not flag.secondary_opts))


app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    replay.replay,
    drill.drill,
    run.run,
    history.history,
    attach.attach,
    backup.backup,
    backup.restore,
    check.check,
    init.init,
    simulate.simulate,
    gem_ids.gem_ids,
    reports.report,
    reports.suggest,
    whatif.what_if,
):
    app.command(cls=CommandRefusingRepeats)(command)
app.command(cls=NagiosCommand)(health.health)
# Unknown options are let through, so that -5 can be a value.
app.command(cls=CommandRefusingRepeats, context_settings={"ignore_unknown_options": True})(send.send)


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
