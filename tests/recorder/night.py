"""Two hours at a water works, with a spike, a lost link, a restart and a chlorine collapse."""

import math

from kit import analog_point, group, status_points
from live.plant import Plant

SITE = (
    status_points("CL2.PUMP", description="Dosing pump", states=["DOSING", "FAILED"], priority=3, feed="rtu")
    + analog_point(
        "CL2.RESIDUAL", description="Chlorine residual", units="mg/L", low_low=0.2, low=0.4, high=1.5, deadband=0.05,
        priority=3, emergency_priority=4, feed="rtu",
    )
    + analog_point("TANK", description="Tank level", units="ft", low=10, high=90, high_high=92, feed="rtu")
    + analog_point("FLOW", description="Delivery flow", units="L/s", low=120, feed="rtu")
    + group("CL2.PUMP", "FLOW", "TANK", "CL2.RESIDUAL", timeout=60)
    + '[[feed]]\nname = "rtu"\ntype = "lines"\npath = "rtu.jsonl"\n[site]\nname = "Works"\ntimezone = "UTC"\n'
)  # fmt: skip
FAILS = 6000  # seconds after noon


def readings(second):
    failed = FAILS <= second < FAILS + 700
    sag = max(0, min((second - FAILS) / 500, 1, (FAILS + 1100 - second) / 400))
    return [
        ("feed.rtu", "UP", None),
        ("CL2.PUMP", int(failed), None),
        ("CL2.RESIDUAL", round(0.85 + 0.05 * math.sin(second / 90) - 0.72 * sag, 2), None),
        ("TANK", 96 if second == 2400 else round(81 + 1.5 * math.sin(second / 400), 1), None),
        (
            "FLOW",
            round(90 if FAILS + 20 <= second < FAILS + 400 else 188 + 9 * math.sin(second / 150), 1),
            None,
        ),
    ]


def night(folder):
    plant = Plant(folder, SITE)
    plant.station.operator = "ann"
    for second in range(0, 7200, 10):
        if second == 4500:
            plant.station.close()
        elif second == 5100:
            plant.start()
            plant.station.operator = "ann"
        if 4500 <= second < 5100:
            plant.hands.pass_time(10)
            continue
        plant.station.runtime.receive(
            "rtu", [("feed.rtu", "DOWN", None)] if 3000 <= second < 3600 else readings(second)
        )
        for at, command in (
            (2500, "ack TANK"),
            (3700, "ack feed.rtu"),
            (FAILS + 100, "ack CL2.PUMP"),
            (FAILS + 600, "ack CL2.RESIDUAL condition=low"),
        ):
            if second == at:
                plant.do(command)
        plant.wait(10)
    return plant
