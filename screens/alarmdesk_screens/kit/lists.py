"""The parts of a list that look the same on every display."""

from alarmdesk_screens.kit.lines import Action, Line, Span, backed, fit


def list_row(line: Line, selected: bool, select: Action) -> Line:
    return backed(
        [Span("▶" if selected else " ", "strong"), *line, Span(" ")], "cursor" if selected else "", select
    )


def notice(label: str, text: str, width: int, action: Action) -> Line:
    """A bar that says the list is narrowed, and widens it when clicked."""
    return backed(fit([Span(f" {label}  {text}")], width), "aside!", action)
