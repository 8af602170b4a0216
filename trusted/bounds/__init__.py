"""Bounds on all runs of a program, which prove it for real inputs or refute all holes. See docs/proofs.md."""
