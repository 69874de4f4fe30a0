"""Lets a new run of the analysis go on from the last, so that a restart costs only its gap."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

from estimators.events import (
    AfEpisode,
    BreathingEvent,
    BreathingJudged,
    Disagreement,
    EarlyEpoch,
    Epoch,
    Event,
    InBed,
    OngoingAf,
    OngoingDisagreement,
    OngoingInBed,
    RhythmJudged,
    SleepStage,
    left_open,
)
from estimators.night.spans import LONGEST_RESTART_S
from estimators.rereading import Rereader, shifted
from estimators.rhythm.detector import AfDetector
from estimators.rhythm.episodes import MEMORY_S as RHYTHM_MEMORY_S
from estimators.sleep import disturbed, stager
from estimators.sleep.stage_features import BASELINE_EPOCHS, EPOCH_S
from storage.home.recording import StoredRecording

_STAGE_MEMORY_S = BASELINE_EPOCHS * EPOCH_S
_RESTAGED_S = 2 * stager.MAX_LAG_S  # the stages before a stop could not look ahead
# How near to a gap a span is found that goes on through it.
_FOUND_WITHIN_S: dict[type[AfEpisode | InBed | Disagreement], int] = {
    AfEpisode: 60,
    InBed: 3,
    Disagreement: 60,
}

_Lasting = AfEpisode | OngoingAf | InBed | OngoingInBed | Disagreement | OngoingDisagreement
_STORED_AS: dict[type, type[AfEpisode | InBed | Disagreement]] = {
    **dict.fromkeys((AfEpisode, OngoingAf), AfEpisode),
    **dict.fromkeys((InBed, OngoingInBed), InBed),
    **dict.fromkeys((Disagreement, OngoingDisagreement), Disagreement),
}


class Resumption:
    """Stands between a run's monitor and its recorder. It changes nothing until told to `recall`.

    A new monitor knows nothing of the hours before it. Until it has seen as much as its stages look
    back, the verdicts on rhythm and sleep come from stages that have first read what is stored.
    """

    def __init__(self) -> None:
        self._rereader: Rereader | None = None
        self._recalled: list[Event] = []
        self._stages_until_s = self._rhythm_until_s = 0  # when the monitor's own take over
        self._stages_from_s = self._judged_s = 0.0  # verdicts before these are stored
        self._handed_over = False
        self._span_ends_s: dict[type, float] = {}  # of those that the gap may have cut

    def recall(self, recording: StoredRecording, origin_s: float) -> Self:
        """Read what led up to the run that began at `origin_s`, and what it has stored so far."""
        with recording.store.reading():
            if recording.end_s > origin_s + _STAGE_MEMORY_S:  # it was dated anew, long after
                return self
            stored = _stored(recording, origin_s, -_STAGE_MEMORY_S)
            epochs = (event for event in stored if type(event) is Epoch)
            before_s = max((e.t_s + e.duration_s for e in epochs if e.t_s < 0), default=None)
            if before_s is None:
                return self
            self._judged_s = recording.last_s("rhythm_judged") - origin_s
            staged_s = recording.last_s("sleep_stages") - round(origin_s)
            if -before_s <= LONGEST_RESTART_S:
                self._span_ends_s = dict(_cut_spans(recording, origin_s, before_s))
        self._stages_from_s = min(staged_s + 1, before_s - _RESTAGED_S)
        self._stages_until_s, self._rhythm_until_s = _STAGE_MEMORY_S, RHYTHM_MEMORY_S
        self._rereader = Rereader([AfDetector(), stager.SleepStager()])
        self._recalled = self._rereader.add(stored)
        return self

    def add(self, events: list[Event]) -> list[Event]:
        """The events to store in place of the monitor's."""
        kept = [event for event in events if self._is_monitors_to_give(event)]
        if rereader := self._rereader:
            found = rereader.add(e.epoch if type(e) is EarlyEpoch else e for e in events)
            kept += self._news(found)
            if rereader.end_s > self._stages_until_s + _RESTAGED_S:
                self._rereader = None
        return [self._joined(event) for event in kept]

    def finish(self) -> list[Event]:
        """What is still to be stored when the run stops."""
        rereader, self._rereader = self._rereader, None
        found = left_open(rereader.finish(), rereader.end_s) if rereader else []
        return [self._joined(event) for event in self._news(found)]

    def _is_monitors_to_give(self, event: Event) -> bool:
        if type(event) is SleepStage:
            return event.t_s >= self._stages_until_s
        if isinstance(event, RhythmJudged | AfEpisode | OngoingAf):
            return event.end_s > self._rhythm_until_s
        return True

    def _news(self, found: list[Event]) -> Iterator[Event]:
        """Of the rereader's verdicts, those that are neither stored nor the monitor's to give."""
        found, self._recalled = [*self._recalled, *found], []
        episodes: dict[float, AfEpisode | OngoingAf] = {}  # each as it last stood
        for event in found:
            if isinstance(event, AfEpisode | OngoingAf):
                episodes[event.start_s] = event
            elif self._is_monitors_to_give(event):
                continue
            elif type(event) is SleepStage and event.t_s >= self._stages_from_s:
                yield event
            elif type(event) is RhythmJudged and event.end_s > self._judged_s + 1:
                yield replace(event, start_s=max(event.start_s, self._judged_s))
        for episode in episodes.values():
            spans_the_gap = episode.start_s < 0 < episode.end_s
            if not (spans_the_gap or episode.end_s > self._judged_s - _FOUND_WITHIN_S[AfEpisode]):
                continue
            if not self._is_monitors_to_give(episode):
                yield episode
            elif episode.start_s < self._rhythm_until_s and not self._handed_over:
                # The monitor's own episode overlaps this one, and takes it on from here.
                self._handed_over = True
                yield OngoingAf(episode.start_s, self._rhythm_until_s, episode.likelihood)

    def _joined(self, event: Event) -> Event:
        """A span at the start of the run is stored as one with that at the end of the last."""
        if not isinstance(event, _Lasting):
            return event
        kind = _STORED_AS[type(event)]
        if kind in self._span_ends_s and event.start_s <= _FOUND_WITHIN_S[kind] and event.end_s > 0:
            return replace(event, start_s=min(event.start_s, self._span_ends_s[kind] - 1))
        return event


def _cut_spans(
    recording: StoredRecording, origin_s: float, before_s: int
) -> Iterator[tuple[type, float]]:
    """The ends of the spans that were not seen to end before the data did, at `before_s`."""
    for kind, within_s in _FOUND_WITHIN_S.items():
        if spans := recording.spans(kind, origin_s + before_s - within_s, origin_s):
            end_s = spans[-1].end_s
            if kind is not AfEpisode or not recording.spans(RhythmJudged, end_s + 1, origin_s):
                yield kind, min(end_s - origin_s, before_s)


def lost_verdicts(recording: StoredRecording, end_s: float) -> list[Event]:
    """What a run that died would have given had it been stopped, timed from its `end_s`."""
    with recording.store.reading():
        if recording.last_s("sleep_stages") >= recording.last_s("epochs"):
            return []
        judged_s = recording.last_s("breathing_judged") - end_s
        told_s = recording.last_s("breathing_events") - end_s
        stored = _stored(recording, end_s, -3 * disturbed.MAX_LAG_S)
    lost = Resumption().recall(recording, end_s).finish()
    # Breaths are missing before an earlier gap, which would pass for a pause.
    rereader = Rereader([AfDetector(), disturbed.DisturbedBreathing()])
    found = rereader.add(_last_run(stored)) + rereader.finish()
    for event in found:
        if type(event) is BreathingJudged and event.end_s > judged_s + 1:
            lost.append(replace(event, start_s=max(event.start_s, judged_s)))
        elif type(event) is BreathingEvent and event.end_s > judged_s and event.start_s >= told_s:
            lost.append(event)
    return lost


def _last_run(stored: list[Event]) -> list[Event]:
    epochs = [event for event in stored if type(event) is Epoch]
    first = len(epochs) - 1
    while first > 0 and epochs[first - 1].t_s + epochs[first - 1].duration_s == epochs[first].t_s:
        first -= 1
    return [*(event for event in stored if type(event) is not Epoch), *epochs[first:]]


def _stored(recording: StoredRecording, origin_s: float, from_s: float) -> list[Event]:
    """The detail from `from_s` on, timed from `origin_s` as a monitor's is."""
    since_s = origin_s + from_s
    return [
        *(replace(beat, t_s=beat.t_s - origin_s) for beat in recording.beats(since_s)),
        *(shifted(breath, -origin_s) for breath in recording.breaths(since_s)),
        *(replace(epoch, t_s=epoch.t_s - round(origin_s)) for epoch in recording.epochs(since_s)),
    ]
