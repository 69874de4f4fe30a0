"""Labelled nights for the apnoea network: as recorded, and with data augmentation."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from estimators.intervals import LONGEST_MS, SHORTEST_MS
from estimators.kernel import Floats
from scripts.af_examples import Mask, inside

APNEA_ECG, HEALTHY = "sleep_apnoea", "sleep_healthy"
SETS = (APNEA_ECG, "sleep_apnoea_canary", HEALTHY)

_BLOCK_S = 600  # a sensor's errors are drawn anew this often, as for another posture
_MAX_JITTER_S = 0.012  # about a watch's timing error
_MAX_WITHHELD_SHARE = 0.16
_WITHHELD_RUN = 4  # a sensor loses intervals in runs
_LOG_HOLE_S = 2.0  # a longer interval in a strap's log is a hole
_STRAP_HOLE_S, _STRAP_EVERY_S = 10, 150  # the holes in the healthy sleepers' logs


@dataclass(frozen=True)
class Night:
    """The end and length of each interval, with the spans of apnoea and those left unlabelled."""

    folder: str
    name: str
    t_s: Floats
    lengths_s: Floats
    duration_s: float
    apnoea: Floats
    skipped: Floats

    @property
    def person(self) -> tuple[str, str]:
        """A healthy night is named PERSON_DATE. Apnea-ECG's c05 and c06 are one night."""
        return self.folder, self.name.split("_")[0].replace("c06", "c05")

    @property
    def middles_s(self) -> Floats:
        return np.arange(30.0, self.duration_s, 60)

    def labels(self) -> tuple[Mask, Mask]:
        """Whether each minute is disturbed, and whether it counts."""
        return inside(self.middles_s, self.apnoea), ~inside(self.middles_s, self.skipped)

    def keeping(self, kept: Mask) -> "Night":
        return replace(self, t_s=self.t_s[kept], lengths_s=self.lengths_s[kept])


def read_night(path: Path) -> Night:
    """Read `SET/NAME.csv` and `SET/reference/NAME.json`, keeping what the monitor would trust."""
    reference = json.loads((path.parent / "reference" / f"{path.stem}.json").read_text())
    ms = np.loadtxt(path, skiprows=1)
    apnoea, skipped = (np.reshape(reference.get(k, []), (-1, 2)) for k in ("apnoea", "apnoea_skip"))
    t_s, duration_s = ms.cumsum() / 1000, reference["duration"]
    night = Night(path.parent.name, path.stem, t_s, ms / 1000, duration_s, apnoea, skipped)
    return night.keeping((ms >= SHORTEST_MS) & (ms <= LONGEST_MS))


def touched(middles_s: Floats, spans: list[tuple[float, float]]) -> Mask:
    """Whether one of the spans reaches into each minute."""
    return inside(middles_s, np.reshape(spans, (-1, 2)) + np.array([-29.5, 29.5]))


def through_a_sensor(night: Night, rng: np.random.Generator) -> Night:
    """The night with a bed's or a watch's errors.

    Only the healthy sleepers' logs have regular holes, which must not give them away. So those
    holes are closed, and the other nights get them.
    """
    if night.folder == HEALTHY:
        lengths_s = night.lengths_s[night.lengths_s < _LOG_HOLE_S]
        t_s = lengths_s.cumsum()
        night = replace(night, t_s=t_s, lengths_s=lengths_s, duration_s=t_s[-1])
    else:
        phase_s = (night.t_s + rng.uniform(0, _STRAP_EVERY_S)) % _STRAP_EVERY_S
        night = night.keeping(phase_s > _STRAP_HOLE_S)
    return _with_sensor_errors(night, rng)


def _with_sensor_errors(night: Night, rng: np.random.Generator) -> Night:
    block = (night.t_s // _BLOCK_S).astype(int)
    jitter, lost = rng.random((2, block[-1] + 1))[:, block]
    errors_s = rng.normal(0, _MAX_JITTER_S * jitter)
    starts = rng.random(len(block)) < lost * _MAX_WITHHELD_SHARE / _WITHHELD_RUN
    withheld = np.any([np.roll(starts, shift) for shift in range(_WITHHELD_RUN)], axis=0)
    lengths_s = night.lengths_s + np.diff(errors_s, prepend=0)
    return replace(night, lengths_s=lengths_s).keeping(~withheld)
