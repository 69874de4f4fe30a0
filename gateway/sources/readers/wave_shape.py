"""What a channel's first values suggest that it is, where the sampling rate may not be known."""

import re
from collections.abc import Iterator

import numpy as np

from gateway.sources.readers.columns import Floats

_SCALES = (1, 2, 4, 8, 16, 32, 64, 128)  # values to a mean: one of these suits any sampling rate
_FEWEST_MEANS = 60
_BEAT_LAGS = (8, 60)  # a shorter cycle is noise, or breathing in a list of beats
_LEAST_REPETITION = 0.4
_FEWEST_LEVELS = 16
_OPTICAL_SKEW = 0.3  # still fingers are mostly above it, and beds below
_ROLE_HINTS = {
    "bcg": re.compile(r"(?<![a-z])(bcg|bed|mat|load|weight|force|fsr|piezo|geophone|strain)"),
    "ppg": re.compile(r"ppg|pleth|bvp|(?<![a-z])(puls|light|led|green|red|ir|optic|photo)|^[rg]$"),
}
_OTHER_LABEL = re.compile(
    r"(?<![a-z])(e[ckemo]g|eda|gsr|temp|resp|pzt|flow|thor|abd|chest|snor|pos|acc|gyr|mag|xyz|batt"
    r"|nseq|seq|index|count|event|marker|status|motion|conf|qual)"
)


def repetition(values: Floats) -> float:
    """How alike its slope is from one cycle to the next, from 0 to 1."""
    best = 0.0
    for slopes in _slopes(values):
        slopes = np.clip(slopes, *np.quantile(slopes, [0.02, 0.98]))
        slopes -= slopes.mean()
        lags = range(min(_BEAT_LAGS[1], len(slopes) // 4))
        alike = np.array([slopes[lag:] @ slopes[: len(slopes) - lag] for lag in lags])
        if (alike < 0).any():
            turn = int(np.argmax(alike < 0))
            if (lag := turn + int(alike[turn:].argmax())) >= _BEAT_LAGS[0]:
                best = max(best, float(alike[lag] / alike[0]))
    return best


def is_wave(values: Floats) -> bool:
    return len(np.unique(values)) > _FEWEST_LEVELS and repetition(values) > _LEAST_REPETITION


def is_other_sensor(label: str) -> bool:
    """Whether the label names something that is neither an optical pulse nor a bed sensor."""
    return bool(_OTHER_LABEL.search(label.lower())) and not _role_hinted(label)


def likelihood(label: str, values: Floats) -> tuple[bool, bool, float]:
    """A key that is largest for the channel that most likely holds the heartbeat."""
    repeats = repetition(values)
    pulse = repeats > _LEAST_REPETITION and _skew(values) > _OPTICAL_SKEW
    return bool(_role_hinted(label)), pulse, repeats


def naming_advice(label: str, values: Floats, number: int, further: str = "") -> str:
    """The option that names a channel, with the likelier role first. `further` goes with it."""
    if role := _role_hinted(label):
        return f"--channel {role}={number}{further}"
    options = [
        f"--channel ppg={number}{further} if it is an optical pulse",
        f"--channel bcg={number}{further} if it is a bed sensor",
    ]
    return ", or ".join(options if _skew(values) > _OPTICAL_SKEW else reversed(options))


def _role_hinted(label: str) -> str | None:
    return next((role for role, hint in _ROLE_HINTS.items() if hint.search(label.lower())), None)


def _skew(values: Floats) -> float:
    """Of its slopes. An optical pulse rises much faster than it falls, and a bed swings evenly."""
    skews = [0.0]
    for slopes in _slopes(values):
        low, middle, high = np.quantile(slopes, [0.05, 0.5, 0.95])
        if high > low and len(np.unique(slopes)) > _FEWEST_LEVELS:
            skews.append(float(abs(low + high - 2 * middle) / (high - low)))
    return max(skews)


def _slopes(values: Floats) -> Iterator[Floats]:
    values = values[np.abs(values) < 1e30]
    for scale in _SCALES:
        if (count := len(values) // scale) >= _FEWEST_MEANS:
            yield np.diff(values[: count * scale].reshape(count, scale).mean(axis=1))
