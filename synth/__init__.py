"""The search for hole values, and the checker that judges them. Private to reasc."""
