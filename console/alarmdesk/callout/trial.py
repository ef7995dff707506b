"""The `testcall` command."""

import asyncio

from alarmdesk.callout.caller import Caller
from alarmdesk.commands.command import TestCall
from alarmdesk.desk.views import Answer
from alarmdesk.engine.engine import Engine
from alarmdesk.problems import nearest


async def make_test_call(caller: Caller, engine: Engine, wanted: TestCall, who: str, phone: bool) -> Answer:
    """Call a list's destinations, and answer once all have ended. Whoever is off duty is called only by name."""
    names = [each.name for each in caller.lists]
    named = [each for each in caller.lists if each.name.casefold() == wanted.callout.casefold()]
    if not named:
        known = nearest(wanted.callout, names) or f"; this site has {', '.join(names) or 'none'}"
        return Answer(False, f'No call-out list is named "{wanted.callout}"{known}')
    callout = next((each for each in named if each.name == wanted.callout), named[0])
    chosen = [
        each for each in callout.to if wanted.to is None or each.name.casefold() == wanted.to.casefold()
    ]
    if not chosen:
        known = ", ".join(each.name for each in callout.to)
        return Answer(False, f'{callout.name} has no destination named "{wanted.to}"; it has {known}')
    made = {
        each: caller.test(callout, each, who)
        for each in dict.fromkeys(chosen)
        if wanted.to or each.on_duty(engine.site.zone, engine.wall)
    }
    calls = {each: call for each, (call, _) in made.items()}
    while any(call.failure is None for call in calls.values()):  # The station's loop polls them.
        await asyncio.sleep(0.05)
    results = {each: f"failed: {call.failure}" if call.failure else "sent" for each, call in calls.items()}
    lines = [f"{each.name}: {results.get(each, 'off duty, so not called')}" for each in chosen]
    if phone and not all(linked for _, linked in made.values()):
        lines.append("It had no link, since the phone page cannot be served. AEHIST says why")
    sent = sum(not call.failure for call in calls.values())
    head = f"Test call on {callout.name}: {sent} of {len(calls)} sent"
    return Answer(0 < sent == len(calls), "\n".join([head, *lines]))
