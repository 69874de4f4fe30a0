"""The heart's cyclic swings: it slows while breathing is held up, and races when it is back.

The features are of log intervals, so they hold at any heart rate. Besides the slow swings they
describe the quick sway that each breath gives the heart, which fades in every pause.
"""

import math

import numpy as np

from estimators.kernel import Floats

REACH_S = 192  # to each side of a minute's middle: a few of the slowest cycles
_SIZE = 2 * REACH_S
_FEATURE_COUNT = 100
_OFFSETS_S = np.arange(-REACH_S, REACH_S) + 0.5

_ODD_CHANGE = 0.2  # an interval this far from its neighbours' median is premature or misplaced
_LEAST_COVERAGE = 0.6  # of the minute, by usable intervals
_LEAST_WINDOW_COVERAGE = 0.45  # lets the first and last minute of a stream count
_NOISE = 0.003  # less variation than this is timing noise

_HZ = np.fft.rfftfreq(_SIZE)
_CYCLE = 0  # the row of `_BANDS` that holds cycles of about 25 to 100 s
_SWAY = 1  # and the one that holds breathing


def _band(centre_hz: float, octaves: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (np.log2((_HZ + 1e-9) / centre_hz) / octaves) ** 2))


_CENTRES_HZ = (0.006, 0.011, 0.017, 0.025, 0.036, 0.055, 0.09, 0.15, 0.23, 0.35)
_BANDS = np.array([_band(0.021, 0.8), _band(0.27, 0.5), *(_band(hz, 0.35) for hz in _CENTRES_HZ)])
_SWAY_BANDS = np.array([_band(0.021, 0.8), _band(0.008, 0.5), _band(0.06, 0.5)])
# The minute itself, its neighbourhood, and the whole window. Late, because the heart answers late.
_WINDOWS = np.exp(-0.5 * ((_OFFSETS_S[:, None] - [12, 10, 0]) / [22, 55, 120]) ** 2)
_LAGS_S = (4, 9, 16)
_BREATH_LAGS_S = (2, 3, 4, 5)
_CYCLE_LAGS_S = slice(24, 100)
_SAME_CYCLE = 0.55  # of the period: two surges nearer than this belong to one pause
_LONGEST_SAME_CYCLE_S = 35  # a period that seems longer is often two cycles


def describe(t_s: Floats, log_s: Floats, middle_s: float) -> tuple[Floats, Floats] | None:
    """A minute's features, and the slow swings around it for `surges`; None if unreadable.

    `t_s` and `log_s` hold the end and the log length of each interval within `REACH_S`.
    """
    if len(t_s) < 60:
        return None
    level = _median_of_five(log_s)
    usable = np.abs(log_s - level) < _ODD_CHANGE
    t_s, log_s = t_s[usable] - middle_s, log_s[usable]
    lengths_s = np.exp(log_s)
    first, last = t_s.searchsorted((-30, 30))
    if lengths_s[first:last].sum() < _LEAST_COVERAGE * 60:
        return None
    if lengths_s.sum() < _LEAST_WINDOW_COVERAGE * _SIZE:
        return None
    log_s = log_s - log_s.mean()
    spectrum = np.fft.rfft(np.interp(_OFFSETS_S, t_s, log_s, left=0, right=0))
    bands = np.fft.irfft(spectrum * _BANDS)
    seen = (t_s[0] - 2 < _OFFSETS_S) & (t_s[-1] + 2 > _OFFSETS_S)
    windows = _WINDOWS * seen[:, None]
    return _features(bands, windows / windows.sum(axis=0)), bands[_CYCLE]


def surges(cycle: Floats, middle_s: float) -> list[float]:
    """The times at which the heart raced: one for each cycle, however many ripples it has."""
    repeats = np.fft.irfft(np.abs(np.fft.rfft(cycle * _WINDOWS[:, -1])) ** 2)
    period_s = _CYCLE_LAGS_S.start + int(repeats[_CYCLE_LAGS_S].argmax())
    reach = int(min(_SAME_CYCLE * period_s, _LONGEST_SAME_CYCLE_S))
    inner = cycle[1:-1]
    turns = np.flatnonzero((inner < cycle[:-2]) & (inner <= cycle[2:]) & (inner < 0)) + 1
    return [
        middle_s + float(_OFFSETS_S[turn])
        for turn in turns.tolist()
        if cycle[turn] <= cycle[max(turn - reach, 0) : turn + reach + 1].min()
    ]


def _median_of_five(x: Floats) -> Floats:
    x = np.concatenate((x[2:0:-1], x, x[-2:-4:-1]))
    a, b, c, d, e = x[:-4], x[1:-3], x[2:-2], x[3:-1], x[4:]
    low = np.maximum(np.minimum(a, b), np.minimum(d, e))
    high = np.minimum(np.maximum(a, b), np.maximum(d, e))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), c))


def _features(bands: Floats, windows: Floats) -> Floats:
    cycle, sway = bands[_CYCLE], bands[_SWAY]
    sways = np.fft.irfft(np.fft.rfft(np.log(np.abs(sway) + _NOISE)) * _SWAY_BANDS)
    slope = bands[6] + bands[7] + cycle
    slope = slope - _delayed(slope, 3)
    waves = np.concatenate((bands, sways, slope[None]))
    power = (waves * waves) @ windows + _NOISE**2 / 10
    size, fading = np.sqrt(power), len(bands)
    shapes = np.array(
        [
            sways[0] * cycle,
            *(sways[0] * _delayed(cycle, lag) for lag in _LAGS_S),
            *(_delayed(sways[0], lag) * cycle for lag in _LAGS_S),
            *(sway * _delayed(sway, lag) for lag in _BREATH_LAGS_S),
            cycle * cycle * cycle,
            slope * slope * slope,
            np.abs(cycle),
            np.abs(slope),
            np.abs(sway),
        ]
    )
    scales = np.array(
        [size[_CYCLE] * size[fading]] * (1 + 2 * len(_LAGS_S))
        + [power[_SWAY]] * len(_BREATH_LAGS_S)
        + [size[_CYCLE] ** 3, size[-1] ** 3, size[_CYCLE], size[-1], size[_SWAY]]
    )
    logs = np.log(size)
    logs[1:fading] -= logs[2:fading].mean(axis=0)
    spectra = np.fft.rfft(waves[[_CYCLE, fading]] * np.sqrt(windows[:, -1]))
    repeats = np.fft.irfft(spectra.real**2 + spectra.imag**2)
    repeats = repeats / (repeats[:, :1] + 1e-9)
    return np.concatenate(
        (
            logs.ravel(),
            np.tanh(shapes @ windows / scales).ravel(),
            repeats[:, _CYCLE_LAGS_S].max(axis=1),
            repeats[:, : _CYCLE_LAGS_S.stop].min(axis=1),
        )
    )


def _delayed(wave: Floats, lag_s: int) -> Floats:
    return np.concatenate((wave[-lag_s:], wave[:-lag_s]))


def parse_weights(text: str) -> Floats:
    """A row for each hidden unit: its input weights, its bias, and its weight in the output."""
    return np.array(text.split(), dtype=np.float64).reshape(-1, _FEATURE_COUNT + 2)


def log_odds(features: Floats, weights: Floats) -> float:
    """Of the minute being disturbed."""
    hidden = np.maximum(weights[:, :-2] @ features + weights[:, -2], 0)
    odds = float(hidden @ weights[:, -1])
    return 4 * math.tanh(odds / 4)  # minutes are averaged, and none may count as certain
