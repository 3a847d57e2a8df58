"""`python -m hwctl`."""

from hwctl.cli import main

main()
