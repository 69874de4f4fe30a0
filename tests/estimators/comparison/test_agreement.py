"""The figures, on beats whose faults are known."""

import numpy as np
import pytest

from estimators.comparison.agreement import measure
from estimators.comparison.series import BeatSeries

TRUE_S = np.arange(101.0)


def series(t_s, untrusted=(), rates=((), ())):
    interval_s = np.diff(t_s, prepend=np.nan)
    interval_s[np.isin(t_s, untrusted)] = np.nan
    return BeatSeries(t_s, interval_s, (0, 100), *map(np.array, rates))


def test_missed_extra_and_late_beats_each_count():
    t_s = np.sort(np.r_[np.delete(TRUE_S, [10, 11, 50]), 30.5, 50.2])
    agreement = measure(series(t_s), series(TRUE_S))
    assert (agreement.matched_beats, agreement.sensor_beats) == (98, 100)
    assert agreement.f1 == pytest.approx(2 * 98 / 201)
    # One interval is 2 s too long, two are halves, and two are 0.2 s out.
    assert np.abs(agreement.intervals_ms.errors).sum() == pytest.approx(2000 + 1000 + 400)


def test_the_sensors_gap_counts_and_the_references_does_not():
    with_gap = series(np.delete(TRUE_S, range(21, 40)), untrusted=[40])
    assert measure(with_gap, series(TRUE_S)).intervals_ms.coverage == pytest.approx(0.8)
    agreement = measure(series(TRUE_S), with_gap)
    assert (agreement.intervals_ms.coverage, agreement.f1, agreement.judged_s) == (1, 1, 80)


def test_rates_give_their_bias_and_limits():
    sensor = series(TRUE_S, rates=(np.arange(10.0, 50), np.tile([59.0, 63.0], 20)))
    rates = measure(sensor, series(TRUE_S)).rates_bpm
    assert (rates.bias, rates.mean_absolute_error) == (1, 2)
    assert rates.limits_of_agreement == pytest.approx((1 - 3.97, 1 + 3.97), abs=0.01)
    assert rates.coverage == pytest.approx(40 / 92)
