"""Rewrites the typed tree into a listing that every target can print. Private to reasc."""
