"""Users' files: tables, and on them recordings and alarm logs."""
