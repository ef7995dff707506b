"""SECS/GEM: the SECS-II codec, HSMS, and the equipment's side of alarm management."""
