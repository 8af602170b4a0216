"""All that a verdict rests on. Nothing here imports the search. Private to reasc."""
