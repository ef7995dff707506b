"""Live sources. Each module only turns its protocol into readings, and sends nothing to the plant.

A module is named for its type and has `async def run(feed: FeedConfig, link: Link) -> None`, which
connects and delivers until it is cancelled or the connection fails, and then raises. `link.keep_running`
calls it again, with back-off.
"""
