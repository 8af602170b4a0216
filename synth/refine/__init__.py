"""Makes an answer safer and easier to read, while it still passes. Private to reasc."""
