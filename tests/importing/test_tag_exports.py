"""Other systems' exports, through `init`. They have the shape of public ones, with invented contents."""

import json

import pytest

from importing.commands import INPUTS, has, init, refusal, save

DUMP = """\
:mode=ask
:IOAccess,Application,Topic
"RTU","modbus","RTU",Yes
:AlarmGroup,Group,Comment
"North","$System",""
"Wells","North",""
; discrete tags
:IODisc,Group,Comment,InitialDisc,OffMsg,OnMsg,AlarmState,AlarmPri,DConversion,AccessName,ItemName,DSCAlarmDisable,DSCAlarmInhibitor
"Power","Wells","Mains",Off,"Lost","Present",Off,1,Direct,"RTU","10001",0,"Test",No
"Run","$System","",Off,"","",None,1,Direct,"RTU","10002",0,""
"Door","$System","",Off,"Shut","Open",On,500,Reverse,"RTU","10003",0,""
"Old","$System","",Off,"","",On,1,Direct,"RTU","10004",1,""
:IOReal,Group,EngUnits,MinEU,MaxEU,Deadband,AlarmValueDeadband,LoAlarmState,LoAlarmValue,LoAlarmPri,HiAlarmState,\
HiAlarmValue,HiAlarmPri,ROCAlarmState,ROCAlarmValue,MinRaw,MaxRaw,Conversion,AccessName,ItemName
"Level","Wells","m",0,5,9,0.1,Off,0,1,On,4.5,500,On,10,0,1000,Linear,"RTU","40001"
"Flow","Wells","l/s",0,50,0,0,On,2,1,Off,0,1,Off,0,0,1000,Square Root,"RTU","Flow[0]"
:IOMsg,Group,Comment
"Banner","$System",""
"""


def test_the_smallest_dump():
    made = init(INPUTS / "09-dbdump.csv")
    assert list(made.points) == ["GATE_OPEN", "PUMP_TRIP", "WELL_LEVEL", "WELL_FLOW"]
    has(made.points["WELL_LEVEL"], low=1.5, high=4, units="m", area=None)


@pytest.mark.parametrize("text", [DUMP, DUMP.replace(",", ";").replace(".", ",").replace("\n", ";;;\n")])
def test_intouch(text):
    made = init(save(text, encoding="utf-16"), "--priority-map", "1-99=4,100-999=1")
    assert "InTouch" in made.summary
    has(
        made.points["Power"],
        area="North/Wells",
        normal=["Present"],
        priority=4,
        address="discrete:0",
        feed="RTU",
    )
    has(made.points["Door"], states={"0": "Open", "1": "Shut"}, normal=["Shut"], priority=1)
    has(
        made.points["Level"],
        low=None,
        high=4.5,
        priority_high=1,
        deadband=0.1,
        scale=0.005,
        address="holding:0",
    )
    has(made.points["Flow"], low=2, high=None, address=None)
    assert made.points["Run"]["alarm"] == made.points["Old"]["alarm"] == "none"
    assert sorted(made.left) == [
        ("Banner", "tag"),
        ("Flow", "address"),
        ("Flow", "scaling"),
        ("Level", "rate of change"),
        ("Old", "alarm_state"),
        ("Power", "inhibitor"),
    ]


def test_a_shifted_row_of_a_dump_is_refused():
    assert "given.csv:2: " in refusal(
        "init", "new", "--from", save(":IOReal,Comment,HiAlarmValue\nA,Tank 1,2,40\n")
    )


def test_kepware():
    text = (
        "Tag Name,Address,Data Type,Respect Data Type,Scaling,Raw Low,Raw High,Scaled Low,Scaled High,Eng Units,Negate Value\n"
        '"Well.Level","400011",Word,1,Linear,0,1000,1,6,"m",1\n"Well.Flow","40013",Float,1,,0,1000,0,10,"",\n'
        '"Well.Trip","40020.3",Boolean,1,,,,,,"",\n"Names","40100 [10]",Word,1,,,,,,"",\n,,,,,,,,,,\n'
    )
    made = init(save(text))
    assert ("Kepware" in made.summary, made.feeds["plc"].word_order, made.left) == (
        True,
        "low-first",
        [("Names", "tag")],
    )
    has(made.points["Well.Level"], address="holding:10", scale=-0.005, offset=-1)
    has(made.points["Well.Flow"], address="holding:12:float32", scale=None)
    has(made.points["Well.Trip"], address="holding:19.3", alarm="none")


def tag(name, *alarms, **keys):
    return {"name": name, "tagType": "AtomicTag", "alarms": list(alarms), **keys}


def node(kind, name, *tags, **keys):
    return {"name": name, "tagType": kind, "tags": list(tags), **keys}


def ignition(*tags):
    return save(json.dumps(node("Provider", "", *tags), indent=2), "tags.json")


def test_ignition():
    above = {
        "name": "Hi",
        "mode": "AboveValue",
        "setpointA": 80,
        "priority": "Medium",
        "timeOnDelaySeconds": 5,
        "deadband": 2,
    }
    level = tag(
        "Level",
        above | {"name": "HiHi", "setpointA": 95, "priority": "Critical"},
        above,
        {"name": "Lo", "mode": "BelowValue", "setpointA": {"bindType": "Tag", "value": "[.]SP"}},
        dataType="Float4",
        engUnit="%",
        opcItemPath="ns=1;s=[RTU]2.HRF11",
        scaleMode="Linear",
        rawHigh=1000,
        scaledHigh=100,
    )
    made = init(
        ignition(
            node("Folder", "Well", level),
            tag(
                "Trip",
                {"name": "Pump tripped", "setpointA": 1.0, "priority": "High"},
                dataType="Boolean",
                opcItemPath="[RTU]2.C1",
            ),
            tag("Power", {"name": "Lost"}, dataType="Boolean", opcItemPath="[S7]DB1,X0.0"),
            tag("Mode", {"name": "Seven", "setpointA": 7}),
            tag("Note", dataType="String"),
        )
    )
    has(
        made.points["Well/Level"],
        area="Well",
        high=80,
        high_high=95,
        priority_high=2,
        priority_high_high=4,
        low=None,
        trip_delay_high="5s",
        deadband_high=2,
        scale=0.1,
        address="holding:10:float32",
        units="%",
    )
    has(made.points["Trip"], normal=["OFF"], priority=3, address="coil:0", description="Pump tripped")
    has(made.points["Power"], normal=["ON"], priority=1)
    assert made.feeds["RTU"].device_id == 2
    assert made.left == [("Well/Level", "alarm"), ("Power", "address"), ("Mode", "alarm"), ("Note", "tag")]


def test_ignitions_inverted_and_switched_off_tags():
    alarm = {"name": "Trip", "setpointA": 1}
    tags = (
        tag("A", alarm, dataType="Boolean", scaleMode="BitInversion"),
        tag("B", alarm, dataType="Boolean", alarmEvalEnabled=False),
    )
    made = init(ignition(*tags))
    has(made.points["A"], states={"0": "ON", "1": "OFF"}, normal=["OFF"])
    assert made.left == [("B", "alarm")]


def test_ignitions_instances_take_their_types_tags():
    item = {"bindType": "parameter", "binding": "[{Device}]1.HRUS{At}"}
    amps = tag("Amps", {"name": "Hi", "mode": "AboveValue", "setpointA": 10}, opcItemPath=item)
    kinds = node("Folder", "Drives", node("UdtType", "Motor", amps, parameters={"Device": {"value": "MCC"}}))
    pump = node("UdtType", "Pump", typeId="Drives/Motor")
    changed = {"name": "Amps", "tagType": "AtomicTag", "alarms": [{"name": "Hi", "setpointA": 20}]}
    made = init(
        ignition(
            node("Folder", "_types_", kinds, pump, node("UdtType", "Spare")),
            node("UdtInstance", "P1", typeId="Pump", parameters={"At": {"value": 5}}),
            node("UdtInstance", "P2", changed, typeId="Pump", parameters={"At": {"value": 6}}),
            node("UdtInstance", "V1", typeId="Valve"),
        )
    )
    has(made.points["P1/Amps"], high=10, address="holding:4", feed="MCC")
    has(made.points["P2/Amps"], high=20, address="holding:5")
    assert made.left == [("V1", "tag"), ("Spare", "tag")]


def test_ignitions_types_cannot_loop_or_multiply_without_end():
    def holding(name, inner):
        return node("UdtType", name, *(node("UdtInstance", str(n), typeId=inner) for n in range(10)))

    assert "loop" in refusal("init", "new", "--from", ignition(holding("A", "A")))
    many = ignition(*(holding(f"T{n}", f"T{n + 1}") for n in range(9)), node("UdtInstance", "x", typeId="T0"))
    assert "600,000" in refusal("init", "new", "--from", many)


def test_the_smallest_alarm_tree():
    made = init(INPUTS / "09-alarm-tree.xml")
    assert {name: point["area"] for name, point in made.points.items()} == dict.fromkeys(
        ("LAB:VAC:01:OK", "LAB:VAC:02:OK"), "Vacuum"
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_phoebus(encoding):
    text = """<?xml version='1.0' encoding='utf8'?>
    <config name="Ring" xmlns:xi="http://www.w3.org/2001/XInclude">
      <component name="Kühlung"><guidance><title>Call</title><details>The duty engineer</details></guidance>
        <automated_action><details>mailto:x</details><delay>900</delay></automated_action>
        <component name="Pumps">
          <pv name="A"><description>*Flow &amp; level</description><delay>10</delay><count>3</count><filter>B &gt; 1</filter></pv>
          <pv name="B"><enabled>false</enabled></pv>
        </component>
        <xi:include href="more.xml"/>
      </component>
    </config>"""
    made = init(save(text, "ring.xml", encoding))
    has(
        made.points["A"],
        area="Kühlung/Pumps",
        description="Flow & level",
        guidance="Call: The duty engineer",
        trip_delay="10s",
        trip_count=3,
        trip_window="10s",
        normal=["OK"],
        alarm=None,
    )
    has(made.points["B"], alarm="none", trip_delay=None)
    assert made.left == [
        ("Kühlung", "automated_action"),
        ("A", "filter"),
        ("B", "alarm"),
        ("Kühlung", "include"),
    ]


@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_off(entity):
    save("hidden", "secret.txt")
    text = f'<!DOCTYPE config [<!ENTITY e {entity}>]>\n<config><pv name="A"><description>&e;</description></pv></config>'
    assert "a.xml:1: error: entities are not read" in refusal("init", "new", "--from", save(text, "a.xml"))


def test_broken_documents_name_their_line():
    assert "a.xml:3: " in refusal(
        "init", "new", "--from", save("<config>\n<pv name='A'>\n</config>", "a.xml")
    )
    assert "a.json:2: " in refusal(
        "init", "new", "--from", save('{"tagType": "Folder",\n"tags": [}', "a.json")
    )
    assert "nested" in refusal("init", "new", "--from", save("<config>" + "<component>" * 5000, "a.xml"))
