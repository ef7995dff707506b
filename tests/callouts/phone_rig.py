"""A station with a phone page, and what a phone does with it."""

import asyncio
import html
import re
import subprocess
from contextlib import asynccontextmanager

import aiohttp

from callouts.rig import SITE, callout, calls_end, instant_calls
from kit import free_port, program
from live.plant import Plant, running


@asynccontextmanager
async def called_plant(folder, site=SITE, commands=("set WELL 5",), keys="", lists=callout):
    """A running station whose first call has been made. `plant.link` is that call's."""
    with instant_calls() as inbox:
        port = free_port()
        plant = Plant(folder, text := f"{site}{lists(inbox.to)}[phone]\nlisten = {port}\n{keys}\n")
        plant.text, plant.port, plant.inbox = text, port, inbox
        async with running(plant.station):
            await asyncio.sleep(0)
            plant.do(*commands)
            await calls_end(plant, 60)
            plant.link = inbox[0].splitlines()[-1]
            yield plant


async def fetch(url, form=None, **keys):
    async with aiohttp.request("GET" if form is None else "POST", url, data=form, **keys) as response:
        return response.status, await response.text()


@asynccontextmanager
async def restarted(plant):
    plant.start()
    async with running(plant.station):
        await asyncio.sleep(0)
        yield


async def form_of(url):
    """The page's form, with every box ticked."""
    page = (await fetch(url))[1]
    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page))
    return {**hidden, "alarm": re.findall(r'name="alarm" value="(\w+)"', page)}


async def read(url, form=None):
    """The words of a page, or of the page that a form leads to."""
    status, page = await fetch(url, form)
    assert status == 200
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("</style>")[2])).split())


def acks(plant):
    return [(event.point, event.condition, event.who, event.text) for event in plant.events("ack")]


def notes(plant):
    return [(event.point, event.who, event.text) for event in plant.events("note")]


def make_certificate(folder):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    command = [program("openssl"), *request.split(), *files.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
