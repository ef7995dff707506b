"""When a call to the Desk counts as failed, and what the operator is told."""

from alarmdesk import failure_log

PATIENCE = 3.0  # The Desk has this many seconds to answer. A living station speaks every second.


def describe_failure(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"The station did not answer within {PATIENCE:g} s."
    if isinstance(error, ConnectionError):
        return str(error)
    failure_log.record("A call to the station failed", error)
    return f"The station failed: {type(error).__name__}: {error}{failure_log.where()}"
