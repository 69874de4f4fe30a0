"""Lays a recording's stored epochs and spans on one grid of 30 s, counted from its start.

After a restart the service's epochs begin at another second. Each then goes whole to the nearest
row, up to 15 s away, and that row stands for the epoch's own time. So no second is split or counted
twice, and sums over a night's rows are those of its summary.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from estimators.events import (
    PAUSE_ONLY,
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Epoch,
    RhythmJudged,
)
from estimators.night.beat_figures import normal_steps
from estimators.night.epochs import EPOCH_S
from estimators.night.spans import Bounds, outside
from storage.home.recording import StoredRecording, recorded_until_s, stored_stages

_AT_ONCE = 960  # rows: eight hours
_AROUND_S = 3 * EPOCH_S  # holds the epochs and the beats that bear on the first and the last row
_LONGEST_GAP_S = 100 * 86_400  # a clock that leapt by years would give millions of empty rows


@dataclass(slots=True)
class Slot:
    """What is stored of one row's time. Times are Unix seconds."""

    grid_s: int
    start_s: int  # of the time that it stands for
    end_s: int
    epochs: list[Epoch] = field(default_factory=list)  # two only where a restart fell within it
    stages: dict[int, str] = field(default_factory=dict)  # by the epoch's start
    steps_ms: list[float] = field(default_factory=list)  # between normal beat intervals
    af_s: float = 0.0  # within the judged time, as in the AF burden
    rhythm_judged_s: float = 0.0
    breathing_events: int = 0  # those whose middle lies in it
    breathing_judged_s: float = 0.0


def slots(recording: StoredRecording, start_s: float, end_s: float) -> Iterator[Slot]:
    """Those that begin in a span, in order."""
    origin_s = round(recording.info.start_unix_s)
    first = max(math.floor((start_s - origin_s) / EPOCH_S) - 1, 0)
    stop = math.ceil((end_s - origin_s) / EPOCH_S) + 1
    for number in range(first, stop, _AT_ONCE):
        grid_s = origin_s + number * EPOCH_S
        count = min(_AT_ONCE, stop - number)
        if not _is_in_long_gap(recording, grid_s, grid_s + count * EPOCH_S):
            filled = _filled(recording, grid_s, count)
            yield from (slot for slot in filled if start_s <= slot.start_s < end_s)


def _is_in_long_gap(recording: StoredRecording, start_s: int, end_s: int) -> bool:
    resumed_s = recording.next_epoch_s(start_s - _AROUND_S)
    stopped_s = recorded_until_s(recording.store, recording.id, start_s)
    stopped_s = max(stopped_s, recording.info.start_unix_s)
    return end_s < resumed_s < math.inf and resumed_s - stopped_s > _LONGEST_GAP_S


def _filled(recording: StoredRecording, grid_s: int, count: int) -> list[Slot]:
    around = grid_s - _AROUND_S, grid_s + count * EPOCH_S + _AROUND_S
    found = _with_epochs(recording.epochs(*around), grid_s, count)
    edges_s = [*(slot.start_s for slot in found), found[-1].end_s]
    stages = stored_stages(recording.store, recording.id, *around)
    episodes = recording.spans(AfEpisode, *around)
    rhythm = [(span.start_s, span.end_s) for span in recording.spans(RhythmJudged, *around)]
    unjudged = outside(rhythm, *around)
    af = outside([*unjudged, *outside(((e.start_s, e.end_s) for e in episodes), *around)], *around)
    # Where only the bed's pauses could be seen, finding no event does not show that there was none.
    breathing = [
        (span.start_s, span.end_s)
        for span in recording.spans(BreathingJudged, *around)
        if span.basis != PAUSE_ONLY
    ]
    events = Counter(
        bisect_right(edges_s, (event.start_s + event.end_s) / 2) - 1
        for event in recording.spans(BreathingEvent, *around)
    )
    af_s, rhythm_s, breathing_s = (_covered_s(each, edges_s) for each in (af, rhythm, breathing))
    times_s, steps_ms = normal_steps(recording.intervals(*around), episodes)
    places = [bisect_left(times_s, edge_s) for edge_s in edges_s]
    for index, slot in enumerate(found):
        slot.stages = {e.t_s: stages[e.t_s] for e in slot.epochs if e.t_s in stages}
        slot.steps_ms = steps_ms[places[index] : places[index + 1]]
        slot.af_s, slot.rhythm_judged_s = af_s[index], rhythm_s[index]
        slot.breathing_events, slot.breathing_judged_s = events[index], breathing_s[index]
    return found


def _with_epochs(epochs: Iterable[Epoch], grid_s: int, count: int) -> list[Slot]:
    nearest: dict[int, list[Epoch]] = {}
    for epoch in epochs:
        nearest.setdefault((epoch.t_s - grid_s + EPOCH_S // 2) // EPOCH_S, []).append(epoch)

    def start_s(index: int) -> int:
        if index in nearest:
            return nearest[index][0].t_s
        ends_s = (epoch.t_s + epoch.duration_s for epoch in nearest.get(index - 1, ()))
        return max([grid_s + index * EPOCH_S, *ends_s])

    starts_s = list(map(start_s, range(count + 1)))
    return [
        Slot(grid_s + index * EPOCH_S, starts_s[index], starts_s[index + 1], nearest.get(index, []))
        for index in range(count)
    ]


def _covered_s(spans: Iterable[Bounds], edges_s: list[int]) -> list[float]:
    """How much of the time between each edge and the next the spans cover."""
    covered = [0.0] * (len(edges_s) - 1)
    for start_s, end_s in spans:
        first = max(bisect_right(edges_s, start_s) - 1, 0)
        for index in range(first, min(bisect_left(edges_s, end_s), len(covered))):
            covered[index] += min(end_s, edges_s[index + 1]) - max(start_s, edges_s[index])
    return covered
