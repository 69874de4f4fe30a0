"""What a channel's first values suggest that it is, where the sampling rate may not be known."""

import re
from collections.abc import Iterator

import numpy as np

from gateway.sources.readers.columns import Floats

_SCALES = (1, 2, 4, 8, 16, 32, 64, 128)  # values to a mean: one of these suits any sampling rate
_FEWEST_MEANS = 60
_BEAT_LAGS = (8, 60)  # in means; a shorter cycle is noise
_SHORTEST_CYCLE = 17  # values; in a list of beats, a breath takes fewer
_LEAST_REPETITION = 0.3
_FEWEST_LEVELS = 16
_LEAST_ROUGHNESS = 0.3
_MOST_SWING = 0.5  # apnoea makes intervals repeat too, but less than a pulse does
_FEWEST_SAMPLES = 200  # 10 s at the lowest rate
_PEAK_WEIGHT = 0.65  # a bed has peaks too, so they tell less than the rise does
_TREND = 21  # means
_OPTICAL_SKEW = 0.3  # still fingers are mostly above it, and beds below
_ROLE_HINTS = {
    "bcg": re.compile(r"(?<![a-z])(bcg|bed|mat|load|weight|force|fsr|piezo|geophone|strain)"),
    "ppg": re.compile(r"ppg|pleth|bvp|(?<![a-z])(puls|light|led|green|red|ir|optic|photo)|^[rg]$"),
}
_OTHER_LABEL = re.compile(
    r"(?<![a-z])(e[ckemo]g|eda|gsr|temp|resp|pzt|flow|thor|abd|chest|snor|pos|acc|gyr|mag|xyz|batt"
    r"|nseq|seq|index|count|event|marker|status|motion|conf|qual|perfusion|pv?i\b)"
)


def repetition(values: Floats) -> float:
    """How alike its slope is from one cycle to the next beyond chance, from 0 to 1."""
    best = 0.0
    for scale, means in _means(values):
        slopes = np.diff(means)
        slopes = np.clip(slopes, *np.quantile(slopes, [0.1, 0.9]))
        slopes -= slopes.mean()
        lags = range(min(_BEAT_LAGS[1], len(slopes) // 4))
        alike = np.array([slopes[lag:] @ slopes[: len(slopes) - lag] for lag in lags])
        if (alike < 0).any():
            turn = int(np.argmax(alike < 0))
            peak = float(alike[turn:].max())
            lag = turn + int(np.argmax(alike[turn:] >= 0.7 * peak))  # the first, not a multiple
            lag += int(alike[lag : lag + turn].argmax())
            if lag >= _BEAT_LAGS[0] and lag * scale >= _SHORTEST_CYCLE:
                chance = 2 / float(np.sqrt(len(slopes)))
                best = max(best, peak / float(alike[0]) - chance)
    return best


def is_wave(values: Floats) -> bool:
    return len(np.unique(values)) > _FEWEST_LEVELS and repetition(values) > _LEAST_REPETITION


def may_be_intervals(values: Floats) -> bool:
    """They move far in each step and show no clear cycle, or are too few to be a signal."""
    rough = np.diff(values).std() > _LEAST_ROUGHNESS * values.std()
    return len(values) < _FEWEST_SAMPLES or bool(rough and repetition(values) < _MOST_SWING)


def is_other_sensor(label: str) -> bool:
    """Whether the label names something that is neither an optical pulse nor a bed sensor."""
    return bool(_OTHER_LABEL.search(label.lower())) and not _role_hinted(label)


def likelihood(label: str, values: Floats) -> tuple[bool, float]:
    """A key that is largest for the channel that most likely holds the heartbeat."""
    return bool(_role_hinted(label)), repetition(values) * (1 + _skew(values))


def naming_advice(
    label: str, values: Floats, number: int, further: str = "", title: str = ""
) -> str:
    """The option that names a channel, with the likelier role first. `further` goes with it."""
    if role := _role_hinted(label):
        return f"--channel {role}={number}{further}"
    options = [
        f"--channel ppg={number}{further} if it is an optical pulse",
        f"--channel bcg={number}{further} if it is a bed sensor",
    ]
    likelier = _role_hinted(title) or ("ppg" if _skew(values) > _OPTICAL_SKEW else "bcg")
    return ", or ".join(options if likelier == "ppg" else reversed(options))


def _role_hinted(label: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    return next((role for role, hint in _ROLE_HINTS.items() if hint.search(words)), None)


def _skew(values: Floats) -> float:
    """An optical pulse has a steep rise or a narrow peak, and a bed swings evenly both ways."""
    skews = [0.0]
    for _, means in _means(values):
        trend = np.convolve(means, np.ones(_TREND) / _TREND, "valid")
        peaks = means[_TREND // 2 : -(_TREND // 2)] - trend
        for series, weight in ((np.diff(means), 1.0), (peaks, _PEAK_WEIGHT)):
            low, middle, high = np.quantile(series, [0.05, 0.5, 0.95])
            if high > low and len(np.unique(series.round(9))) > _FEWEST_LEVELS:
                skews.append(weight * float(abs(low + high - 2 * middle) / (high - low)))
    return max(skews)


def _means(values: Floats) -> Iterator[tuple[int, Floats]]:
    values = values[np.abs(values) < 1e30]
    for scale in _SCALES:
        if (count := len(values) // scale) >= _FEWEST_MEANS:
            means = values[: count * scale].reshape(count, scale).mean(axis=1)
            if means.std() >= values.std() / 2:  # or else the signal itself is averaged away
                yield scale, means
