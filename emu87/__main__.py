"""`python -m emu87`."""

from emu87.cli import main

main()
