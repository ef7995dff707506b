"""A station's views: what the Desk shows, worked out from the engine and the journal."""
