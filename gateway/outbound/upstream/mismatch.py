"""Says why records are kept from the clinic after a change of `device_id`, and what to do."""

import shlex
from pathlib import Path
from typing import NamedTuple

from storage import StorageError
from storage.home import Store, device_ids


class Refusal(NamedTuple):
    cause: str
    cures: list[str]
    is_changed: bool  # if not, only some records are held back

    def __str__(self) -> str:
        return "\n".join([self.cause, *self.cures])


def find_refusal(database: Path, device_id: str, config: Path | None = None) -> Refusal | None:
    """None also if the database cannot be read, which others report."""
    try:
        with Store.read_only(database) as store:
            found = device_ids.mismatch(store, device_id)
    except StorageError:
        return None
    if found is None:
        return None
    named = f"--config {shlex.quote(str(config or 'FILE'))}"
    same = f"run `nightbeat sync --same-person {named}`"
    if found.is_changed:
        return Refusal(
            f"'device_id' is {device_id}, but the database holds the nights of "
            f"{found.sleepers_id}. Nothing is sent to a clinic, and nothing is lost.",
            [
                f'If that is a mistake, put device_id = "{found.sleepers_id}" back.',
                f"If it is the same person under a new id, {same}.",
                f"If it is another person, run `nightbeat hand-on {named}`.",
            ],
            is_changed=True,
        )
    count = sum(found.held.values())
    return Refusal(
        f"Held back from the clinic: {count} record{'s' * (count != 1)} recorded as "
        f"{' and '.join(found.held)}, and not as {device_id}.",
        [
            f"If they are of the same person, {same}.",
            f"If they are another's, remove their dates with `nightbeat erase {named}`.",
        ],
        is_changed=False,
    )
