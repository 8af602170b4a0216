"""The front end reads a sketch, checks its types, and unrolls it into the IR. It is private to reasc."""
