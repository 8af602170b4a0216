"""Prints a listing as Python. Private to reasc."""
