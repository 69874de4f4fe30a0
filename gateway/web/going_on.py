"""What every tab says of the present."""

from estimators.night.notices import Notice
from gateway.web import context
from storage import StorageError


def open_notices() -> list[Notice]:
    """The live values do not come from the database, and are shown even if that fails."""
    try:
        return [notice for notice in context.source().notices() if notice.end_s is None]
    except StorageError:
        return []
