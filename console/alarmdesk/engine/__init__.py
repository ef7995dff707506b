"""The alarm rules. Nothing here does I/O or reads a clock: inputs bring the time."""
