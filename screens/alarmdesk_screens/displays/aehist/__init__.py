"""AEHIST, the alarm and event history."""
