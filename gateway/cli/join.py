"""Join a clinic."""


def join() -> None:
    """Join a clinic."""
    raise NotImplementedError
