"""Gathers the facts that tell a user why a run ended as it did. Private to reasc."""
