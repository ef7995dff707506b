"""Site files in and out."""
