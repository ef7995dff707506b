"""A control room over NATS: stations offer their Desks, and consoles use them from afar."""
