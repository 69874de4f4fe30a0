"""Enrol a home."""


def enrol() -> None:
    """Enrol a home."""
    raise NotImplementedError
