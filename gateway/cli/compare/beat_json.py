"""Beat times in JSON, such as the truth that `nightbeat simulate` writes beside its night."""

import json
from pathlib import Path

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.elapsed_time import LONGEST_SPAN_S
from gateway.sources.readers.intervals.reader import LONGEST_LEAD_IN_S
from gateway.sources.readers.recording import Block, Recording

_KEYS = ("beats_s", "beats")
_USUAL_INTERVAL_S = (0.25, 3.0)
_CURE = 'Write it as {"beats_s": [0.72, 1.48, 2.24]}, in seconds and in order, or as a CSV file.'


def read_beat_json(path: Path) -> Recording:
    """A list of seconds, alone or under one of `_KEYS`."""
    try:
        held = json.loads(path.read_bytes(), parse_int=float)
    except (ValueError, RecursionError):
        raise NightbeatError(f"It is not valid JSON. {_CURE}") from None
    if isinstance(held, dict):
        held = next((held[key] for key in _KEYS if key in held), None)
    if not isinstance(held, list) or len(held) < 2 or any(type(t) is not float for t in held):
        raise NightbeatError(f"It holds no list of beat times. {_CURE}")
    t_s = np.array(held)
    if not (np.isfinite(t_s).all() and _are_beat_times(t_s)):
        raise NightbeatError(f"Its numbers do not rise by about a second a beat. {_CURE}")
    # A list that counts from its own start keeps its times, and any other begins at 0.
    first_s = float(t_s[0]) if 0 <= t_s[0] < LONGEST_LEAD_IN_S else 0.0
    block = Block("rr", first_s, 1000 * np.diff(t_s))
    return Recording(path.name, {"rr": None}, lambda: iter([block]))


def _are_beat_times(t_s: np.ndarray) -> bool:
    steps_s = np.diff(t_s)
    is_usual = _USUAL_INTERVAL_S[0] <= np.median(steps_s) <= _USUAL_INTERVAL_S[1]
    return bool(is_usual and steps_s.min() > 0 and steps_s.sum() < LONGEST_SPAN_S)
