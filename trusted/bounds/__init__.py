"""Proofs over all inputs, and of impossibility. Private to reasc."""
