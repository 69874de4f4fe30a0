import numpy as np
import pytest
from scipy import signal

from estimators.sleep.stage_features import DFT_BASIS, MEASURES, measure


def test_the_spectral_measures_are_those_of_scipy_s_periodogram():
    t_s = np.arange(180) / 2  # one interval at each point of the grid, so none is interpolated
    log_s = np.random.default_rng(0).uniform(-0.07, 0.07, len(t_s))
    measures = np.full(MEASURES, np.nan)
    measure(t_s, log_s, 30.0, DFT_BASIS, measures)

    window = signal.windows.hann(len(t_s))
    hz, power = signal.periodogram(log_s, fs=2, window=window, scaling="spectrum")
    power *= window.sum() ** 2 / 2
    floor = 0.01
    vlf, lower_lf, upper_lf, hf = (
        power[(hz > low) & (hz < high)].sum() + floor
        for low, high in ((0, 0.04), (0.04, 0.09), (0.09, 0.15), (0.15, 0.495))
    )
    in_hf = (hz > 0.15) & (hz < 0.495)
    centroid_hz = (hz[in_hf] @ power[in_hf] + floor * (hz[in_hf][0] + 0.5) / 2) / hf
    ratios = np.log([vlf / lower_lf, upper_lf / hf]) / 2
    assert measures[1:] == pytest.approx([*ratios, centroid_hz, power[in_hf].max() / hf])
