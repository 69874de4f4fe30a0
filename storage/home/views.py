"""Builds a night's timeline and episodes from rows that thinning keeps.

These only read, so they may be called inside `Store.writing` as well as `Store.reading`.
"""

from collections import Counter
from dataclasses import replace

from estimators.events import AfEpisode
from estimators.night.minutes import by_minute
from estimators.night.night import Night
from estimators.night.rate_figures import LEAST_HEART_S
from estimators.night.views import EpisodeRates, EpisodeView, Stretch, Timeline
from storage.home.recording import stored_epochs, stored_stages
from storage.home.retention import STRETCH_S, regular_stretch
from storage.home.spans import stored_spans
from storage.home.store import Store

_SEARCHED_S = 3600
_AROUND_S = 3600
_DAY_S = 86_400
_HALF_EPOCH_S = 15


def timeline_of(store: Store, recording_id: int, night: Night) -> Timeline:
    bounds = night.summary.start_s, night.summary.end_s
    return by_minute(
        *bounds,
        stored_epochs(store, recording_id, *bounds),
        stored_stages(store, recording_id, *bounds),
        staged=night.staged,
        af=[(episode.start_s, episode.end_s) for episode in night.summary.af_episodes],
        rhythm_judged=stored_spans(store, "rhythm_judged", recording_id, bounds),
        breathing_events=stored_spans(store, "breathing_events", recording_id, bounds),
        breathing_judged=stored_spans(store, "breathing_judged", recording_id, bounds),
    )


def rhythm_timeline_of(store: Store, recording_id: int, night: Night) -> Timeline:
    """Only the heart rate and the rhythm, for which no epoch need be read into Python."""
    bounds = night.summary.start_s, night.summary.end_s
    rhythm = by_minute(
        *bounds,
        (),
        {},
        staged=False,
        af=[(episode.start_s, episode.end_s) for episode in night.summary.af_episodes],
        rhythm_judged=stored_spans(store, "rhythm_judged", recording_id, bounds),
        breathing_events=(),
        breathing_judged=(),
    )
    rates = store.db.execute(
        """SELECT CAST((unix_s - :start) / 60 AS INTEGER), total(heart_bpm * heart_s) / sum(heart_s)
        FROM epochs WHERE recording_id = :id AND unix_s >= :start AND unix_s < :end
        GROUP BY 1 HAVING sum(heart_s) >= :least""",
        {"id": recording_id, "start": bounds[0], "end": bounds[1], "least": LEAST_HEART_S},
    )
    bpm = {minute: round(rate, 1) for minute, rate in rates}
    return replace(rhythm, heart_bpm=[bpm.get(minute) for minute in range(len(rhythm.af))])


def episode_view(store: Store, recording_id: int, episode: AfEpisode) -> EpisodeView:
    """Its regular stretch is from the first night that it touches, or from the hours around it."""
    start_s, end_s = episode.start_s, episode.end_s
    nights = stored_spans(store, "nights", recording_id, (start_s, end_s))
    span = nights[0] if nights else (start_s - _AROUND_S, min(end_s, start_s + _DAY_S) + _AROUND_S)
    regular = regular_stretch(store, recording_id, span)
    return EpisodeView(
        start_s,
        end_s,
        episode.likelihood,
        _stretch(store, recording_id, *_best_read(store, recording_id, episode)),
        _stretch(store, recording_id, *regular[0]) if regular else None,
        rates_in(store, recording_id, episode),
    )


def rates_in(store: Store, recording_id: int, episode: AfEpisode) -> EpisodeRates | None:
    """From the epochs within it. A brief one may have none, and then takes those it fills most."""
    for slack_s in (0, _HALF_EPOCH_S):
        rates = store.db.execute(
            """SELECT min(heart_bpm), sum(heart_bpm * heart_s) / sum(heart_s), max(heart_bpm)
            FROM epochs WHERE recording_id = :id AND unix_s >= :start AND unix_s < :end
            AND unix_s + duration_s <= :end AND heart_s >= :least""",
            {
                "id": recording_id,
                "start": episode.start_s - slack_s,
                "end": episode.end_s + slack_s,
                "least": LEAST_HEART_S,
            },
        ).fetchone()
        if rates[0] is not None:
            return EpisodeRates(*(round(bpm, 1) for bpm in rates))
    return None


def _best_read(store: Store, recording_id: int, episode: AfEpisode) -> tuple[float, float]:
    """The part of an episode's first hour with the most time in trusted intervals.

    An episode that lasts is looked at every half minute, and may last for days.
    """
    until_s = min(episode.end_s, episode.start_s + _SEARCHED_S)
    row = store.db.execute(
        """SELECT CAST((unix_s - :start) / :length AS INTEGER) AS part FROM beats
        WHERE recording_id = :id AND unix_s >= :start AND unix_s < :end
        GROUP BY part ORDER BY total(interval_ms) DESC, part LIMIT 1""",
        {"id": recording_id, "start": episode.start_s, "end": until_s, "length": STRETCH_S},
    ).fetchone()
    end_s = min(episode.start_s + STRETCH_S * ((row[0] if row else 0) + 1), episode.end_s)
    return max(end_s - STRETCH_S, episode.start_s), end_s


def _stretch(store: Store, recording_id: int, start_s: float, end_s: float) -> Stretch | None:
    beats = store.db.execute(
        """SELECT unix_s, interval_ms, source FROM beats
        WHERE recording_id = ? AND unix_s >= ? AND unix_s < ? ORDER BY unix_s""",
        [recording_id, start_s, end_s],
    ).fetchall()
    if not any(interval_ms for _, interval_ms, _ in beats):
        return None
    return Stretch(
        start_s,
        [round(unix_s - start_s, 3) for unix_s, _, _ in beats],
        [interval_ms for _, interval_ms, _ in beats],
        dict(Counter(source for _, _, source in beats)),
    )
