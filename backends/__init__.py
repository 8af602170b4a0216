"""From the IR to native kernels, and from a checked program to source text. Private to reasc."""
