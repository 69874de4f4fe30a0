"""Which release of Nightbeat this is."""

from functools import cache


@cache
def running_version() -> str:
    from importlib.metadata import version  # here, as `--help` need not load it

    return version("nightbeat")
