"""Prints a listing as C. Private to reasc."""
