"""Totals a night's epochs and spans into a `Timeline`."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from estimators.events import Epoch, State
from estimators.night.bed_figures import without_false_empty_bed
from estimators.night.coverage import ACCOUNTS, Coverage, account_of
from estimators.night.rate_figures import LEAST_HEART_S
from estimators.night.views import Timeline

_MINUTE_S = 60
_LEAST_BREATHING_S = 20  # some five breaths
_LEAST_JUDGED_S = 30  # a minute is called clear only if half of it was judged
# A sensor that saw the person, or the empty bed, says more than one that was off or silent.
_INFORMATIVE = (State.MOVING, State.PREDICTED, State.UNREADABLE, State.EMPTY, State.CLIPPED)
# The first release's clinic knows none of these as a gap, so each is given as its nearest.
_AS_RELEASED = {
    **dict.fromkeys((State.READING, State.UNDECIDED, State.NO_SIGNS), State.UNREADABLE),
    State.SOMEONE_ELSE: State.EMPTY,
}
_FINE_AS_RELEASED = {"light": "nrem", "deep": "nrem", "rem": "rem"}

Span = tuple[float, float]


def by_minute(
    start_s: int,
    end_s: int,
    epochs: Iterable[Epoch],
    stages: Mapping[int, str],
    *,
    staged: bool,
    af: Iterable[Span],
    rhythm_judged: Iterable[Span],
    breathing_events: Iterable[Span],
    breathing_judged: Iterable[Span],
) -> Timeline:
    minutes, stages = _grouped(start_s, end_s, epochs, stages)
    count = len(minutes)
    heart = [_heart_bpm(minute) for minute in minutes]
    af_s, rhythm_s, breathing_s = (
        _covered_s(spans, start_s, count) for spans in (af, rhythm_judged, breathing_judged)
    )
    events = Counter(int(((a + b) / 2 - start_s) // _MINUTE_S) for a, b in breathing_events)
    stage = [_stage([stages.get(epoch.t_s, "unknown") for epoch in minute]) for minute in minutes]
    return Timeline(
        start_s,
        heart,
        [_breaths_per_min(minute) for minute in minutes],
        [sum(epoch.moving_s for epoch in minute) for minute in minutes],
        [_in_bed(minute) for minute in minutes],
        [_FINE_AS_RELEASED.get(each, each) for each in stage],
        [_gap(minute) if bpm is None else None for minute, bpm in zip(minutes, heart, strict=True)],
        [_af(*seconds) for seconds in zip(af_s, rhythm_s, strict=True)],
        [
            events[index] if judged_s >= _LEAST_JUDGED_S or (judged_s and events[index]) else None
            for index, judged_s in enumerate(breathing_s)
        ],
        [account_of_epochs(minute) for minute in minutes],
        [each if staged and each in _FINE_AS_RELEASED else None for each in stage],
    )


def coverage_of(start_s: int, end_s: int, epochs: Sequence[Epoch]) -> Coverage:
    """The totals of the timeline's accounts."""
    seconds: Counter[str] = Counter()
    for index, minute in enumerate(_grouped(start_s, end_s, epochs, {})[0]):
        seconds[account_of_epochs(minute)] += min(_MINUTE_S, end_s - start_s - index * _MINUTE_S)
    seen = [e for e in epochs if e.in_bed_s] or [e for e in epochs if e.present_s or e.heart_s]
    return Coverage(
        **{f"{account}_s": seconds[account] for account in ACCOUNTS},
        first_seen_s=seen[0].t_s - start_s if seen else 0,
        last_seen_s=seen[-1].t_s + seen[-1].duration_s - start_s if seen else 0,
    )


def _grouped(
    start_s: int, end_s: int, epochs: Iterable[Epoch], stages: Mapping[int, str]
) -> tuple[list[list[Epoch]], Mapping[int, str]]:
    """Each minute's epochs. An empty bed still shows where no other sensor contradicts it."""
    minutes: list[list[Epoch]] = [[] for _ in range(math.ceil((end_s - start_s) / _MINUTE_S))]
    within = [epoch for epoch in epochs if start_s <= epoch.t_s < end_s]
    corrected, stages = without_false_empty_bed(within, stages)
    for epoch, without_empty in zip(within, corrected, strict=True):
        minutes[(epoch.t_s - start_s) // _MINUTE_S].append(
            without_empty if epoch.heart_s else epoch
        )
    return minutes, stages


def account_of_epochs(minute: Sequence[Epoch]) -> str:
    """One of `ACCOUNTS`, for the epochs of a minute or less."""
    if not minute:
        return "gateway_off"
    return account_of(_heart_bpm(minute), _in_bed(minute), _gap(minute))


def _heart_bpm(minute: Sequence[Epoch]) -> float | None:
    heart_s = sum(epoch.heart_s for epoch in minute)
    if heart_s < LEAST_HEART_S:
        return None
    return round(sum((epoch.heart_bpm or 0.0) * epoch.heart_s for epoch in minute) / heart_s, 1)


def _breaths_per_min(minute: Sequence[Epoch]) -> float | None:
    breathing_s = sum(epoch.breathing_s for epoch in minute)
    if breathing_s < _LEAST_BREATHING_S:
        return None
    return round(_MINUTE_S * sum(epoch.breaths for epoch in minute) / breathing_s, 1)


def _in_bed(minute: Sequence[Epoch]) -> bool | None:
    """A silent sensor is not an empty bed."""
    in_bed_s = sum(epoch.in_bed_s for epoch in minute)
    empty_s = sum(epoch.out_of_bed_s for epoch in minute)
    return in_bed_s > empty_s if in_bed_s or empty_s else None


def _stage(stages: Sequence[str]) -> str:
    """The first that is known, which favours no stage over a night."""
    return next((stage for stage in stages if stage != "unknown"), "unknown")


def _gap(minute: Sequence[Epoch]) -> str:
    seconds: Counter[State] = Counter()
    for epoch in minute:
        for (_, state), state_s in epoch.sensor_s.items():
            seconds[_AS_RELEASED.get(state, state)] += state_s
    if not seconds:
        present = any(epoch.present_s for epoch in minute)
        return (State.UNREADABLE if present else State.NO_SIGNAL).value
    return max(seconds, key=lambda state: (state in _INFORMATIVE, seconds[state], state)).value


def _af(af_s: float, judged_s: float) -> bool | None:
    """An episode may bridge a minute that could not be read, which is then not known."""
    if af_s and judged_s:
        return True
    return False if judged_s >= _LEAST_JUDGED_S else None


def _covered_s(spans: Iterable[Span], start_s: int, count: int) -> list[float]:
    covered = [0.0] * count
    for from_s, to_s in spans:
        first, last = (from_s - start_s) / _MINUTE_S, (to_s - start_s) / _MINUTE_S
        for index in range(max(math.floor(first), 0), min(math.ceil(last), count)):
            covered[index] += _MINUTE_S * (min(last, index + 1) - max(first, index))
    return covered
