"""The rules that the scenarios in tests/cases leave out."""

from kit import analog_point, group, status_points

FEED = '[[feed]]\nname = "rtu"\ntype = "lines"\nlisten = 7400\n'
MODES = {"states": ["RUN", "WARN", "STOP"]}


def kinds(events, point=None):
    return [event.kind for event in events if point in (None, event.point)]


def test_endings_come_before_starts(play):
    events = play(analog_point("T", low=1, high=5, high_high=6), "0 set T 9\n1 set T 0")
    assert [(e.kind, e.condition) for e in events[2:]] == [
        ("return", "high"),
        ("return", "high_high"),
        ("alarm", "low"),
    ]


def test_timers_fire_at_their_own_times_in_the_order_started(play):
    site = status_points("A", "B", trip_delay=0.2)
    events = play(site, "0.1 set B ON\n0.1 set A ON\n0.3 expect A ALARM since=0.3")
    assert [(e.point, e.time % 10**6) for e in events][2:] == [("B", 300_000), ("A", 300_000)]


def test_the_deadband_does_not_cancel_a_clear_delay_but_the_limit_does(play):
    script = """
        0 set T 11
        1 set T 5
        2 set T 9
        6 expect T "ALARM, NOW NORMAL"
        7 set T 11
        8 set T 5
        9 set T 11
        20 expect T ALARM raised=1
    """
    assert kinds(play(analog_point("T", high=10, deadband=2, clear_delay=5), script)) == [
        "alarm",
        "return",
        "recur",
    ]


def test_a_rate_means_what_was_typed(play):
    script = "0 set F 0.1\n1 set F 0.4\n1 expect F NORMAL\n1 set F 9\n2 set F 9.31\n2 expect F ALARM"
    assert kinds(play(analog_point("F", rate=0.3), script)) == ["alarm"]


def test_a_bad_sample_forgets_the_rate_base(play):
    assert play(analog_point("F", rate=1), "0 set F 0\n1 bad F\n2 set F 100\n3 set F nan\n4 set F 0") == []


def test_another_abnormal_state_is_a_new_alarm_once_acknowledged(play):
    script = """
        0 set M WARN
        1 set M STOP
        1 expect M ALARM raised=1
        2 ack M
        3 set M WARN
        3 expect M ALARM raised=2 since=3
        4 ack M
        5 set M RUN
        6 set M WARN
        6 expect M "ALARM, ACKNOWLEDGED" raised=2
        7 set M RUN
        8 set M STOP
        8 expect M ALARM raised=3
    """
    events = play(status_points("M", reset_time=60, **MODES), script)
    assert [e.edge for e in events if e.kind == "alarm"] == ["on", None, "on"]
    assert (events[1].kind, events[1].value) == ("change", "STOP")


def test_silence_goes_stale_and_a_lost_feed_is_one_alarm(play):
    site = FEED + analog_point("A", feed="rtu", stale_after=10, quality_alarm=True, high=5)
    script = """
        9.999 expect A NORMAL
        10 expect A ALARM condition=quality
        11 set A 9
        11 ack A
        12 set feed.rtu DOWN
        60 expect A NORMAL condition=quality raised=1
        60 expect A "ALARM, ACKNOWLEDGED" condition=high
        60 set feed.rtu UP
        69 expect A NORMAL condition=quality
        70 expect A ALARM condition=quality
    """
    assert kinds(play(site, script), "feed.rtu") == ["alarm", "return"]


def test_quiet_samples_keep_a_point_fresh(play):
    site = analog_point("A", stale_after=10, quality_alarm=True)
    events = play(site, "0 ramp A 1 1 over=50 every=5\n59.9 expect A NORMAL\n60 expect A ALARM")
    assert kinds(events) == ["alarm"]


def test_manual_entry_and_release(play):
    script = """
        0 set T 20
        1 manual T 5
        1 expect T "ALARM, NOW NORMAL"
        2 set T 30
        2 expect T "ALARM, NOW NORMAL"
        3 release T
        3 expect T ALARM
        4 manual T 5
        5 bad T
        6 release T
        6 expect T ALARM
        7 set T 5
        7 expect T "ALARM, NOW NORMAL"
    """
    events = play(analog_point("T", high=10), script)
    assert [e.value for e in events if e.kind == "release"] == [30.0, 30.0]


def test_a_new_control_outlives_the_acknowledgement_of_the_last(play):
    script = """
        0 set V OFF
        0 control V ON
        11 control V ON
        12 ack V
        12 expect V NORMAL condition=control
        21 expect V ALARM condition=control raised=2
        22 control V OFF
        22 expect V "ALARM, NOW NORMAL" condition=control
    """
    assert kinds(play(status_points("V", alarm="none"), script)).count("return") == 2


def test_group_acknowledgement_can_leave_slaves_out_and_passes_over_controls(play):
    site = status_points("M", "A", "B,1", "C") + group("M", "A", "B,1", "C", sup=False, ack=True)
    script = """
        0 set A ON
        0 set B,1 ON
        0 set C ON
        0 control A OFF
        20 ack M only=A,B,1
        20 expect A "ALARM, ACKNOWLEDGED" condition=state
        20 expect A ALARM condition=control
        20 expect B,1 "ALARM, ACKNOWLEDGED"
        20 disable M
        21 ack M
        21 expect C ALARM
    """
    assert kinds(play(site, script))[-1] == "refused"


def test_an_enable_says_who_still_holds_the_point(play):
    events = play(status_points("P"), "0 disable P by=logic\n1 enable P\n2 set P ON\n3 enable P by=logic")
    assert "still disabled by Logic" in events[1].text
    assert events[2].withheld
    assert events[3].text == "Alarms enabled; an unacknowledged alarm stands, and starts no call-outs"


def test_an_alarm_from_before_a_disable_waits_for_its_acknowledgement(play):
    script = '0 set P ON\n1 disable P\n2 set P OFF\n3 enable P\n3 expect P "ALARM, NOW NORMAL" listed=yes'
    assert kinds(play(status_points("P"), script)) == ["alarm", "disable", "return", "enable"]


def test_a_shelve_past_the_limit_is_refused(play):
    events = play(status_points("P"), "0 shelve P for=13h reason=x\n0 set P ON\n0 expect P listed=yes")
    assert "longest shelve, 12h" in events[0].text


def test_schedules_follow_the_site_zone_over_midnight(play):
    # The run starts on Wednesday 31 December at 18:00 in Chicago.
    site = '[site]\ntimezone = "America/Chicago"\n' + status_points("F1.A", "F2.A")
    site += '[[schedule]]\npoints = ["f1.*"]\ndays = ["wed"]\nfrom = "22:00"\nto = "06:00"\n'
    site += '[[schedule]]\npoints = ["F1.A"]\ndays = ["thu"]\nfrom = "05:00"\nto = "07:00"\n'
    script = """
        3:59:59 expect F1.A disabled=no
        4h expect F1.A disabled=schedule
        4h expect F2.A disabled=no
        12h expect F1.A disabled=schedule
        13h expect F1.A disabled=no
        30h expect F1.A disabled=no
        172h expect F1.A disabled=schedule
    """
    assert kinds(play(site, script)).count("enable") == 1


def test_logic_holds_while_its_tests_do_and_a_bad_value_fails(play):
    site = status_points("PUMP") + analog_point("FLOW", low=5) + analog_point("SPEED")
    site += '[[logic]]\npoints = ["FLOW"]\nrelease_delay = 10\n'
    site += 'when = [{ point = "PUMP", is = "off" }, { point = "SPEED", below = 100 }]\n'
    script = """
        0 set PUMP OFF
        0 set SPEED 500
        0 expect FLOW disabled=no
        1 set SPEED 50
        1 set FLOW 0
        1 expect FLOW listed=no disabled=logic
        2 set SPEED 500
        3 set SPEED 50
        20 bad PUMP
        26 status FLOW
        29 expect FLOW disabled=logic
        30 expect FLOW ALARM listed=yes disabled=no
    """
    events = play(site, script)
    assert kinds(events, "FLOW") == ["disable", "alarm", "status", "enable"]
    assert "no longer so; it lets go in 4s" in events[-2].text


def test_with_reraise_off_a_slave_stays_at_priority_0(play):
    site = '[site]\nreraise_after = "never"\n' + status_points("M", "S") + group("M", "S")
    events = play(site, '0 set M ON\n0 set S ON\n1 set M OFF\n1d expect S "ALARM, SUPPRESSED"\n1d status S')
    assert "re-raise is off" in events[-1].text


def test_the_reason_for_a_suppression_names_the_way_down(play):
    site = status_points("TOP", "MID", "LOW") + group("TOP", "MID") + group("MID", "LOW", timeout=1)
    events = play(site, "0 set TOP ON\n5 set LOW ON\n6 status LOW")
    assert "Not on OPALRM: suppressed since 00:00:05 by TOP, through MID" in events[-1].text


def test_a_loop_is_refused_at_store_by_name(play):
    events = play(status_points("A", "B") + group("A", "B"), "0 store 2 B A\n0 store 2 B A sup=N\n0 erase 5")
    assert kinds(events) == ["refused", "store", "refused"]
    assert "A > B > A" in events[0].text


def test_schedules_that_meet_leave_no_gap_and_spare_the_feed(play):
    site = FEED + status_points("A")
    site += "".join(f'[[schedule]]\npoints = ["*"]\nfrom = "00:0{n}"\nto = "00:0{n + 1}"\n' for n in (0, 1))
    events = play(site, "10 set A ON\n10 expect feed.rtu disabled=no\n70 set A OFF\n130 expect A NORMAL")
    assert kinds(events).count("enable") == 1


def test_a_quality_alarm_is_never_suppressed(play):
    site = status_points("M") + analog_point("T", high=1, quality_alarm=True, priority=3) + group("M", "T")
    script = """
        0 set M ON
        1 set T 5
        2 bad T
        2 expect T "ALARM, SUPPRESSED" condition=high
        2 expect T ALARM condition=quality priority=3 listed=yes
    """
    assert [(e.condition, e.master) for e in play(site, script)[1:]] == [("high", "M"), ("quality", None)]
