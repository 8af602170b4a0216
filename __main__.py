"""`python -m reasc`."""

from .cli.main import main

main()
