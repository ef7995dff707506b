"""Refuses a flag that is given twice, where Typer would keep the last value and say nothing."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperOption

from alarmdesk.cli.output import give_up


class CommandRefusingRepeats(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(given).items():
            if times > 1 and isinstance(flag, TyperOption) and not _may_repeat(flag):
                names = " or ".join([*flag.opts, *flag.secondary_opts])
                give_up(f"{names} is given {times} times; give it once")
        return super().parse_args(ctx, args)


def _may_repeat(flag: TyperOption) -> bool:
    """Nothing is lost by repeating a flag that gathers its values, or a switch that has no opposite."""
    return bool(flag.multiple or (flag.is_flag and not flag.secondary_opts))
