"""Turns the outcome of a run into text, JSON, CSV and HTML. It never solves. Private to reasc."""
