"""What several displays, or a display and the frame, are built from."""
