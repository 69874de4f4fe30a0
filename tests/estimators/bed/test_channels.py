import numpy as np
import pytest

from tests.estimators.bed.bedroom import between, fan, night, noise, shaking, watch


def cells(size=0.1, **changes):
    """Four load cells, each with its own gain, direction and noise."""
    force, truth = night(noise=0, **changes)
    gains = (1.0, 0.8, -1.2, 40.0)
    return [gain * (force + noise(i, size)) for i, gain in enumerate(gains)], truth


def test_four_channels_time_beats_better_than_any_one_alone():
    channels, truth = cells(0.2)

    def error_ms(seen):
        t_s, given_ms = np.array([(b.t_s, b.interval_ms) for b in seen.beats if b.interval_ms]).T
        assert len(t_s) > 0.95 * len(truth.beats_s)
        nearest = abs(t_s[:, None] - 0.2 - truth.beats_s[1:]).argmin(axis=1)
        return abs(given_ms - 1000 * np.diff(truth.beats_s)[nearest]).mean()

    assert error_ms(watch(*channels)) < 0.8 * min(error_ms(watch(one)) for one in channels)


def test_four_channels_find_beats_that_each_misses_alone():
    channels, truth = cells(0.5)
    alone = max(watch(channel).found_share(truth.beats_s, 30, 390) for channel in channels)
    together = watch(*channels).found_share(truth.beats_s, 30, 390)
    assert 1 - together < 0.5 * (1 - alone)


FAULTS = {
    "absent": lambda x: x * np.nan,
    "flat": lambda x: x * 0,
    "faint noise": lambda x: noise(9, 1e-4),
    "loud noise": lambda x: noise(9, 1000),
    "hum": lambda x: fan(100) + noise(9),
    "late": lambda x: np.where(between(0, 150), np.nan, x),
    "unplugged": lambda x: np.where(between(150, 400), np.nan, x),
    "drops to zero": lambda x: np.where(between(150, 400), 0, x),
    "goes quiet": lambda x: np.where(between(150, 400), noise(9, 0.01), x),
    "goes noisy": lambda x: x + noise(9, 300) * between(150, 400),
    "crackles": lambda x: x + sum(shaking(t, t, t + 1, 300) for t in range(50, 400, 7)),
}


@pytest.mark.parametrize("bad", [0, 3])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_one_bad_channel_changes_little(fault, bad):
    channels, truth = cells()
    channels[bad] = FAULTS[fault](channels[bad])
    seen = watch(*channels)
    assert seen.spans.tolist() == [[0, 400]]
    assert seen.found_share(truth.beats_s, 5, 395) > 0.95
    assert len(seen.breaths) == pytest.approx(len(truth.breaths), rel=0.1)
    assert seen.estimator._history.best_channel() != bad or fault in ("late", "crackles")


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_one_bad_channel_of_two_hides_neither_entry_nor_exit(fault):
    channels, truth = cells(0.05, duration_s=400, bed_exit=True, empty_edges=True)
    seen = watch(FAULTS[fault](channels[0]), channels[1])
    assert seen.spans.ravel().tolist() == pytest.approx(truth.in_bed.ravel().tolist(), abs=5)


def test_a_channel_that_jumps_lets_nobody_in():
    jumpy = np.where(between(150, 400), 300 + noise(1, 1), noise(1))
    assert watch(jumpy, noise(2), noise(3), noise(4)).spans.tolist() == []
