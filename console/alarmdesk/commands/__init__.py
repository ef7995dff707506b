"""The command language: it turns a line of words into an action for the engine, or a job for its host."""
