"""Runs the stages that follow fusion over stored beats, breaths and epochs.

Those stages look back for hours, and give their verdicts minutes late. A process that dies loses
that state and the verdicts not yet given. Their input is stored, so a new process can restore both.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from estimators.events import (
    AfEpisode,
    Beat,
    Breath,
    BreathingEvent,
    BreathingJudged,
    Epoch,
    Event,
    HeartRate,
    OngoingAf,
    RhythmJudged,
    SensorSecond,
    SleepStage,
    State,
)
from estimators.monitor import PostProcessor
from estimators.night.epochs import EPOCH_S
from estimators.night.spans import LONGEST_RESTART_S


@dataclass(slots=True)
class _Run:
    """Epochs without a gap between them. The processors see them `shift_s` later."""

    start_s: int
    end_s: int
    shift_s: int


class Rereader:
    """Takes stored beats, breaths and epochs, and gives the events that the processors add.

    Both are on the caller's clock, on which the epochs may have gaps and need not share a grid.
    The processors get a clock of their own, on which the epochs are 30 s apart and a restart takes
    no time. An episode may therefore span a restart, but judged time never does. Each processor
    keeps its own latency, in steps of an epoch.
    """

    def __init__(self, processors: Sequence[PostProcessor]) -> None:
        self.end_s = -math.inf  # of the last epoch
        self._processors = processors
        self._runs: list[_Run] = []
        self._beats: deque[Beat] = deque()
        self._breaths: deque[Breath] = deque()

    def add(self, events: Iterable[Event]) -> list[Event]:
        """Each kind comes in order, and an epoch after its beats. A repeated epoch is ignored."""
        found: list[Event] = []
        for event in events:
            if type(event) is Beat:
                self._beats.append(event)
            elif type(event) is Breath:
                self._breaths.append(event)
            elif type(event) is Epoch and event.t_s + event.duration_s > self.end_s:
                found += self._process(self._reconstruct(event))
        return found

    def finish(self) -> list[Event]:
        return self._process([], finishing=True)

    def _process(self, events: list[Event], *, finishing: bool = False) -> list[Event]:
        given = len(events)
        for processor in self._processors:
            events += processor.add(events)
            if finishing:
                events += processor.finish()
        return [moved for event in events[given:] if (moved := self._to_caller_clock(event))]

    def _reconstruct(self, epoch: Epoch) -> list[Event]:
        """The events that the epoch was totalled from, as far as they can be told."""
        run = self._run_of(epoch)
        self.end_s = run.end_s = epoch.t_s + epoch.duration_s
        shift_s, beats, events = run.shift_s, [], []
        while self._beats and self._beats[0].t_s < run.end_s:
            if (beat := self._beats.popleft()).t_s >= epoch.t_s:
                beats.append(replace(beat, t_s=beat.t_s + shift_s))
        while self._breaths and self._breaths[0].t_s < run.end_s:
            if (breath := self._breaths.popleft()).t_s >= run.start_s:
                events.append(shifted(breath, shift_s))
        first_s, last_s = epoch.t_s + shift_s, run.end_s - 1 + shift_s
        # The processors tell the time by the heart rates.
        clock = (HeartRate(t_s, None, None) for t_s in (first_s, last_s))
        return [*events, *beats, *_seconds(epoch, first_s, beats), *clock]

    def _run_of(self, epoch: Epoch) -> _Run:
        if not self._runs:
            self._runs.append(_Run(epoch.t_s, epoch.t_s, -epoch.t_s))
        last = self._runs[-1]
        if epoch.t_s != last.end_s or (last.end_s - last.start_s) % EPOCH_S:
            gap_s = epoch.t_s - last.end_s
            seen_s = last.end_s + last.shift_s + (gap_s if gap_s > LONGEST_RESTART_S else 0)
            shift_s = math.ceil(seen_s / EPOCH_S) * EPOCH_S - epoch.t_s
            self._runs.append(_Run(epoch.t_s, epoch.t_s, shift_s))
        return self._runs[-1]

    def _to_caller_clock(self, event: Event) -> Event | None:
        """A processor's event on the caller's clock; None if it lies between two runs."""
        starts_s = [run.start_s + run.shift_s for run in self._runs]
        if type(event) is SleepStage:
            run = self._runs[bisect_right(starts_s, event.t_s) - 1]
            t_s = event.t_s - run.shift_s
            return SleepStage(t_s, event.stage) if t_s < run.end_s else None
        assert isinstance(event, _Verdict)
        index = bisect_right(starts_s, event.start_s) - 1
        first = last = self._runs[index]
        start_s = event.start_s - first.shift_s
        if isinstance(event, AfEpisode | OngoingAf):
            last = self._runs[bisect_left(starts_s, event.end_s) - 1]
            if start_s >= first.end_s and last is not first:  # it was dated back into a gap
                start_s = float(self._runs[index + 1].start_s)
        end_s = min(event.end_s - last.shift_s, last.end_s)
        return replace(event, start_s=start_s, end_s=end_s) if start_s < end_s else None


_Verdict = AfEpisode | OngoingAf | RhythmJudged | BreathingEvent | BreathingJudged


def shifted(breath: Breath, by_s: float) -> Breath:
    times_s = (breath.t_s, breath.inhale_end_s, breath.exhale_start_s, breath.exhale_end_s)
    start_s, inhale_end_s, exhale_start_s, exhale_end_s = (t_s + by_s for t_s in times_s)
    return Breath(start_s, inhale_end_s, exhale_start_s, exhale_end_s, breath.source, breath.depth)


def _seconds(epoch: Epoch, first_s: int, beats: list[Beat]) -> Iterator[SensorSecond]:
    """An epoch says how long each state lasted, but not when, so the seconds are made up.

    `State.READING` goes first to the seconds that have a trusted beat.
    """
    read = {math.floor(beat.t_s) for beat in beats if beat.interval_ms}
    seconds = sorted(range(first_s, first_s + epoch.duration_s), key=read.__contains__)
    by_source: dict[str, list[State]] = {}
    for (source, state), count in sorted(epoch.sensor_s.items(), key=_movement_first):
        by_source.setdefault(source, []).extend([state] * count)
    for source, states in by_source.items():
        for t_s, state in sorted(zip(seconds, states, strict=False)):
            yield SensorSecond(t_s, source, state)


def _movement_first(item: tuple[tuple[str, State], int]) -> tuple[bool, bool]:
    """Two sensors feel the same movement, so theirs go into the same seconds."""
    state = item[0][1]
    return state is not State.MOVING, state is State.READING
