"""The two themes: calm greys, with colour kept for the abnormal."""

from functools import cache

from rich.style import Style
from textual.theme import Theme

DARK = Theme("alarmdesk-dark", primary="#8fb4d9", background="#16191d", foreground="#cdd2d8", dark=True)
LIGHT = Theme("alarmdesk-light", primary="#24547f", background="#eceded", foreground="#22262b", dark=False)

# Each role has a dark and a light style. A role ending in `!` is the filled form of the one without, which it flashes to.
_ROLES = {
    "": ("none", "none"),
    "body": ("#cdd2d8 on #16191d", "#22262b on #eceded"),
    "dock": ("#cdd2d8 on #1b1f24", "#22262b on #e3e5e6"),
    "bar": ("#cdd2d8 on #272c33", "#22262b on #d2d5d8"),
    "dialog": ("#dde1e6 on #2f353d", "#22262b on #fbfbfb"),
    "cursor": ("on #36414f", "on #c2d0df"),
    "field": ("#f4f6f8 on #16191d", "#000000 on #dfe2e5"),
    "caret": ("#16191d on #f4f6f8", "#ffffff on #22262b"),
    "strong": ("bold #f4f6f8", "bold #000000"),
    "dim": ("#939ba5", "#565e67"),
    "trend": ("#f4f6f8", "#000000"),
    "past": ("#cdd2d8 on #221e30", "#22262b on #ebe6f6"),
    "rule": ("#4a525c", "#a3a9af"),
    "key": ("bold #a9c7e4", "bold #24547f"),
    "chosen": ("bold #16191d on #c3cad2", "bold #ffffff on #3d454e"),
    "live": ("bold #16191d on #e8ebee", "bold #ffffff on #22262b"),
    "replay": ("bold #ffffff on #6b4fbb", "bold #ffffff on #6b4fbb"),
    "prompt": ("#d9cffa on #262238", "#35246b on #e0daf3"),
    "aside": ("#6cc7dd", "#00607a"),
    "aside!": ("bold #0b1c21 on #6cc7dd", "bold #ffffff on #00607a"),
    "bad": ("bold #ee8be0", "bold #97158a"),
    "fault": ("bold #ffffff on #b3131b", "bold #ffffff on #b3131b"),
    "p4": ("bold #ff6b6b", "bold #b80f18"),
    "p4!": ("bold #ffffff on #d6222b", "bold #ffffff on #c8141e"),
    "p3": ("bold #ffa24d", "bold #a34a00"),
    "p3!": ("bold #1a1000 on #ff9429", "bold #1a1000 on #ff9429"),
    "p2": ("bold #ecd452", "bold #756200"),
    "p2!": ("bold #1a1600 on #ecd452", "bold #1a1600 on #f0d327"),
    "p1": ("bold #82aaff", "bold #2050b8"),
    "p1!": ("bold #081226 on #82aaff", "bold #ffffff on #2f62d0"),
    "p0": ("#939ba5", "#565e67"),
    "p0!": ("#939ba5", "#565e67"),
}
# As greys, the reds would be the faintest things on the screen.
WITHOUT_COLOUR = {"p4": "strong", "p4!": "live", "fault": "live"}


@cache
def style(dark: bool, *roles: str) -> Style:
    """Lay the roles over one another, with the last on top."""
    return Style.combine(Style.parse(_ROLES[role][0 if dark else 1]) for role in roles)
