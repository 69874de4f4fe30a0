"""What the picture needs of a recording, thinned out as the recording grows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    BreathingEvent,
    Epoch,
    Event,
    HeartRate,
    SensorSecond,
    SleepStage,
)
from estimators.kernel import Floats
from estimators.roles import ACC_ROLES, kind_of, source_of
from gateway.sources.readers.recording import Block

CLOSE_UP_S = 24  # several breaths, yet single beats can be told apart
STAGE_S = 30
_MOST_BINS = 2000  # about one a pixel
_MOST_CLOSE_UPS = 48  # kept to choose from, as the length is not known beforehand
_SHOWN_CLOSE_UPS = 3


@dataclass(slots=True)
class CloseUp:
    """The `CLOSE_UP_S` from `start_s`. `pieces` holds times and samples, by role."""

    start_s: int
    pieces: dict[str, list[tuple[Floats, Floats]]] = field(default_factory=dict)
    beats: list[Beat] = field(default_factory=list)
    breaths: list[Breath] = field(default_factory=list)


class Sketch:
    """`bins` holds totals for each `bin_s`, by row of the picture and label."""

    def __init__(self, rates_hz: Mapping[str, float | None]) -> None:
        first_of_source: dict[str, tuple[str, float]] = {}
        for role, rate_hz in sorted(rates_hz.items()):
            if rate_hz and kind_of(role) not in (*ACC_ROLES, "ambient"):
                first_of_source.setdefault(source_of(role), (role, rate_hz))
        self.rates_hz = dict(first_of_source.values())
        self.duration_s = 0
        self.bin_s = 1
        self.bins: defaultdict[int, defaultdict[tuple[str, str], float]] = defaultdict(_totals)
        self.episodes: list[AfEpisode | BreathingEvent] = []
        self._stride_s = CLOSE_UP_S
        self._close_ups: dict[int, CloseUp] = {}

    def add_block(self, block: Block) -> None:
        if block.role not in self.rates_hz or not len(block.samples):
            return
        t_s = block.t_s + np.arange(len(block.samples)) / self.rates_hz[block.role]
        self._reach(t_s[-1])
        first_s = int(max(t_s[0], 0) // self._stride_s) * self._stride_s
        for start_s in range(first_s, int(t_s[-1]) + 1, self._stride_s):
            inside = (t_s >= start_s) & (t_s < start_s + CLOSE_UP_S)
            if inside.any():
                pieces = self._close_ups.setdefault(start_s, CloseUp(start_s)).pieces
                pieces.setdefault(block.role, []).append((t_s[inside], block.samples[inside]))

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if type(event) is SensorSecond:
                self._bin(event.t_s)[event.source, event.state.value] += 1
            elif type(event) is HeartRate and event.bpm is not None:
                self._add_rate("heart", event.t_s, event.bpm)
            elif type(event) is Beat and (close_up := self._close_up_at(event.t_s)):
                close_up.beats.append(event)
            elif type(event) is Breath:
                self._add_breath(event)
            elif type(event) is SleepStage:
                for t_s in range(event.t_s, event.t_s + STAGE_S):
                    self._bin(t_s)["sleep", event.stage] += 1
            elif type(event) is Epoch:
                self.duration_s = event.t_s + event.duration_s
                for t_s in range(event.t_s, self.duration_s) if event.breathing_s else ():
                    self._add_rate("breathing", t_s, 60 * event.breaths / event.breathing_s)
            elif isinstance(event, AfEpisode | BreathingEvent):
                self.episodes.append(event)

    def rate(self, row: str) -> tuple[Floats, Floats]:
        """Times and mean rates of "heart" or "breathing"; NaN where there was no reading."""
        rates = np.full(max(self.bins, default=0) + 1, np.nan)
        for index, totals in self.bins.items():
            if count := totals.get((row, "count")):
                rates[index] = totals[row, "sum"] / count
        return (np.arange(len(rates)) + 0.5) * self.bin_s, rates

    def spans(self, row: str) -> list[tuple[int, int, str]]:
        """Start, end and commonest label, for a source's states or for "sleep"."""
        spans: list[tuple[int, int, str]] = []
        for index, totals in sorted(self.bins.items()):
            if labels := Counter({label: n for (of, label), n in totals.items() if of == row}):
                start_s, label = index * self.bin_s, labels.most_common(1)[0][0]
                if spans and spans[-1][1:] == (start_s, label):
                    start_s = spans.pop()[0]
                spans.append((start_s, (index + 1) * self.bin_s, label))
        return spans

    def close_ups(self) -> list[CloseUp]:
        """Evenly spread over those with beats, not picked for looking good."""
        kept = [close_up for _, close_up in sorted(self._close_ups.items())]
        kept = [close_up for close_up in kept if close_up.beats] or kept
        count = min(_SHOWN_CLOSE_UPS, len(kept))
        return [kept[int((part + 0.5) * len(kept) / count)] for part in range(count)]

    def _add_breath(self, breath: Breath) -> None:
        """An inhalation may begin before a close-up, or run from one into the next."""
        for close_up in map(self._close_up_at, (breath.t_s, breath.inhale_end_s)):
            if close_up and breath not in close_up.breaths:
                close_up.breaths.append(breath)

    def _add_rate(self, row: str, t_s: int, rate: float) -> None:
        totals = self._bin(t_s)
        totals[row, "sum"] += rate
        totals[row, "count"] += 1

    def _bin(self, t_s: int) -> defaultdict[tuple[str, str], float]:
        while t_s >= self.bin_s * _MOST_BINS:
            finer, self.bins = self.bins, defaultdict(_totals)
            self.bin_s *= 2
            for index, totals in finer.items():
                for key, total in totals.items():
                    self.bins[index // 2][key] += total
        return self.bins[max(t_s, 0) // self.bin_s]

    def _reach(self, t_s: float) -> None:
        while t_s >= self._stride_s * _MOST_CLOSE_UPS:
            self._stride_s *= 2
            self._close_ups = {s: c for s, c in self._close_ups.items() if not s % self._stride_s}

    def _close_up_at(self, t_s: float) -> CloseUp | None:
        self._reach(t_s)
        start_s = int(t_s // self._stride_s) * self._stride_s
        if t_s < 0 or t_s >= start_s + CLOSE_UP_S:
            return None
        return self._close_ups.setdefault(start_s, CloseUp(start_s))


def _totals() -> defaultdict[tuple[str, str], float]:
    return defaultdict(float)
