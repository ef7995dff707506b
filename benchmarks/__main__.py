import sys
import tempfile
from pathlib import Path

from benchmarks import (
    console,
    engine,
    flood,
    growth,
    hold_ups,
    journal,
    live,
    protocols,
    recorder,
    recording_load,
    replay,
    room,
)
from benchmarks.tools import machine

BENCHMARKS = {
    "lines": live.stamped_lines,
    "mqtt": protocols.mqtt,
    "modbus": protocols.modbus,
    "judging": engine.judging,
    "rates": engine.rates,
    "growth": growth.tenfold,
    "hierarchy": engine.hierarchy,
    "journal": journal.durable_and_history,
    "flood": flood.own_screen,
    "flood-attached": flood.attached,
    "large-site": console.large_site,
    "jobs": hold_ups.during_jobs,
    "start": console.start_and_idle,
    "replay": replay.wide,
    "memory": replay.memory,
    "seek": replay.seek,
    "recorder": recorder.a_day,
    "month": recorder.a_month,
    "recording-load": recording_load.hold_ups,
    "room": room.twenty_stations,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    print(f"{machine()}\n\n| Measure | Measured | Target | |\n|---|---|---|---|", flush=True)
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            for figure in BENCHMARKS[name](Path(folder)):
                verdict = {True: "met", False: "**missed**", None: ""}[figure.met]
                print(f"| {figure.measure} | {figure.measured} | {figure.target} | {verdict} |", flush=True)


main(sys.argv[1:])
