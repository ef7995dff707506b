"""The feed of JSON lines."""
