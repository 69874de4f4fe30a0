"""From log odds to episodes."""

import numpy as np
import pytest

from estimators.events import AfEpisode, OngoingAf
from estimators.rhythm.episodes import STEP_S, EpisodeTracker


def episodes(*stretches):
    """Running and ended episodes, from stretches of log odds."""
    tracker, events = EpisodeTracker(), []
    for step, log_odds in enumerate(np.concatenate(stretches).tolist()):
        tracker.step(step * STEP_S, log_odds, events)
    tracker.finish(events)
    return [event for event in events if isinstance(event, AfEpisode | OngoingAf)]


def ended(events):
    return [(event.start_s, event.end_s) for event in events if isinstance(event, AfEpisode)]


@pytest.mark.parametrize("seed", range(30))
def test_no_episode_has_a_likelihood_that_is_against_it(seed):
    rng = np.random.default_rng(seed)
    levels = rng.choice([-6, -1.2, -0.6, 0, 1, 6, np.nan], 60)
    stretches = [rng.normal(0, rng.uniform(0, 2), rng.integers(1, 60)) + level for level in levels]
    found = episodes(*stretches)
    assert {type(event) for event in found} == {AfEpisode, OngoingAf}
    for event in found:
        steps = np.concatenate(stretches)[int(event.start_s) // STEP_S : int(event.end_s) // STEP_S]
        assert event.likelihood == pytest.approx(np.nanmean(1 / (1 + np.exp(-steps))))
        assert event.likelihood >= 0.5


def test_a_doubtful_minute_does_not_split_an_episode():
    assert ended(episodes(np.full(60, 6), np.full(12, -1), np.full(60, 6))) == [(0, 660)]


def test_hours_of_af_do_not_vouch_for_hours_of_doubt():
    [(start_s, end_s)] = ended(episodes(np.full(1440, 6), np.full(1440, -1)))
    assert start_s == 0
    assert 7200 <= end_s < 7500


def test_af_that_never_ends_is_one_episode():
    log_odds = np.random.default_rng(0).normal(3, 2, 17_280)
    assert ended(episodes([6], log_odds)) == [(0, 86_405)]
