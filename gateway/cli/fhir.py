"""Show what waits for the FHIR server."""


def fhir() -> None:
    """Show what waits for the FHIR server."""
    raise NotImplementedError
