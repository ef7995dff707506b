"""The journal's copy in JetStream, when somebody has tidied the stream."""

import json
import shutil
import time
from contextlib import suppress

import nats
import pytest
from nats.js.errors import NotFoundError

from kit import status_points
from live.plant import Plant, running
from remote.rig import eventually

STREAM = "alarmdesk-north"


@pytest.fixture
async def js(server):
    server.kill()
    server.start("-js", "-sd", server.folder / "open")  # with no users, so that the test may purge
    client = await nats.connect(f"nats://127.0.0.1:{server.port}")
    yield client.jetstream()
    await client.close()


@pytest.fixture
def plant(server, tmp_path):
    return Plant(
        tmp_path, status_points("A") + f'[nats]\nurl = "nats://127.0.0.1:{server.port}"\nstation = "north"\n'
    )


async def copied(js):
    events = []
    with suppress(NotFoundError):
        for place in range(1, (await js.stream_info(STREAM)).state.last_seq + 1):
            with suppress(NotFoundError):
                events.append(json.loads((await js.get_msg(STREAM, place)).data))
    return events


async def run_until_copied(plant, js, note):
    """Returns the seq of the last event that was copied."""

    async def has_it():
        return [event["seq"] for event in await copied(js) if event["text"] == note]

    async with running(plant.station):
        await eventually(lambda: _connected(plant))
        plant.do(f"note {note}")
        await eventually(has_it, 30)
        plant.wait(0)
    return (await copied(js))[-1]["seq"]


async def _connected(plant):
    return plant.events()[-1].text == "Connected to NATS"


@pytest.mark.parametrize("tidied", ["purged", "last deleted"])
async def test_the_copy_goes_on_with_no_gap_and_no_duplicate(plant, js, tidied):
    last = await run_until_copied(plant, js, "first")
    await (js.purge_stream(STREAM) if tidied == "purged" else js.delete_msg(STREAM, last))
    plant.start()
    newest = await run_until_copied(plant, js, "second")
    kept = [] if tidied == "purged" else range(1, last)
    assert [event["seq"] for event in await copied(js)] == [*kept, *range(last + 1, newest + 1)]


async def test_a_restored_journal_loses_no_new_event_to_a_purged_stream(plant, js, tmp_path):
    state = tmp_path / "site.state"
    await run_until_copied(plant, js, "first")
    shutil.copytree(state, tmp_path / "kept")
    for note in ("second", "third"):
        plant.start()
        await run_until_copied(plant, js, note)
    await js.purge_stream(STREAM)
    shutil.rmtree(state)
    (tmp_path / "kept").rename(state)
    plant.hands.wall = time.time() + 1  # by the server's clock, it all happens after the last copy
    plant.start()
    await run_until_copied(plant, js, "fourth")
    assert [event["kind"] for event in await copied(js)][:3] == ["start", "nats", "note"]
