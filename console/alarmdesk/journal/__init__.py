"""The journal: the one stream of events, and the state to restart from, in SQLite."""
