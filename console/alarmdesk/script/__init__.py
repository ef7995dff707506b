"""The command language and scenarios."""
