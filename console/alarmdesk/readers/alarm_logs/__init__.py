"""Other systems' alarm logs, and our own exports, as events."""
