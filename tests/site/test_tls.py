"""Where a password may go without TLS."""

import pytest

from alarmdesk.site.tls import is_loopback


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.9.10", "::1", "localhost", "LocalHost"])
def test_a_loopback_address_or_localhost_is_this_machine(host):
    assert is_loopback(host)


@pytest.mark.parametrize("host", ["192.0.2.1", "0.0.0.0", "", "localhost.example", "127.0.0.1.example"])
def test_any_other_host_may_be_across_the_network(host):
    assert not is_loopback(host)
