"""The command language: from words to the engine's inputs."""
