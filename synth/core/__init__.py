"""The values that the loops, the engines and the verifier pass to each other. Private to reasc."""
