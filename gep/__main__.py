"""The entry point of `python -m gep`."""

from gep.cli import main

main()
