import numpy as np
import pytest

from estimators.events import Beat
from estimators.fusion.pairing import LAG_S, Pairing


def heart(seed=0, mean_s=0.9, spread=0.2, duration_s=300):
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(mean_s * rng.uniform(1 - spread, 1 + spread, 1000))
    return times_s[times_s < duration_s]


def seen(times_s, source, delay_s=0.0, reliability=0.9):
    intervals_ms = [1000 * gap if gap < 2.2 else None for gap in np.diff(times_s, prepend=-9)]
    pairs = zip(times_s + delay_s, intervals_ms, strict=True)
    return [Beat(t_s, interval_ms, source, reliability) for t_s, interval_ms in pairs]


def join(first, other, usual_delay_s=-0.16):
    pairing, joined = Pairing(usual_delay_s), []
    for second in range(1, 310):
        for side, beats in enumerate((first, other)):
            pairing.add(side, [beat for beat in beats if second - 1 <= beat.t_s < second])
        joined += pairing.take(second, second - LAG_S)
    pairing.finish()
    return joined, pairing.disagreements


def assert_is_the_heart(joined, times_s, after_s=20):
    late = [beat for beat in joined if beat.t_s > after_s]
    assert [beat.t_s for beat in late] == pytest.approx(times_s[times_s > after_s], abs=0.002)
    for beat, true_ms in zip(late, 1000 * np.diff(times_s)[-len(late) :], strict=True):
        assert beat.interval_ms in (None, pytest.approx(true_ms, abs=0.1))
    assert np.mean([beat.interval_ms is not None for beat in late]) > 0.95


@pytest.mark.parametrize("spread", [0.02, 0.4])
@pytest.mark.parametrize("delay_s", [-0.45, -0.16, 0.0, 0.2])
def test_the_delay_is_learned_and_no_beat_counts_twice(delay_s, spread):
    times_s = heart(spread=spread)
    joined, disagreements = join(seen(times_s, "wrist"), seen(times_s, "bed", delay_s))
    assert_is_the_heart(joined, times_s)
    assert not disagreements


@pytest.mark.parametrize("seed", range(5))
def test_each_source_fills_the_other_s_gaps_and_no_interval_spans_the_two(seed):
    times_s = heart(seed)
    wrist = seen(times_s[abs(times_s - 100) > 30], "wrist")
    bed = seen(times_s[abs(times_s - 220) > 30], "bed", -0.3)
    assert_is_the_heart(join(wrist, bed)[0], times_s)


def test_the_more_reliable_source_wins_beat_by_beat_and_agreement_raises_reliability():
    times_s = heart()
    wrist, bed = seen(times_s, "wrist", reliability=0.7), seen(times_s, "bed", -0.16, 0.6)
    for beat in bed[::2]:
        beat.reliability = 0.8
    joined = join(wrist, bed)[0]
    assert [beat.source for beat in joined[:20]] == ["bed", "wrist"] * 10
    assert [beat.reliability for beat in joined[:2]] == pytest.approx([0.94, 0.88])


def test_a_beat_that_made_no_pulse_is_taken_from_the_bed():
    times_s = heart()
    wrist = seen(np.delete(times_s, [100, 200]), "wrist", reliability=0.98)
    assert_is_the_heart(join(wrist, seen(times_s, "bed", -0.16, 0.7))[0], times_s)


def test_a_doubtful_extra_edge_does_not_split_the_other_s_sure_interval():
    times_s = heart()
    wrist = seen(times_s, "wrist")
    wrist.insert(101, Beat(times_s[100] + 0.4, None, "wrist", 0.3))
    wrist[102].interval_ms = None
    assert_is_the_heart(join(wrist, seen(times_s, "bed", -0.16))[0], times_s)


@pytest.mark.parametrize("other_s", [0.7, 0.88, 1.2])
def test_another_heart_is_reported_and_not_mixed_in(other_s):
    times_s = heart(spread=0.06)
    stranger = seen(heart(seed=1, mean_s=other_s, spread=0.06), "bed")
    joined, disagreements = join(seen(times_s, "wrist"), stranger)
    assert sum(span.end_s - span.start_s for span in disagreements) > 200
    assert np.mean([beat.source == "bed" for beat in joined if beat.t_s > 20]) < 0.01
