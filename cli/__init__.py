"""Commands and terminal display. Private to reasc."""
