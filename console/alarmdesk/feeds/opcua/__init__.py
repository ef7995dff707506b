"""The feed from an OPC UA server."""
