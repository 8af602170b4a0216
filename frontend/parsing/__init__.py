"""These modules read files, preprocess them, and turn them into parse trees."""
