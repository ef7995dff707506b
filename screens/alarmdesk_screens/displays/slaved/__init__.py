"""SLAVED, the master/slave editor."""
