"""Calls on a Desk in another process, driven by the annotations of the Desk's protocols.

Nothing here names a view. Declaring a method in `alarmdesk.desk` puts it in the tables below, which tell a proxy
what it can forward and a server what it may run, and give both the types that they check.
"""

import inspect
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, NamedTuple, get_type_hints

from alarmdesk.desk import ServedDesk, Views


class Method(NamedTuple):
    """A method as its protocol declares it."""

    name: str
    signature: inspect.Signature  # without `self`
    arguments_type: Any  # a tuple of its parameters' types
    result_type: Any
    slow: bool
    heavy: bool


def declared_methods(protocol: type) -> dict[str, Method]:
    methods = {}
    for name, function in inspect.getmembers(protocol, inspect.iscoroutinefunction):
        _, *parameters = inspect.signature(function).parameters.values()
        types = get_type_hints(function)
        parameter_types = [types[parameter.name] for parameter in parameters]
        methods[name] = Method(
            name,
            inspect.Signature(parameters),
            arguments_type=tuple[*parameter_types],  # type: ignore[valid-type]
            result_type=types["return"],
            slow=getattr(function, "slow", False),
            heavy=getattr(function, "heavy", False),
        )
    return methods


SERVED_METHODS = declared_methods(ServedDesk)  # all that a console may ask a station to run
VIEW_METHODS = declared_methods(Views)  # those of them that work on the past too


class DeskProxy:
    """Has every served method. It passes each call to `forward`, unless a subclass has defined that method itself."""

    def __init__(self, forward: Callable[[Method, dict[str, Any]], Awaitable[Any]]) -> None:
        """`forward` is given the method, and all its arguments by name in their declared order."""
        self._forward = forward

    def __getattr__(self, name: str) -> Callable[..., Coroutine[Any, Any, Any]]:
        if name not in SERVED_METHODS:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        method = SERVED_METHODS[name]

        async def call(*args: object, **keywords: object) -> Any:
            bound = method.signature.bind(*args, **keywords)
            bound.apply_defaults()
            return await self._forward(method, bound.arguments)

        return call
