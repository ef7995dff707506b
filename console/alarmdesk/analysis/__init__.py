"""What a history of alarms shows: reports, suggestions, debriefs and what-ifs."""
