"""How well a sensor agrees with a reference that is already on its clock.

Only the time that both span is judged, less the reference's gaps. The sensor's own gaps count
against it. Neither side's intervals are corrected for drift, so a wrong sampling rate shows.
"""

from dataclasses import dataclass

import numpy as np

from estimators.comparison.series import BEAT_TOLERANCE_S, BeatSeries, Floats, nearest
from estimators.sensor import RATE_SPAN_S


@dataclass(frozen=True, slots=True, eq=False)
class Paired:
    """The sensor's values beside the reference's, for a Bland–Altman analysis."""

    t_s: Floats
    sensor: Floats
    reference: Floats
    coverage: float | None  # the share of the reference's values for which the sensor has one
    whole_reference: tuple[Floats, Floats]  # times and values, also where the sensor has none

    @property
    def errors(self) -> Floats:
        return self.sensor - self.reference

    @property
    def mean_absolute_error(self) -> float | None:
        return float(np.abs(self.errors).mean()) if len(self.t_s) else None

    @property
    def bias(self) -> float | None:
        return float(self.errors.mean()) if len(self.t_s) else None

    @property
    def limits_of_agreement(self) -> tuple[float, float] | None:
        if len(self.t_s) < 2:
            return None
        bias, reach = float(self.errors.mean()), 1.96 * float(self.errors.std(ddof=1))
        return bias - reach, bias + reach


@dataclass(frozen=True, slots=True)
class Agreement:
    overlap_s: float
    judged_s: float  # the overlap less the reference's gaps
    sensor_beats: int
    reference_beats: int
    matched_beats: int
    intervals_ms: Paired
    rates_bpm: Paired

    @property
    def sensitivity(self) -> float:
        return self.matched_beats / max(self.reference_beats, 1)

    @property
    def precision(self) -> float | None:
        return self.matched_beats / self.sensor_beats if self.sensor_beats else None

    @property
    def f1(self) -> float:
        return 2 * self.matched_beats / max(self.sensor_beats + self.reference_beats, 1)


def nothing_found(reference: BeatSeries) -> Agreement:
    """For a sensor without beats, which cannot be placed and covers nothing wherever it lies."""
    empty = np.empty(0)
    none = Paired(empty, empty, empty, 0.0, (empty, empty))
    return Agreement(0.0, 0.0, 0, len(reference.t_s), 0, none, none)


def measure(sensor: BeatSeries, reference: BeatSeries) -> Agreement:
    start_s, end_s = sensor.span_s
    inside = (reference.t_s >= start_s) & (reference.t_s <= end_s)
    true_s, interval_s = reference.t_s[inside], np.r_[np.nan, reference.interval_s[inside][1:]]
    closest = nearest(sensor.t_s, true_s)
    matched = np.abs(true_s[closest] - sensor.t_s) <= BEAT_TOLERANCE_S
    judged = matched | np.isfinite(np.r_[interval_s, np.nan][np.searchsorted(true_s, sensor.t_s)])
    return Agreement(
        overlap_s=float(min(end_s, reference.t_s[-1]) - max(start_s, reference.t_s[0])),
        judged_s=float(np.diff(true_s)[np.isfinite(interval_s[1:])].sum()),
        sensor_beats=int(judged.sum()),
        reference_beats=len(true_s),
        matched_beats=len(np.unique(closest[matched])),
        intervals_ms=_paired_intervals(sensor, true_s, interval_s),
        rates_bpm=_paired_rates(sensor, true_s, interval_s),
    )


def _paired_intervals(sensor: BeatSeries, true_s: Floats, interval_s: Floats) -> Paired:
    """Every trusted interval is set against the one at its middle, even if its beats are wrong."""
    trusted = np.isfinite(sensor.interval_s)
    t_s, ours_s = sensor.t_s[trusted], sensor.interval_s[trusted]
    partners = np.searchsorted(true_s, t_s - ours_s / 2)
    theirs_s = np.r_[interval_s, np.nan][partners]
    known = np.isfinite(theirs_s)
    coverage = len(np.unique(partners[known])) / max(int(np.isfinite(interval_s).sum()), 1)
    whole = true_s, 1000 * interval_s
    return Paired(t_s[known], 1000 * ours_s[known], 1000 * theirs_s[known], coverage, whole)


def _paired_rates(sensor: BeatSeries, true_s: Floats, interval_s: Floats) -> Paired:
    """At each whole second, from the reference's intervals that lie within the span around it."""
    t_s = np.arange(np.ceil(true_s[0] + RATE_SPAN_S / 2), true_s[-1] - RATE_SPAN_S / 2)
    first = np.searchsorted(true_s, t_s - RATE_SPAN_S / 2)
    after = np.searchsorted(true_s, t_s + RATE_SPAN_S / 2)
    gaps, sums_s = np.cumsum(np.isnan(interval_s)), np.nancumsum(interval_s)
    whole = (gaps[after] == gaps[first - 1]) & (after - first > 1)
    t_s, first, last = t_s[whole], first[whole], after[whole] - 1
    theirs = 60 * (last - first) / (sums_s[last] - sums_s[first])
    _, at, ours_at = np.intersect1d(t_s, sensor.rate_t_s, return_indices=True)
    coverage = len(at) / len(t_s) if len(t_s) else None
    return Paired(t_s[at], sensor.rate_bpm[ours_at], theirs[at], coverage, (t_s, theirs))
