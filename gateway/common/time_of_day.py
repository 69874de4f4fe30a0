"""Hours by the clock on the wall."""

from datetime import time


def is_between(local: time, start: time, end: time) -> bool:
    """The hours may run past midnight."""
    return start <= local < end if start < end else not end <= local < start
