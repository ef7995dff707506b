"""A station that runs a site live."""
