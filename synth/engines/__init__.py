"""Search engines: they propose, and never decide. Private to reasc."""
