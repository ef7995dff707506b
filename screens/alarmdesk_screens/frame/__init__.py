"""What stands around every display: the banner, the tabs, the common keys and their dialogs."""
