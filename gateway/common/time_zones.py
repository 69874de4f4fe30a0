"""This computer's time zone."""

from zoneinfo import ZoneInfo


def own_zone() -> ZoneInfo | None:
    """None if it is not known."""
    import tzlocal

    try:
        return ZoneInfo(tzlocal.get_localzone_name() or "UTC")
    except (KeyError, ValueError, OSError):
        return None


def zone_or_own(name: str | None = None) -> str:
    """UTC if this computer's is not known either."""
    return name or str(own_zone() or "UTC")
