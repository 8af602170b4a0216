"""Turns the discrete part of the IR into clauses, and solves them. Private to reasc."""
