"""Bars a home at the broker."""

from pathlib import Path

from gateway.common.errors import NightbeatError


def revoke(config: Path, device_id: str) -> str:
    """Says what was done, or what is left to do. Enrolling the home again lifts it."""
    from gateway.clinic.broker import accounts, running
    from gateway.clinic.broker.folder import folder_at_hand

    try:
        if (folder := folder_at_hand(config)) is None:
            return (
                f"The broker is not kept on this computer, so {device_id} can still sign in: have "
                "its account removed there."
            )
        with folder.locked():
            accounts.bar(folder, device_id)
            if running.reload(folder):
                return f"{device_id} is barred at the broker."
    except NightbeatError as error:
        return f"{device_id} may still sign in at the broker. {error}"
    return f"{device_id} is barred once the broker reloads: {running.how_to_reload(folder)}."
