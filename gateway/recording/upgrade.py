"""Mends what the first release stored wrongly, once, and queues the corrections for the clinic.

That release stored judged time as it passed, but an episode only when it ended. The episode that
was going on when a run died was lost, and its hours read as free of AF. It also compared a night
only with those stored before it, and sent both of two recordings of the same night. It cut
a broken night into naps, and had no entry for a night that it did not measure.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from estimators.events import AfEpisode
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import SAME_EVENT_S
from estimators.night.spans import Bounds, outside
from estimators.night.versions import joined
from estimators.rhythm.episodes import MEMORY_S
from estimators.rhythm.pauses import pauses_in
from gateway.common.kernel_cache import prepare_kernels
from gateway.common.release import running_version
from gateway.recording.night_builder import NightBuilder
from gateway.recording.summaries import compare_again, summarise_stay
from storage.home import Store, mending
from storage.home.nights import put_night, remove_night
from storage.home.notices import notices_between
from storage.home.outbox_changes import queue_changes
from storage.home.recording import StoredRecording

_LAG_S = 240  # when a run dies, its judged time and its epochs end within this of each other
_AT_END_S = 60
_USUAL_THRESHOLDS = Thresholds()
_UNKNOWN_LIKELIHOOD = 0.5  # of an episode whose beats are gone
# These leave AF out, or count it.
_RESTING_ON_AF = (
    *("af_burden_percent", "heart_resting_bpm", "heart_af_bpm", "heart_regular_bpm"),
    *("rmssd_ms", "sdnn_ms", "premature_beats", "premature_percent"),
)


def mend(store: Store, thresholds: Thresholds = _USUAL_THRESHOLDS) -> None:
    """Does nothing unless the database has just been upgraded. It may be cut off and repeated."""
    for recording in mending.unmended(store):
        with store.reading():
            doubtful = list(_last_verdicts(recording)) if recording.info.live else []
        for span in doubtful:
            _mend_rhythm(recording, span)
        _find_pauses(recording)
        NightBuilder(recording, partial(_writing, store), thresholds).finish(afresh=True)
        with _writing(store):
            if spans := store.night_spans(recording.info.key):
                compare_again(store, min(spans)[0], max(spans)[1], thresholds)
            # Lists read this from the stored summary, and a thinned night's does not yet say it.
            for night in store.nights(until_s=recording.thinned_until_s, recording_id=recording.id):
                if night.partial_figures:
                    store.put_comparison(recording.id, night)
            mending.mark_mended(recording)


@contextmanager
def _writing(store: Store) -> Iterator[None]:
    with store.writing():
        yield
        queue_changes(store)


def _find_pauses(recording: StoredRecording) -> None:
    """The first release counted some, and stored none."""
    with recording.store.reading():
        pauses = list(pauses_in(recording.beats(recording.thinned_until_s)))
    with recording.store.writing():
        recording.add(pauses, 0.0)


def _last_verdicts(recording: StoredRecording) -> Iterator[Bounds]:
    """The stretches that read as regular, and that lead up to the end of a run."""
    for start_s, end_s in mending.judged_stretches(recording):
        after_s = sum(epoch.duration_s for epoch in recording.epochs(end_s, end_s + _LAG_S))
        episodes = [(e.start_s, e.end_s) for e in recording.spans(AfEpisode, start_s, end_s)]
        regular = list(outside(episodes, start_s, end_s))
        if (
            after_s < _LAG_S
            and regular
            and regular[-1][1] == end_s > regular[-1][0] + mending.SEAM_S
        ):
            yield regular[-1]


def _mend_rhythm(recording: StoredRecording, span: Bounds) -> None:
    store, (start_s, end_s) = recording.store, span
    with store.reading():
        has_beats = recording.thinned_until_s <= start_s and any(recording.beats(*span))
        episode = _by_beats(recording, span) if has_beats else None
        notices = notices_between(store, max(start_s + 1, end_s - _LAG_S), end_s, recording.id)
    began_s = next((notice.start_s for notice in notices if notice.kind == "af"), None)
    unknown = None
    if began_s is not None and began_s >= start_s - 1:
        # A notice opens with its episode, and this one is not stored.
        likelihood = episode.likelihood if episode else _UNKNOWN_LIKELIHOOD
        episode = AfEpisode(max(began_s, start_s), end_s, likelihood)
    elif began_s is not None and not has_beats:
        # The notice went on from an earlier episode, so AF came back within this time.
        unknown = start_s, min(start_s + SAME_EVENT_S, end_s)
        episode = AfEpisode(unknown[1], end_s, _UNKNOWN_LIKELIHOOD) if unknown[1] < end_s else None
    if episode or unknown:
        with _writing(store):
            recording.add([episode] if episode else [], 0.0)
            if unknown:
                mending.unjudge(recording, unknown)
            _summarise_rhythm_again(recording, span)


def _summarise_rhythm_again(recording: StoredRecording, span: Bounds) -> None:
    """The other figures stay, as they may have come from detail that has since been thinned."""
    for night in mending.nights_in(recording, span):
        old = night.summary
        fresh = summarise_stay(recording, old.start_s, old.end_s)
        if not fresh.reason:
            figures = {**old.figures, **{name: fresh.figures[name] for name in _RESTING_ON_AF}}
            mended = replace(old, af_episodes=fresh.af_episodes, figures=figures)
            remove_night(recording, old.start_s)
            version = joined(night.nightbeat_version, running_version())
            put_night(recording, replace(night, summary=mended, nightbeat_version=version))


def _by_beats(recording: StoredRecording, span: Bounds) -> AfEpisode | None:
    """The episode that was going on at the end of `span`, cut to it."""
    prepare_kernels()
    from estimators.rereading import Rereader
    from estimators.rhythm.detector import AfDetector

    start_s, end_s = span
    rereader, found = Rereader([AfDetector()]), []
    for epoch in list(recording.epochs(start_s - MEMORY_S, end_s + _AT_END_S)):
        found += rereader.add([*recording.beats(epoch.t_s, epoch.t_s + epoch.duration_s), epoch])
    episodes = [event for event in found + rereader.finish() if type(event) is AfEpisode]
    last = next((episode for episode in reversed(episodes) if episode.start_s < end_s), None)
    # One that ends just after the span begins is the stored one before it, judged a little longer.
    if last is None or last.end_s < max(end_s - 2 * _AT_END_S, start_s + _AT_END_S / 2):
        return None
    return AfEpisode(max(last.start_s, start_s), end_s, last.likelihood)
