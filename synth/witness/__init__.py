"""Finds witnesses: counterexamples written as terms over the holes, which rule out many candidates at once."""
