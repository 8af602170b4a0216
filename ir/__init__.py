"""The core graph and its passes. Private to reasc."""
