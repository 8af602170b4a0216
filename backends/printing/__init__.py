"""Python, C and Sketch text for a sketch whose holes are filled. Private to reasc."""
