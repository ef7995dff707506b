"""secsgem as a host: `secsgem_host.py PORT`.

Each line in is a request, as [name, arguments...]. Each line out is {"reply": body} or {"report": [S, F, body]}.
"""

import json
import os
import sys

import secsgem.common
import secsgem.gem
import secsgem.hsms
from secsgem.secs.variables import U1, U4

host = secsgem.gem.GemHostHandler(
    secsgem.hsms.HsmsSettings(port=int(sys.argv[1]), device_type=secsgem.common.DeviceType.HOST, t3=20, t5=1)
)


def plain(value):
    if isinstance(value, dict):
        value = list(value.values())
    return [plain(each) for each in value] if isinstance(value, list) else value


def say(**keys):
    os.write(1, json.dumps(keys).encode() + b"\n")  # one write, since reports come on another thread


def body(message):
    return plain(host.settings.streams_functions.decode(message).get())


def ask(stream, function, *data):
    return body(host.send_and_waitfor_response(host.stream_function(stream, function)(*data)))


def take_report(_, message):
    stream, function = message.header.stream, message.header.function
    say(report=[stream, function, body(message)])
    return host.stream_function(stream, function + 1)(0)


REQUESTS = {
    "identify": lambda: ask(1, 1),
    "alarms": host.list_alarms,
    "enabled": host.list_enabled_alarms,
    "enable": host.enable_alarm,
    "disable_all": lambda: ask(5, 3, {"ALED": 0, "ALID": U4(0)}),
    "define": lambda rptid, vids: ask(2, 33, {"DATAID": 0, "DATA": [{"RPTID": rptid, "VID": vids}]}),
    "link": lambda ceid, rptid: ask(2, 35, {"DATAID": 0, "DATA": [{"CEID": ceid, "RPTID": [rptid]}]}),
    "enable_events": lambda *ceids: ask(2, 37, {"CEED": True, "CEID": list(ceids)}),
    "constants": lambda *ecids: ask(2, 13, list(ecids)),
    "set_constant": lambda ecid, value: host.set_ec(ecid, U1(value)),
}

try:
    host.register_stream_function(5, 1, take_report)
    host.register_stream_function(6, 11, take_report)
    host.enable()
    say(reply=host.waitfor_communicating(50))
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        say(reply=plain(REQUESTS[name](*arguments)))
except Exception:  # noqa: BLE001 - shown before the exit below
    sys.excepthook(*sys.exc_info())
os._exit(0)  # secsgem's threads do not stop when asked
