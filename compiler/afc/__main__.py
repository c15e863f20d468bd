"""`python -m afc`."""

from afc.cli import main

main()
