"""A water site of 200 points in four areas, with long tags, and the night on which its power fails."""

import csv

from live.plant import Plant

SITE = """
[site]
name = "Riverside"
timezone = "UTC"
include = ["points.csv"]

[[point]]
name = "DST_CLEARWELL_TANK2_LEVEL"
type = "analog"
description = "Clearwell tank 2 level"
area = "Distribution/Storage"
units = "ft"
low = 12
low_low = 6
high = { point = "DST_CLEARWELL_TANK2_LEVEL_SP", plus = 5 }
response_time = "10m"
cause = "Demand is above what the filters give."
consequence = "The town loses pressure at 4 ft."
guidance_low = '''
1. Start a second high-lift pump.
2. If it still falls, call the duty engineer.'''

[[point]]
name = "DST_CLEARWELL_TANK2_LEVEL_SP"
type = "analog"
description = "Clearwell tank 2 setpoint"
area = "Distribution/Storage"
units = "ft"
"""
TANK, SETPOINT = "DST_CLEARWELL_TANK2_LEVEL", "DST_CLEARWELL_TANK2_LEVEL_SP"
CHATTERER = "TRT_FILTER2_BEARING_TEMP"
# prefix, area, what its machines are, how many
AREAS = (
    ("INT_PUMP", "Intake/Raw water", "Raw water pump", 6),
    ("TRT_FILTER", "Treatment/Filters", "Filter drive", 3),
    ("TRT_DOSER", "Treatment/Dosing", "Alum doser", 3),
    ("DST_PUMP", "Distribution/High lift", "High-lift pump", 6),
    ("SLG_PRESS", "Sludge", "Sludge press", 4),
)
VOLTS = {"type": "analog", "units": "V", "low": 380, "low_low": 300}
# Each machine's nine points: the end of the tag, what it is, its keys, and its value with power and without.
PARTS = (
    ("MOTOR_PHASE_A_VOLTS", "phase A volts", VOLTS, 415.237, 0.4182),
    ("MOTOR_PHASE_B_VOLTS", "phase B volts", VOLTS, 414.912, 0.3961),
    ("MOTOR_PHASE_C_VOLTS", "phase C volts", VOLTS, 416.058, 0.4407),
    (
        "DISCHARGE_FLOW",
        "flow",
        {"type": "analog", "units": "L/s", "low": 20, "priority": 1},
        48.3127,
        1.27714,
    ),
    ("MOTOR_TRIP", "motor trip", {"type": "status", "states": "OK|TRIPPED", "priority": 3}, 0, 1),
    ("DRIVE_FAULT", "drive fault", {"type": "status", "states": "OK|FAULT"}, 0, 1),
    ("BEARING_TEMP", "bearing heat", {"type": "analog", "units": "°C", "high": 80}, 61.4482, 61.4482),
    ("SEAL_LEAK", "seal leak", {"type": "status", "states": "DRY|WET"}, 0, 0),
    ("EMERGENCY_STOP", "emergency stop", {"type": "status", "states": "OK|PRESSED", "priority": 4}, 0, 0),
)


def machines():
    for prefix, area, what, many in AREAS:
        for number in range(1, many + 1):
            yield f"{prefix}{number}", area, f"{what} {number}"


def waterworks(folder):
    """At rest, with every point heard."""
    with (folder / "points.csv").open("w", newline="", encoding="utf-8") as file:
        keys = [
            "name",
            "type",
            "description",
            "area",
            "priority",
            "units",
            "low_low",
            "low",
            "high",
            "states",
        ]
        writer = csv.DictWriter(file, keys)
        writer.writeheader()
        for tag, area, what in machines():
            for end, part, own, *_ in PARTS:
                writer.writerow(
                    {"name": f"{tag}_{end}", "description": f"{what} {part}", "area": area, **own}
                )
    plant = Plant(folder, SITE)
    plant.station.operator = "ann"
    feed(plant, {TANK: 18.2, SETPOINT: 20})
    for tag, *_ in machines():
        power(plant, tag, on=True)
    return plant


def feed(plant, values, then=0):
    plant.station.runtime.receive(None, [(name, value, None) for name, value in values.items()])
    plant.wait(then)


def power(plant, tag, on, then=0):
    feed(plant, {f"{tag}_{end}": good if on else bad for end, _, _, good, bad in PARTS}, then)


def stormy_night(plant):
    """A bearing chatters. Power fails area by area, and comes back to all but one pump. Then the tank runs low."""
    for swing in range(12):
        feed(plant, {CHATTERER: 80.4}, 95 if swing == 8 else 2)
        feed(plant, {CHATTERER: 79.8}, 3)
    plant.do(f"ack {CHATTERER}")
    plant.wait(300)
    for tag, *_ in machines():
        power(plant, tag, on=False, then=4)
    feed(plant, {"SLG_PRESS1_EMERGENCY_STOP": 1}, 45)
    for tag, *_ in machines():
        if tag != "INT_PUMP3":
            power(plant, tag, on=True, then=1)
    feed(plant, {"INT_PUMP3_MOTOR_PHASE_C_VOLTS": 341.66}, 20)
    feed(plant, {TANK: 11.9962}, 5)
