"""The feed from a DNP3 outstation."""
