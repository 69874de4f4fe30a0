"""The AF detector on simulated rhythms."""

import pickle

import numpy as np
import pytest

from estimators.events import AfEpisode, Beat, HeartRate, OngoingAf, RhythmJudged
from estimators.rhythm.detector import MAX_LAG_S, AfDetector
from estimators.rhythm.features import FEATURE_COUNT
from estimators.rhythm.network import log_odds
from tests.estimators.rhythm.lookalikes import ECTOPY, slow_sinus_arrhythmia, with_ectopy


def sinus(duration_s, bpm=60, rsa=0.02, seed=0):
    count = round(duration_s * bpm / 60)
    rng = np.random.default_rng(seed)
    breaths = (60 / bpm / 4.3 * rng.lognormal(0, 0.1, count)).cumsum()
    return 60 / bpm * (1 + rsa * np.sin(2 * np.pi * breaths) + rng.normal(0, 0.008, count))


def af(duration_s, bpm=85, seed=0):
    intervals_s = 0.55 + np.random.default_rng(seed).gamma(4, 0.11, round(duration_s * bpm / 60))
    return intervals_s * duration_s / intervals_s.sum()


def premature(beats):
    intervals_s = sinus(600)
    intervals_s[beats] -= 0.35
    intervals_s[beats + 1] += 0.35
    return intervals_s


def stream(*rhythms, silent=(0, 0), reliability=1.0, withheld=0.0):
    """Beats and the clock, in the order in which the monitor gives them."""
    intervals_s = np.concatenate(rhythms)
    times_s = intervals_s.cumsum()
    trusted = np.random.default_rng(1).random(len(times_s)) >= withheld
    events = [
        Beat(t_s, 1000 * interval_s if known else None, "bed", reliability)
        for t_s, interval_s, known in zip(times_s, intervals_s, trusted, strict=True)
        if not silent[0] <= t_s < silent[1]
    ]
    events += [HeartRate(t_s, None, None) for t_s in range(int(times_s[-1]) + 1)]
    return sorted(events, key=lambda event: event.t_s + isinstance(event, HeartRate))


def detect(events, batch=10**9):
    detector = AfDetector()
    found = [e for i in range(0, len(events), batch) for e in detector.add(events[i : i + batch])]
    return found + detector.finish()


def spans(events, kind=AfEpisode):
    return [(event.start_s, event.end_s) for event in events if isinstance(event, kind)]


def judged_s(events):
    return sum(end_s - start_s for start_s, end_s in spans(events, RhythmJudged))


@pytest.mark.parametrize(("bpm", "within_s"), [(50, 30), (85, 15), (140, 15)])
@pytest.mark.parametrize("withheld", [0, 0.2])
def test_an_episode_is_dated_within_about_25_beats(bpm, within_s, withheld):
    found = detect(stream(sinus(200), af(300, bpm), sinus(200), withheld=withheld))
    assert spans(found) == [pytest.approx((200, 500), abs=within_s)]
    assert all(e.likelihood > 0.8 for e in found if isinstance(e, AfEpisode))


_BEATS_S = sinus(600).cumsum()
_SOME = np.sort(np.random.default_rng(2).choice(np.arange(2, 596, 2), 60, replace=False))
NOT_AF = {
    "slow": sinus(600, 40),
    "fast": sinus(600, 160, rsa=0.003),
    "paced": np.full(600, 1.0),
    "deep breathing": sinus(600, rsa=0.15),
    "apnoea": sinus(600) * (1 + 0.25 * np.sin(2 * np.pi * np.arange(600) / 45)),
    "bigeminy": premature(np.arange(0, 598, 2)),
    "trigeminy": premature(np.arange(0, 598, 3)),
    "premature beats": premature(_SOME),
    "missed beats": np.diff(np.delete(_BEATS_S, _SOME)),
    "extra beats": np.diff(np.sort(np.r_[_BEATS_S, _BEATS_S[_SOME] + 0.4])),
    "misplaced beats": np.diff(_BEATS_S + 0.1 * np.isin(np.arange(600), _SOME)),
    "jitter": np.diff(_BEATS_S + np.random.default_rng(3).normal(0, 0.02, 600)),
    "ten seconds of AF": np.r_[sinus(300), af(10), sinus(290)],
}


@pytest.mark.parametrize("name", NOT_AF)
def test_other_rhythms_are_judged_and_are_not_af(name):
    found = detect(stream(NOT_AF[name]))
    assert spans(found) == []
    assert judged_s(found) == pytest.approx(600, abs=10)


def af_lookalike(name, bpm, seed):
    """Ten minutes without AF, with every strength and timing drawn anew."""
    rng = np.random.default_rng(seed)
    intervals_s = sinus(600, bpm, rng.uniform(0.12, 0.2) if name == "breathing" else 0.03, seed)
    beats_s, count = intervals_s.cumsum(), len(intervals_s)
    some = np.sort(rng.choice(np.arange(2, count - 4, 2), count // 10, replace=False))
    if name == "apnoea":  # a slow fall in rate, and a quick rise at each arousal
        ends_s = np.r_[0, rng.uniform(30, 70, 25).cumsum()]
        phase = np.interp(beats_s, ends_s, np.arange(len(ends_s))) % 1
        return intervals_s * np.interp(phase, [0, 0.7, 0.85, 1], [0.9, 1.2, 0.75, 0.9])
    if name == "missed":
        return np.diff(np.delete(beats_s, some))
    if name == "extra":
        extra_s = beats_s[some] + intervals_s[some + 1] * rng.uniform(0.3, 0.7, len(some))
        return np.diff(np.sort(np.r_[beats_s, extra_s]))
    if name != "breathing":
        every = {"bigeminy": 2, "trigeminy": 3}.get(name)
        early = np.arange(0, count - 2, every) if every else some
        by_s = 60 / bpm * rng.normal(rng.uniform(0.25, 0.4), 0.025, len(early))
        intervals_s[early] -= by_s
        intervals_s[early + 1] += by_s * (0.3 if name == "atrial" else 1)  # atrial: a short pause
    return intervals_s


@pytest.mark.parametrize("bpm", [48, 65, 90])
@pytest.mark.parametrize(
    "name",
    ["atrial", "ventricular", "bigeminy", "trigeminy", "breathing", "apnoea", "missed", "extra"],
)
def test_lookalikes_of_any_rate_and_strength_are_judged_and_raise_nothing(name, bpm):
    for seed in range(5):
        intervals_s = af_lookalike(name, bpm, seed)
        found = detect(stream(intervals_s))
        assert [event for event in found if not isinstance(event, RhythmJudged)] == []
        assert judged_s(found) > 0.95 * intervals_s.sum()


def af_share(intervals_s):
    found = detect(stream(intervals_s))
    assert judged_s(found) > 0.9 * intervals_s.sum()
    return np.diff(spans(found)).sum() / intervals_s.sum()


@pytest.mark.parametrize("bpm", [40, 45, 50])
@pytest.mark.parametrize("beats_per_breath", [2.6, 3.3, 4.2])
def test_a_slow_heart_that_sways_widely_with_the_breath_is_not_af(bpm, beats_per_breath):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        assert af_share(slow_sinus_arrhythmia(1200, bpm, beats_per_breath, rng)) == 0


@pytest.mark.parametrize("kind", ECTOPY)
def test_frequent_premature_beats_are_seldom_taken_for_af(kind):
    found, total_s = [], 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        sinus_s = sinus(600, rng.uniform(50, 85), rng.uniform(0.02, 0.07), seed)
        intervals_s = with_ectopy(sinus_s, kind, rng.uniform(0.2, 0.45), rng)
        found += detect(stream(intervals_s))
        total_s += intervals_s.sum()
    assert judged_s(found) > 0.9 * total_s
    assert np.diff(spans(found)).sum() < 0.02 * total_s


@pytest.mark.parametrize("bpm", [40, 45, 50])
def test_slow_af_is_found(bpm):
    assert min(af_share(af(900, bpm, seed)) for seed in range(5)) > 0.95


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_af_with_premature_beats_is_found(share):
    for seed in range(5):
        rng, intervals_s = np.random.default_rng(seed), af(900, 70, seed)
        early = np.flatnonzero(rng.random(len(intervals_s)) < share)
        intervals_s[early] *= 1.2
        assert af_share(np.insert(intervals_s, early, rng.normal(0.5, 0.02, len(early)))) > 0.95


def test_a_regular_rhythm_is_not_af_whatever_the_weights():
    always_af = np.r_[np.zeros(FEATURE_COUNT), 9.0, 1.0].reshape(1, -1)
    uneven, even = log_odds(np.zeros((2, FEATURE_COUNT)), np.array([1.0, 0.0]), always_af)
    assert (uneven, even) == (9, -4)


@pytest.mark.parametrize(
    "degraded", [{"reliability": 0.3}, {"withheld": 0.75}, {"silent": (0, 999)}]
)
def test_without_reliable_intervals_nothing_is_judged(degraded):
    assert detect(stream(af(600), **degraded)) == []


def test_a_few_seconds_of_a_fast_heart_are_too_little_to_judge():
    assert detect(stream(af(15, 150), sinus(100), silent=(15.1, 999))) == []


def test_random_detections_are_not_af():
    assert spans(detect(stream(0.25 + np.random.default_rng(0).exponential(0.7, 600)))) == []


@pytest.mark.parametrize("bpm", [60, 85, 140])
@pytest.mark.parametrize("gap_s", [5, 20, 35, 40])
def test_a_short_unreadable_stretch_does_not_split_an_episode(bpm, gap_s):
    for seed in range(5):
        found = detect(stream(af(600, bpm, seed), silent=(300 + seed, 300 + seed + gap_s)))
        assert spans(found) == [pytest.approx((0, 600), abs=5)]


def test_an_episode_is_given_as_it_stands_while_it_lasts():
    found = AfDetector().add(stream(sinus(300), af(300)))
    ongoing = spans(found, OngoingAf)
    assert [start_s for start_s, _ in ongoing] == [pytest.approx(300, abs=15)] * len(ongoing)
    assert 0 < np.diff([end_s for _, end_s in ongoing]).max() <= 30
    assert ongoing[-1][1] > 500
    assert spans(found) == []


def test_a_long_unreadable_stretch_is_neither_af_nor_judged():
    found = detect(stream(af(600), silent=(200, 400)))
    assert spans(found) == [pytest.approx((0, 200), abs=7), pytest.approx((400, 600), abs=7)]
    assert judged_s(found) == pytest.approx(400, abs=15)


def test_a_running_episode_is_shown_and_state_stays_bounded():
    detector, sizes = AfDetector(), []
    events = stream(sinus(300), af(3000))
    for start in range(0, len(events), 500):
        assert spans(detector.add(events[start : start + 500])) == []
        sizes.append(len(pickle.dumps(detector)))
    assert detector.open_since_s == pytest.approx(300, abs=10)
    assert max(sizes) < 6000
    assert len(spans(detector.finish())) == 1
    assert detector.open_since_s is None


@pytest.mark.parametrize("seed", range(40))
def test_results_are_timely_final_and_the_same_in_any_batches(seed):
    rng = np.random.default_rng(seed)
    rhythms = [rng.choice([sinus, af])(rng.integers(3, 151)) for _ in range(rng.integers(1, 7))]
    gap, gap_s, batch = rng.integers([0, 0, 2], [301, 91, 901])
    withheld = rng.choice([0, 0.3, 0.45])
    events = stream(*rhythms, silent=(gap, gap + gap_s), withheld=withheld)
    detector, found = AfDetector(), []
    for event in events:
        settled_s, open_s = detector.settled_s, detector.open_since_s
        new = detector.add([event])
        assert all(e.start_s >= settled_s or e.start_s == open_s for e in new)
        assert detector.settled_s >= max(settled_s, event.t_s - MAX_LAG_S)
        found += new
    found += detector.finish()
    assert found == detect(events, batch)
    onsets_s = {start_s for start_s, _ in spans(found, OngoingAf)}
    assert sorted(onsets_s) == [start_s for start_s, _ in spans(found)]
    # Wherever the stream is cut, no judged time has come without its verdict.
    told_until_s = 0
    for event in found:
        if isinstance(event, RhythmJudged):
            in_af = [min(b, event.end_s) for a, b in spans(found) if a < event.end_s]
            assert max(in_af, default=0) <= told_until_s
        else:
            told_until_s = event.end_s
    judged = np.array(spans(found, RhythmJudged)).reshape(-1, 2)
    assert np.all(np.diff(np.r_[0, judged.ravel(), events[-1].t_s + 1]) >= 0)
    for start_s, end_s in spans(found):
        assert end_s - start_s >= 30
        assert np.diff(judged.clip(start_s, end_s)).sum() == end_s - start_s
