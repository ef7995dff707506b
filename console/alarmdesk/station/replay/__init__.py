"""A station that plays a scenario."""
