"""REPORT, the alarm load."""
