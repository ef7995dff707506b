"""STATUS, and its trend over the whole screen."""
