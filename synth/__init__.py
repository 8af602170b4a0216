"""The search for hole values, from a sketch to the outcome of its run. Private to reasc."""
