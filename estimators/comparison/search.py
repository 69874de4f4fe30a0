"""Where in the reference a short run of the sensor's intervals may lie."""

from dataclasses import dataclass

import numpy as np

from estimators.comparison.series import BeatSeries, Floats, Indexes

MAX_DRIFT = 0.025  # a sensor's stated rate can be a percent or two from its true one

_GRID_HZ = 10
_LONGEST_GRID_GAP_S = 300.0  # a gap of days would only take memory
_NO_INTERVAL_S = 99.0
_LARGEST_ERROR_S = 0.08  # a wrong interval counts no more than this against a place
_SHORTLIST = 100
_WRONG_BEAT_S = 0.3


@dataclass(frozen=True, slots=True)
class Line:
    """The reference's time is `offset_s` + (1 + `drift`) × the sensor's."""

    offset_s: float
    drift: float = 0.0

    def __call__(self, t_s: Floats) -> Floats:
        return self.offset_s + (1 + self.drift) * t_s


class IntervalSearch:
    """Holds the sensor's trusted intervals, which `run` slices index, and the whole reference.

    Places are ranked by intervals first, as those hardly depend on the drift.
    """

    def __init__(self, sensor: BeatSeries, reference: BeatSeries) -> None:
        trusted = np.isfinite(sensor.interval_s)
        self.end_s, self.interval_s = sensor.t_s[trusted], sensor.interval_s[trusted]
        self._middle_s = self.end_s - self.interval_s / 2
        self.reference_s = reference.t_s
        # The first and the last stand for all time before and after the reference.
        self._reference_interval_s = np.r_[np.nan, reference.interval_s[1:], np.nan]
        steps_s = np.minimum(np.diff(reference.t_s), _LONGEST_GRID_GAP_S)
        self._cells = np.rint(_GRID_HZ * np.cumsum(np.r_[1, steps_s])).astype(np.intp)
        lengths = np.diff(np.r_[0, self._cells, self._cells[-1] + 1])
        known_s = np.nan_to_num(self._reference_interval_s, nan=_NO_INTERVAL_S)
        self._grid_s = np.repeat(known_s, lengths).astype(np.float32)

    def partners(self, run: slice, line: Line) -> Indexes:
        """For each interval, the beat that ends the reference's interval at the same time."""
        return np.searchsorted(self.reference_s, line(self._middle_s[run]))

    def errors_s(self, run: slice, line: Line, shifts: Indexes) -> Floats:
        """A row of interval errors for each shift by whole beats; NaN in the reference's gaps."""
        shifted = self.partners(run, line) + shifts[:, None]
        theirs_s = self._reference_interval_s.take(shifted, mode="clip")
        return np.asarray((1 + line.drift) * self.interval_s[run] - theirs_s)

    def residuals_s(self, run: slice, line: Line, shift: int = 0) -> Floats:
        """How much later than the line has it each partner comes."""
        partners = self.partners(run, line) + shift
        return self.reference_s.take(partners, mode="clip") - line(self.end_s[run])

    def comparable(self, line: Line) -> int:
        """How many of the sensor's intervals fall where the reference has one."""
        return int(np.isfinite(self._reference_interval_s[self.partners(slice(None), line)]).sum())

    def gaps_within(self, partners: Indexes) -> Indexes:
        """The positions in `partners` that come first after a gap of the reference."""
        gaps_so_far = np.cumsum(np.isnan(self._reference_interval_s))[partners]
        return np.flatnonzero(np.diff(gaps_so_far)) + 1

    def likely_lines(self, run: slice, among: slice, count: int) -> list[Line]:
        """The best places for the middle of `run` among these beats of the reference."""
        end_s = self.end_s[run]
        centre_s = end_s[len(end_s) // 2]
        after_s = self._middle_s[run] - centre_s
        cells = self._cells[among]
        cost = np.zeros(len(cells), np.float32)
        for step, interval_s in zip(after_s.tolist(), self.interval_s[run].tolist(), strict=True):
            error_s = self._grid_s.take(cells + round(step * _GRID_HZ), mode="clip") - interval_s
            cost += np.minimum(np.abs(error_s, out=error_s), _LARGEST_ERROR_S, out=error_s)
        best = np.argpartition(cost, min(_SHORTLIST, len(cost)) - 1)[:_SHORTLIST]

        # Then by the beats' times, which tell more in a regular heart.
        places_s = self.reference_s[among][best, None]
        partners = np.searchsorted(self.reference_s, places_s + after_s)
        late_s = self.reference_s.take(partners, mode="clip") - places_s - (end_s - centre_s)
        late_s = late_s.clip(-_WRONG_BEAT_S, _WRONG_BEAT_S)
        from_mean_s = end_s - end_s.mean()
        drifts = (late_s @ from_mean_s / (from_mean_s @ from_mean_s)).clip(-MAX_DRIFT, MAX_DRIFT)
        late_s -= drifts[:, None] * (end_s - centre_s)
        usual_s = np.median(late_s, axis=1)
        misfit = np.minimum(np.abs(late_s - usual_s[:, None]), _LARGEST_ERROR_S).sum(axis=1)
        offsets_s = places_s[:, 0] + usual_s - (1 + drifts) * centre_s
        order = np.argsort(cost[best] + misfit, kind="stable")[:count]
        return [Line(float(offsets_s[index]), float(drifts[index])) for index in order]
