"""Spreads a search over local processes or a Dask cluster. Private to reasc."""
