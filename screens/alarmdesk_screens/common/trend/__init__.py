"""Trends, as the status panel and the whole screen both draw them."""
