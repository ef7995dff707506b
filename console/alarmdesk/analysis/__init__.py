"""What a history of alarms shows: reports, suggestions and what-ifs."""
