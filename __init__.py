"""A compiler and synthesizer for the Sketch language."""
