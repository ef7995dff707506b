"""A station owns an engine, its clock and its journal, and offers the Desk."""
