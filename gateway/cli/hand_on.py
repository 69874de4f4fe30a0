"""Hand a gateway on."""


def hand_on() -> None:
    """Hand a gateway on."""
    raise NotImplementedError
