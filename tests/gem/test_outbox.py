"""Where a report goes while the spool holds others."""

import pytest

from alarmdesk.gem.outbox import NO_HOST, Outbox, Report


@pytest.fixture
def outbox():
    made = Outbox()
    made.add(Report(0, 5, 1, b"old"), NO_HOST, 0)
    return made


def add(outbox, stream):
    outbox.add(Report(0, stream, 1, b"new", kept=False), None, 0)
    return [[each.body for each in line] for line in (outbox.queue, outbox.spool)]


def test_another_streams_report_leaves_no_copy(outbox):
    assert add(outbox, 6) == [[b"new"], [b"old"]]


def test_a_report_with_a_copy_is_neither_lost_nor_spooled_twice(outbox):
    assert add(outbox, 5) == [[b"new"], [b"old", b"new"]]
    outbox.host_left(0)
    assert (len(outbox.spool), outbox.lost) == (2, 0)


def test_while_the_spool_is_being_sent_a_report_only_follows_it(outbox):
    outbox.unloading = True
    assert add(outbox, 5) == [[], [b"old", b"new"]]
