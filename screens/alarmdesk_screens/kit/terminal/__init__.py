"""Stands between Textual and the terminal, which may stall, lag, hang up or send any bytes at all."""
