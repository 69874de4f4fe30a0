"""Set up the broker."""


def broker() -> None:
    """Set up the broker."""
    raise NotImplementedError
