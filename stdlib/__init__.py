"""The headers that sketches include. Private to reasc."""
