"""A real NATS server on the shipped configuration, and stations and consoles around it."""

import asyncio
import json
import socket
import ssl
import subprocess
import time
from contextlib import asynccontextmanager

import nats

from alarmdesk.remote.desk import RemoteDesk
from alarmdesk.remote.local_client import LocalRoom, Sockets
from alarmdesk.remote.nats_client import NatsRoom
from alarmdesk.site.nats import Server
from alarmdesk.site.secrets import Secret
from feeds.test_mqtt import certificate
from kit import ROOT, free_port, program, until
from live.plant import Plant, patiently, running

USERS = ("north", "south", "viewer", "operator", "engineer")
CONFIG = ROOT / "configs" / "nats" / "server.conf"


class Nats:
    def __init__(self, folder):
        self.folder, self.port, self.binary = folder, free_port(), program("nats-server")
        self.url, self.ca = f"tls://127.0.0.1:{self.port}", folder / "server.pem"
        certificate(folder, "server")

    def start(self, *flags):
        command = [self.binary, *(flags or ("-c", CONFIG)), "-a", "127.0.0.1", "-p", str(self.port)]
        self.process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
        patiently(lambda: socket.create_connection(("127.0.0.1", self.port)), self.process).close()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def table(self, name):
        keys = {
            "url": self.url,
            "station": name,
            "user": name,
            "password_env": f"{name.upper()}_PASSWORD",
            "ca_file": str(self.ca),
        }
        return "[nats]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())

    @asynccontextmanager
    async def station(self, name, site):
        (self.folder / name).mkdir(exist_ok=True)
        plant = Plant(self.folder / name, site + self.table(name))
        async with running(plant.station):
            ticking = asyncio.create_task(_keep_talking(plant))
            try:
                yield plant
            finally:
                ticking.cancel()

    @asynccontextmanager
    async def desk(self, user, *names, server=None):
        room = NatsRoom(
            server or Server(self.url, user, Secret(f"{user.upper()}_PASSWORD"), self.ca), user, names
        )
        task = asyncio.create_task(room.run())
        try:
            await until(lambda: all(station.live for station in room.stations.values()))
            yield RemoteDesk(room)
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def client(self, user, **options):
        tls = ssl.create_default_context(cafile=self.ca)
        return await nats.connect(
            self.url,
            user=user,
            password=f"secret-of-{user}",
            tls=tls,
            inbox_prefix=f"_INBOX.{user}",
            **options,
        )

    async def stream(self, name):
        client = await self.client(name)
        js, stream = client.jetstream(), f"alarmdesk-{name}"
        state = (await js.stream_info(stream)).state
        events = [json.loads((await js.get_msg(stream, seq)).data) for seq in range(1, state.last_seq + 1)]
        await client.close()
        return events


@asynccontextmanager
async def serving(folder, text):
    plant = Plant(folder, text)
    async with running(plant.station):
        await until(Sockets.of_site(plant.path).own.exists)
        yield plant


@asynccontextmanager
async def attached(plant):
    room = LocalRoom("site", lambda: Sockets.of_site(plant.path))
    task = asyncio.create_task(room.run())
    try:
        await until(lambda: room.refusal or room.stations["site"].live)
        yield RemoteDesk(room)
    finally:
        task.cancel()
        await asyncio.wait([task])


async def _keep_talking(plant):
    """The given clock stands still, so the station's once-a-second word needs a nudge."""
    while True:
        await asyncio.sleep(0.5)
        plant.station.pulse.wake()


async def eventually(check, patience=60):
    deadline = time.monotonic() + patience
    while not (found := await check()):
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.02)
    return found
