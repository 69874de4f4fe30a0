"""The service's live state, in a small file that other processes read. Loads no numpy."""

import hashlib
import json
import os
import tempfile
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from storage.guard import full_path

STALE_S = 15.0  # the file is replaced every 2 s, so by then the service has died or hangs
_IN_MEMORY = ("/run/nightbeat", "/dev/shm")  # spares the SD card, and works on a full disk


@dataclass(frozen=True, kw_only=True)
class SensorStatus:
    role: str
    link: str
    state: str = "no_signal"  # an `estimators.events.State`
    connected: bool = False
    nominal_hz: float | None = None
    rate_hz: float | None = None  # the true rate, once it is measured
    skipped: int = 0  # lines or frames that could not be used
    lost: int = 0  # samples that never came
    trouble: str | None = None


@dataclass(frozen=True, kw_only=True)
class BudgetStatus:
    stage: str
    budget_ms: float
    p99_ms: float = 0.0
    worst_ms: float = 0.0
    overruns: int = 0


@dataclass(frozen=True, kw_only=True)
class Status:
    """The readings are live only if `is_live`."""

    written_unix_s: float = 0.0
    age_s: float = 0.0  # safe against steps of the wall clock
    running: bool = True  # False after a clean stop
    simulated: bool = False
    in_bed: bool | None = None
    heart_bpm: float | None = None
    breaths_per_min: float | None = None
    sensors: tuple[SensorStatus, ...] = ()
    budgets: tuple[BudgetStatus, ...] = ()
    storage_trouble: str | None = None
    dropped_s: float = 0.0

    @property
    def is_live(self) -> bool:
        return self.running and self.age_s <= STALE_S


def write_status(database: Path, status: Status) -> None:
    """Replace the file, with the time of writing filled in. Raises OSError."""
    fields = asdict(status) | {"written_unix_s": time.time(), "age_s": 0.0}
    text = json.dumps({"boot": _boot_id(), "monotonic_s": time.monotonic(), "status": fields})
    *others, last = _paths(database)
    for path in others:
        with suppress(OSError):
            return _replace(path, text)
    return _replace(last, text)


def read_status(database: Path) -> Status | None:
    """The newest state of the service that records to `database`; None if there is none."""
    found = []
    for path in _paths(database):
        with suppress(OSError, ValueError, KeyError, TypeError):
            # Anybody may write to /dev/shm, so only the owners of the data are believed.
            owner = path.lstat().st_uid
            if owner in (0, os.getuid()) or owner == database.stat().st_uid:
                found.append(_parse(path.read_text()))
    return min(found, key=lambda status: status.age_s, default=None)


def _parse(text: str) -> Status:
    whole = json.loads(text)
    fields = whole["status"]
    if whole["boot"] == _boot_id():
        fields["age_s"] = max(time.monotonic() - whole["monotonic_s"], 0.0)
    else:
        fields["age_s"] = max(time.time() - fields["written_unix_s"], 2 * STALE_S)
    fields["sensors"] = tuple(SensorStatus(**sensor) for sensor in fields["sensors"])
    fields["budgets"] = tuple(BudgetStatus(**budget) for budget in fields["budgets"])
    return Status(**fields)


def _paths(database: Path) -> list[Path]:
    database = full_path(database)
    name = f"nightbeat-{hashlib.sha256(os.fsencode(database)).hexdigest()[:16]}.json"
    folders = [os.environ.get("RUNTIME_DIRECTORY", "").split(":")[0], *_IN_MEMORY]
    return [*(Path(folder, name) for folder in folders if folder), Path(f"{database}.status")]


def _replace(path: Path, text: str) -> None:
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w") as file:
            os.fchmod(descriptor, 0o640)
            file.write(text)
        Path(draft).replace(path)
    except OSError:
        Path(draft).unlink()
        raise


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        return ""
