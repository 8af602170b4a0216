"""Turns the prover's rules, which are written in a small subset of Python, into native code."""
