"""The half of the Desk that only looks."""
