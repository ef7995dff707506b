"""A station's inputs, written down so that they can be played again."""
