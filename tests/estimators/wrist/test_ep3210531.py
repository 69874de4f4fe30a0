"""Dark level and coincidence, against the paragraphs of EP 3210531."""

import numpy as np
import pytest

from estimators.wrist.bands import CONFIRMED, REJECTED, UNCHECKED, DarkLevel, check_coincidence
from tests.estimators.wrist.simulated_light import (
    analyse,
    band_noise,
    light,
    steady_beats,
    times_of,
)

EDGES = np.arange(25, 800, 50)


def verdicts(other_edges, hole=slice(0)):
    slope, other = np.zeros((2, 800))
    slope[EDGES], other[other_edges] = 1, -40  # the bands differ in gain and direction
    other[hole] = np.nan
    result = np.full(len(EDGES), UNCHECKED)
    check_coincidence(slope, EDGES, other, other_edges, result)
    return result.tolist()


@pytest.mark.parametrize(
    ("lag_ms", "verdict"), [(-120, REJECTED), (-100, CONFIRMED), (100, CONFIRMED), (120, REJECTED)]
)
def test_0039_an_edge_needs_one_in_the_other_band_within_100_ms(lag_ms, verdict):
    other = EDGES.copy()
    other[3] += lag_ms // 20
    assert verdicts(other) == [CONFIRMED] * 3 + [verdict] + [CONFIRMED] * 12


def test_a_band_rejects_nothing_where_it_has_a_gap_or_another_rhythm():
    assert verdicts(np.delete(EDGES, 3), slice(160, 190))[3] == UNCHECKED
    assert set(verdicts(np.arange(10, 800, 37))) == {UNCHECKED}


def false_and_missed(found, beats):
    apart = np.abs(times_of(found)[:, None] - beats) > 0.06
    return apart.all(axis=1).sum(), apart.all(axis=0).sum()


def test_0042_false_edges_in_either_band_are_removed():
    # The rhythm is irregular and the artefacts look like pulses, so only the other band can tell.
    intervals = np.random.default_rng(2).uniform(0.7, 1.4, 110)
    beats = np.cumsum(intervals)
    long = np.flatnonzero(intervals > 1.2)[2:]
    false = beats[long] - 0.55
    red, ir = (light(np.sort(np.r_[beats, false[k::2]]), 120) for k in range(2))
    alone = false_and_missed(analyse(red=red, ir=ir, without=["coincidence"])[0], beats)
    both = false_and_missed(analyse(red=red, ir=ir)[0], beats)
    assert alone[0] >= 5
    assert both == (0, 0)


@pytest.mark.parametrize("dead", [np.zeros(6000), np.full(6000, np.nan), band_noise(1, 60)])
@pytest.mark.parametrize("bpm", [50, 120])
def test_a_dead_band_changes_nothing(dead, bpm):
    good = light(steady_beats(bpm))
    assert times_of(analyse(red=dead, ir=good)[0]) == pytest.approx(steady_beats(bpm), abs=0.04)


def test_0032_the_dark_reading_is_subtracted():
    beats, room = steady_beats(70), 5 * band_noise(2, 60) + 100
    signal = light(beats) + room
    assert analyse(red=signal, ambient=room, without=["dark_level"])[0].beats == []
    assert times_of(analyse(red=signal, ambient=room)[0]) == pytest.approx(beats, abs=0.04)


@pytest.mark.parametrize(
    "ambient", [5 * band_noise(2, 60), np.full(6000, np.nan), 0.05 * light(steady_beats(70))]
)
def test_a_dark_reading_that_is_not_in_the_band_does_no_harm(ambient):
    beats = steady_beats(70)
    assert times_of(analyse(red=light(beats), ambient=ambient)[0]) == pytest.approx(beats, abs=0.04)


def test_a_lamp_that_flickers_like_a_pulse_is_not_read():
    lamp = light(steady_beats(90))
    signal = lamp + np.random.default_rng(0).normal(0, 0.01, len(lamp))
    assert len(analyse(red=signal, ambient=lamp, without=["dark_level"])[0].beats) > 80
    assert analyse(red=signal, ambient=lamp)[0].beats == []


def test_a_gap_in_the_dark_reading_makes_no_step():
    level, dark = DarkLevel(), 1000 + np.sin(np.arange(100) / 5)
    before = level.correct(dark, dark)
    assert level.correct(np.full(100, dark[-1]), np.full(100, np.nan)) == pytest.approx(before)
