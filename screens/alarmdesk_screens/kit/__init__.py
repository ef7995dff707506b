"""The toolkit that the screens are made with. It knows nothing of alarms."""
