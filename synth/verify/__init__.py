"""Looks for an input that breaks a candidate, and for a proof that there is none. Private to reasc."""
