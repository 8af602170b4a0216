"""Prints a listing as a sketch without holes. Private to reasc."""
