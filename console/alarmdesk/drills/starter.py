"""The example that `alarmdesk init` writes, and the pieces from which other sites and drills are written."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import tzinfo
from pathlib import Path

import tomlkit

from alarmdesk.readers.recording import RecordingOptions
from alarmdesk.text import format_duration

HEAD = """\
# A site: its points, and how their alarms relate. After editing, run `alarmdesk check` on it.
# A duration is seconds, or such as "90s", "15m", "8h".

[site]
name = "My site"
# timezone = "America/Chicago"
# include = ["points.csv"]    # a point list: these same keys as headings, one point a row
"""

_POINTS = """
[[point]]
name = "PUMP.RUN"
type = "status"
description = "Supply pump"
states = ["STOPPED", "RUNNING"]   # for the values 0 and 1
normal = "RUNNING"
priority = 3                      # 1 (low) to 4 (critical)
guidance = "Start the standby pump."

[[point]]
name = "PUMP.FLOW"
type = "analog"
description = "Supply flow"
units = "l/s"
low = 10                          # also low_low, high, high_high and rate
deadband = 2                      # the violation ends at 12
trip_delay = 2                    # ALERT for this long, which gives the master time to arrive

[[point]]
name = "TANK.LEVEL"
type = "analog"
description = "Tank level"
units = "m"
low = 2
low_low = 1
reset_time = "30m"                # acknowledged but still low after this long: it sounds again

# While the pump is in alarm, its low flow is no news: it goes to the history alone.
[[group]]
master = "PUMP.RUN"
slaves = ["PUMP.FLOW"]
"""

_DRILL = """\
# Play it with `alarmdesk replay drill.toml`; add --headless to use it as a test.

[scenario]
title = "The supply pump stops"
briefing = "The pump stops and the tank drains. Acknowledge what comes in."
site = "site.toml"
script = '''
# time  command
0       set PUMP.RUN RUNNING
0       set PUMP.FLOW 42
0       set TANK.LEVEL 3
0:03    set PUMP.RUN STOPPED
+0      set PUMP.FLOW 0
+0      ramp TANK.LEVEL 3 1.5 over=20
+2      expect PUMP.FLOW "ALARM, SUPPRESSED" master=PUMP.RUN
+0      goal within=15 ack PUMP.RUN
0:25    expect TANK.LEVEL condition=low listed=yes
'''
"""


def plain() -> dict[str, str]:
    return {"site.toml": HEAD + _POINTS, "drill.toml": _DRILL}


def toml(value: object) -> str:
    """A value as TOML, on one line. JSON and TOML spell a string, a number and a flag alike."""
    if isinstance(value, dict):
        pairs = (
            f"{key if re.fullmatch('[a-z_]+', key) else toml(key)} = {toml(each)}"
            for key, each in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_script(lines: Iterable[str]) -> str:
    text = "".join(f"{line}\n" for line in lines)
    return f"'''\n{text}'''" if "'''" not in text else tomlkit.string(text, multiline=True).as_string()


def toml_keys(keys: Mapping[str, object]) -> str:
    return "".join(f"{key} = {toml(value)}\n" for key, value in keys.items())


def site_head(name: str, zone: tzinfo | None, *, with_list: bool) -> str:
    head = HEAD.replace('"My site"', toml(name))
    if zone:
        head = head.replace('# timezone = "America/Chicago"', f"timezone = {toml(str(zone))}")
    return head.replace("\n# include", "\ninclude") if with_list else head


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def recording_table(options: RecordingOptions) -> str:
    given = {key: value for key, value in asdict(options).items() if value is not None}
    if options.every:
        given["every"] = format_duration(options.every)
    return f"\n[recording]\n{toml_keys(given)}" if given else ""


def relative_to(folder: Path, path: Path) -> str:
    try:
        return os.path.relpath(path.resolve(), folder.resolve())
    except ValueError:  # It is on another Windows drive.
        return str(path.resolve())
