"""Print the audit trail."""


def audit() -> None:
    """Print the audit trail."""
    raise NotImplementedError
