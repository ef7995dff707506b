"""The feed from a SECS/GEM tool."""
