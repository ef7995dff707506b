"""secsgem as a tool: `secsgem_tool.py PORT [ALID...]`, with those ALIDs set from the start.

Each line in is ["set", ALID], ["clear", ALID] or ["enabled"], and is answered with {"reply": the enabled ALIDs}.
"""

import json
import os
import sys

import secsgem.common
import secsgem.gem
import secsgem.hsms

ALARMS = {7: ("Door open", 2), 99: ("Fire", 1), 3001: ("Temp", 6)}

port, *already_set = map(int, sys.argv[1:])
tool = secsgem.gem.GemEquipmentHandler(
    secsgem.hsms.HsmsSettings(
        port=port,
        connect_mode=secsgem.hsms.HsmsConnectMode.PASSIVE,
        device_type=secsgem.common.DeviceType.EQUIPMENT,
        t3=20,
    ),
    initial_control_state="ONLINE",
)
for alid, (text, category) in ALARMS.items():
    tool.alarms[alid] = secsgem.gem.Alarm(alid, text, text, category, 100_000 + alid, 200_000 + alid)
    tool.alarms[alid].set = alid in already_set

try:
    tool.enable()
    print(json.dumps({"reply": True}), flush=True)
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        if name != "enabled":
            {"set": tool.set_alarm, "clear": tool.clear_alarm}[name](*arguments)
        print(json.dumps({"reply": [alid for alid in ALARMS if tool.alarms[alid].enabled]}), flush=True)
except Exception:  # noqa: BLE001 - shown before the exit below
    sys.excepthook(*sys.exc_info())
os._exit(0)  # secsgem's threads do not stop when asked
