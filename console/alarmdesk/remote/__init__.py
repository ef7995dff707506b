"""A station's Desk served to other processes, over a local socket or NATS, and several used as one."""
