"""A yadnp3 outstation on 127.0.0.1, as a program: `outstation.py PORT [FRAGMENT SIZE]`.

Each line of its input is a JSON list of [kind, index, value, flags, milliseconds], applied together.
With no time, a change gives no event. It answers each with a line.
"""

import json
import os
import sys

import opendnp3 as dnp


def measurement(kind, value, flags, at):
    if kind == "double-bit":
        return dnp.DoubleBitBinary(dnp.DoubleBit(value))
    make = {"binary": dnp.Binary, "analog": dnp.Analog, "counter": dnp.Counter}[kind]
    return make(value, dnp.Flags(flags), dnp.DNPTime(at))


def main():
    manager = dnp.DNP3Manager(1)
    endpoint = dnp.IPEndpoint("127.0.0.1", int(sys.argv[1]))
    channel = manager.AddTCPServer(
        "tcp", dnp.LogLevels(0), dnp.ServerAcceptMode.CloseExisting, endpoint, None
    )
    config = dnp.OutstationStackConfig(dnp.DatabaseConfig(1000))  # enough for replies of several fragments
    config.link.LocalAddr, config.link.RemoteAddr = 10, 1
    config.outstation.eventBufferConfig = dnp.EventBufferConfig.AllTypes(20)
    config.outstation.params.allowUnsolicited = True
    config.outstation.params.maxTxFragSize = int(sys.argv[2]) if sys.argv[2:] else 2048
    commands, application = dnp.ICommandHandler(), dnp.IOutstationApplication()
    outstation = channel.AddOutstation("outstation", commands, application, config)
    for line in sys.stdin:
        builder = dnp.UpdateBuilder()
        for kind, index, value, flags, at in json.loads(line):
            mode = dnp.EventMode.Detect if at else dnp.EventMode.Suppress
            builder.Update(measurement(kind, value, flags, at or 0), index, mode)
        outstation.Apply(builder.Build())
        outstation.Enable()  # only now, so that no master sees it without values
        print("done", flush=True)
    os._exit(0)  # its threads can hold up an orderly exit


if __name__ == "__main__":
    main()
