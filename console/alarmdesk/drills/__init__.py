"""Scenarios: reading, playing, scoring and saving them."""
