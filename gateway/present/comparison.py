"""The result of `nightbeat compare`, and its JSON. Shares are in percent; None is not known."""

from dataclasses import dataclass
from datetime import datetime

from estimators.comparison.agreement import Agreement, Paired
from estimators.comparison.alignment import Alignment, Outcome
from estimators.comparison.series import BeatSeries
from gateway.common.release import running_version

# Below these shares, good figures would pass for those of the whole night.
_LEAST_OF_RECORDING, _LEAST_OF_REFERENCE = 0.5, 0.9
_LEAST_PRECISION = 0.85
_ONE_HEART = (Outcome.MATCH, Outcome.APPROXIMATE)


@dataclass(frozen=True, slots=True)
class Side:
    name: str
    kinds: tuple[str, ...]  # a sensor's sources, or a reference's "ecg" or "intervals"
    beats: BeatSeries
    start: datetime | None  # with a zone; the time 0 of its beats
    notes: tuple[str, ...] = ()
    simulated: bool = False


@dataclass(frozen=True, slots=True)
class Comparison:
    sensor: Side
    reference: Side
    alignment: Alignment
    agreement: Agreement | None

    @property
    def title(self) -> str:
        simulated = " (simulated)" if self.sensor.simulated else ""
        return f"{self.sensor.name}{simulated} against {self.reference.name}"

    @property
    def clock_difference_s(self) -> float | None:
        """How far the reference's clock is ahead, if both sides are dated."""
        fit, ours, theirs = self.alignment.fit, self.sensor.start, self.reference.start
        if not (fit and ours and theirs):
            return None
        return theirs.timestamp() + fit.line.offset_s - ours.timestamp()

    @property
    def overlap_shares(self) -> tuple[float, float] | None:
        """Of the recording, and of the reference."""
        if not (self.alignment.fit and self.agreement):
            return None
        spans_s = self.sensor.beats.span_s, self.alignment.fit.reference.span_s
        ours, theirs = (self.agreement.overlap_s / (end_s - start_s) for start_s, end_s in spans_s)
        return ours, theirs

    @property
    def judged_share(self) -> float | None:
        """How much of the recording has a reference, whose gaps do not count."""
        if not (self.alignment.fit and self.agreement):
            return None
        start_s, end_s = self.sensor.beats.span_s
        return self.agreement.judged_s / (end_s - start_s)

    @property
    def has_little_reference(self) -> bool:
        return self.judged_share is not None and self.judged_share < _LEAST_OF_RECORDING

    @property
    def misses_much_of_reference(self) -> bool:
        return self.overlap_shares is not None and self.overlap_shares[1] < _LEAST_OF_REFERENCE

    @property
    def has_many_false_beats(self) -> bool:
        precision = self.agreement.precision if self.agreement else None
        return precision is not None and precision < _LEAST_PRECISION

    @property
    def outcome(self) -> str:
        """The alignment's, but a match that holds for only part of the time is "partial"."""
        in_part = (
            self.has_little_reference or self.misses_much_of_reference or self.has_many_false_beats
        )
        outcome = self.alignment.outcome
        return "partial" if in_part and outcome in _ONE_HEART else outcome.value


def as_dict(result: Comparison, message: str, notes: list[str]) -> dict[str, object]:
    agreement, fit, shares = result.agreement, result.alignment.fit, result.overlap_shares
    return {
        "nightbeat_version": running_version(),
        "outcome": result.outcome,
        "message": message,
        "recording": _side(result.sensor) | {"sensors": list(result.sensor.kinds)},
        "reference": _side(result.reference) | {"kind": result.reference.kinds[0]},
        "offset_s": _rounded(fit.line.offset_s if fit else None, 3),
        "drift_ppm": _rounded(1e6 * fit.line.drift if fit else None, 1),
        "offset_steps_s": [round(step_s, 3) for step_s in fit.steps_s] if fit else [],
        "clock_difference_s": _rounded(result.clock_difference_s, 3),
        "overlap_s": _rounded(agreement.overlap_s if agreement and fit else None, 1),
        "judged_s": _rounded(agreement.judged_s if agreement and fit else None, 1),
        "judged_of_recording_percent": _percent(result.judged_share),
        "overlap_of_recording_percent": _percent(shares and shares[0]),
        "overlap_of_reference_percent": _percent(shares and shares[1]),
        "coverage_percent": _percent(agreement.intervals_ms.coverage if agreement else None),
        "beats": agreement and _beats(agreement),
        "intervals": agreement and _paired(agreement.intervals_ms, "ms"),
        "rates": agreement and _paired(agreement.rates_bpm, "bpm"),
        "notes": notes,
    }


def _side(side: Side) -> dict[str, object]:
    return {
        "name": side.name,
        "start": side.start and side.start.isoformat(),
        "beats": len(side.beats.t_s),
        "simulated": side.simulated,
    }


def _beats(agreement: Agreement) -> dict[str, object]:
    return {
        "f1_percent": _percent(agreement.f1),
        "sensitivity_percent": _percent(agreement.sensitivity),
        "precision_percent": _percent(agreement.precision),
        "matched": agreement.matched_beats,
        "found": agreement.sensor_beats,
        "in_reference": agreement.reference_beats,
    }


def _paired(paired: Paired, unit: str) -> dict[str, object]:
    limits = paired.limits_of_agreement
    return {
        "pairs": len(paired.t_s),
        "coverage_percent": _percent(paired.coverage),
        f"mae_{unit}": _rounded(paired.mean_absolute_error, 3),
        f"bias_{unit}": _rounded(paired.bias, 3),
        f"limits_of_agreement_{unit}": limits and [round(limit, 3) for limit in limits],
    }


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * float(share), 2)


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits) + 0.0  # not -0.0
