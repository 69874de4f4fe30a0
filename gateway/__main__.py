"""`python -m gateway` is the `nightbeat` command."""

from gateway.cli import main

main()
