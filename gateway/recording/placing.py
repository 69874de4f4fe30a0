"""How the page asks for readings of the bed sensor's position, and gets them. Loads no numpy.

Requests and readings are timed by the monotonic clock of one boot, so that neither a step of the
wall clock nor a restored backup can keep one alive.
"""

import json
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from estimators.night.entered import Entered, Entry
from estimators.placing.reading import Reading, Verdict
from gateway.recording.live_files import boot_id, in_memory_paths, is_believed, write_to_first

REQUEST_LASTS_S = 15 * 60
STALE_S = 5.0  # a reading is replaced every second
_KIND, _ID = "placing", "request"
_ENDING = "-placing.json"


def request_readings() -> Entry:
    return Entry(_KIND, _ID, _stamp())


def withdraw_request() -> Entry:
    return Entry(_KIND, _ID, None)


def request_age_s(entered: Entered) -> float | None:
    """None if there is no request, or it has lapsed."""
    entry = entered.find(_KIND, _ID)
    age_s = _age_s(entry.body) if entry and entry.body else math.inf
    return age_s if age_s < REQUEST_LASTS_S else None


def write_reading(database: Path, reading: Reading) -> None:
    """Only ever to memory, as a waveform every second would wear an SD card. Raises OSError."""
    text = json.dumps(_stamp() | {"reading": asdict(reading)})
    write_to_first(in_memory_paths(database, _ENDING), text)


def remove_reading(database: Path) -> None:
    for path in in_memory_paths(database, _ENDING):
        with suppress(OSError):
            path.unlink()


def read_reading(database: Path) -> Reading | None:
    """None unless there is a fresh one."""
    for path in in_memory_paths(database, _ENDING):
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            if is_believed(path, database):
                whole = json.loads(path.read_text())
                if _age_s(whole) <= STALE_S:
                    return _parse(whole["reading"])
    return None


def _parse(fields: dict[str, Any]) -> Reading:
    for name in ("waveform", "beats_s", "doubtful_beats_s"):
        fields[name] = tuple(fields[name])
    fields["verdict"] = Verdict(fields["verdict"])
    return Reading(**fields)


def _stamp() -> dict[str, Any]:
    return {"boot": boot_id(), "monotonic_s": time.monotonic()}


def _age_s(stamped: Mapping[str, Any]) -> float:
    then_s = stamped.get("monotonic_s")
    if stamped.get("boot") != boot_id() or not isinstance(then_s, float):
        return math.inf
    age_s = time.monotonic() - then_s
    return age_s if age_s >= 0 else math.inf
