"""From sketch text to a checked program, and on to the IR. Private to reasc."""
