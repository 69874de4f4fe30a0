"""Learns a beat model from nothing: many starts, and the train that explains most signal wins.

A sum of match scores would reward two detections a beat. What the inverse model explains does not.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from estimators.bed.classifier import Classifier
from estimators.bed.deconvolution import deconvolved, envelope, highest_peaks, likely_periods
from estimators.bed.inverse_model import single_beat, without_beats
from estimators.bed.model import LEAD, BeatModel, Template, Train, fit_model, length_for
from estimators.bed.toeplitz import correlate
from estimators.bed.train import SHORTEST
from estimators.bed.whitening import apply_filters, whitening_filters
from estimators.kernel import Floats
from estimators.sensor import GRID_HZ

_COMMON_PERIODS = (34.0, 50.0, 75.0, 110.0, 160.0)  # samples; each start finds rates within a third
_HEATS = ((1, 7), (1, 3), (3, 1))  # rounds of improvement, and how many guesses go on after them
_CHANCE_PER_BEAT = 10.0  # samples' worth of noise that a freely placed beat fits; noise is bursty
# Two detections a beat show as a leap in rate, or as pairs no further apart than systole lasts.
_LEAP, _SYSTOLE = 1.45, 46
_DOUBT = 0.75  # such a train must explain a third more
_TWIN_ECHO = 0.42  # two exact copies give 0.5
_UNTRAINED = Classifier()


@dataclass(slots=True)
class Found:
    model: BeatModel
    train: Train
    period: float
    explained: float  # the share of the whitened signal's power


@dataclass(slots=True)
class _Guess:
    train: Train
    period: float
    explained: float = 0.0
    holds_two: bool = False  # its template is the same beat twice


def search(
    signal: Floats, breath: Floats, known: Train | None, usual_period: float | None
) -> Generator[None, None, Found | None]:
    """Yields between its stages, so that the caller can spread the work over several blocks."""
    white = apply_filters(signal, whitening_filters(signal))
    power = float((white * white).sum())
    if power == 0:
        return None

    def merit(guess: _Guess) -> float:
        leap = guess.period * _LEAP < (usual_period or 0.0)
        return guess.explained * _DOUBT ** (leap + is_paired(guess.train) + 2 * guess.holds_two)

    guesses = list(_first_guesses(white, known))
    for rounds, kept in _HEATS:
        guesses = [_improved(white, guess, rounds, power) for guess in guesses]
        guesses = _distinct(sorted(guesses, key=merit, reverse=True))[:kept]
        if kept == _HEATS[0][1]:
            yield
    [best] = guesses
    train, period = best.train, best.period
    for _ in range(2):
        if (model := fit_model(signal, breath, train, length_for(period))) is None:
            return None
        train = model.find(signal, breath, period)[0]
        period = train.period(period)
    assert model is not None
    return Found(model, train, period, best.explained)


def is_paired(train: Train) -> bool:
    """Whether the train looks like the opening and the closing of each beat, counted as two."""
    intervals = train.starts[1:] - train.starts[:-1]
    short = intervals[1:-1]
    paired = (short < _SYSTOLE) & (1.2 * short < np.minimum(intervals[:-2], intervals[2:]))
    return bool(paired.sum() > 0.22 * len(intervals))


def _first_guesses(white: Floats, known: Train | None) -> Iterator[_Guess]:
    if known is not None and len(known.starts) > 3:
        yield _Guess(known, known.period(100.0))
    periods = likely_periods(white, 3)
    periods += [p for p in _COMMON_PERIODS if all(abs(math.log(p / q)) > 0.18 for q in periods)]
    spikes, bursts = deconvolved(white), envelope(white)
    for period in periods:
        count, length = round(white.shape[1] / period), length_for(period)
        peaks = highest_peaks(spikes, count, round(0.6 * period))
        yield _Guess(_train_at(np.sort(peaks).astype(np.float64) - 2.5 * LEAD), period)
        # The very strongest burst may be a twitch, so a middling one is the seed.
        peaks = highest_peaks(bursts[: -2 * length], count // 3, round(0.6 * period))
        if len(peaks):
            start = max(peaks[-1] - LEAD, 0)
            seed = np.ascontiguousarray(white[:, start : start + min(length, 50)])
            yield _Guess(_refound(white, Template(seed, 0.0), period, seeded=True), period)


def _train_at(starts: Floats) -> Train:
    ones = np.ones(len(starts))
    return Train(starts, ones, ones, ones, 0.0)


def _refound(white: Floats, template: Template, period: float, seeded: bool = False) -> Train:
    if seeded:  # half of a single beat is its own noise, which no other beat matches
        template = Template(0.55 * template.beat, 0.0)
    spare = len(white) - template.energy / period
    template.noise_power = max(spare, 0.1 * len(white))
    return template.find(white, period, _UNTRAINED)


def _improved(white: Floats, guess: _Guess, rounds: int, power: float) -> _Guess:
    train, period = guess.train, guess.period
    for _ in range(rounds):
        if len(train.starts) < 4:
            return _Guess(train, period)
        amplitudes = train.amplitudes.clip(0.3, 1.5)
        amplitudes /= amplitudes.mean()
        starts = train.starts + framing(white, train.starts, amplitudes, period)
        beat = single_beat(white, starts, amplitudes, length_for(period))
        train = _refound(white, Template(beat, 0.0), period)
        period = train.period(period)
    count = len(train.starts)
    if count < 4:
        return _Guess(train, period)
    # Judged with equal amplitudes: free ones would let a weak second wave pass for a beat.
    even = (1 + train.amplitudes / (train.amplitudes.mean() or 1.0)) / 2
    beat = single_beat(white, train.starts, even, length_for(period))
    rest = without_beats(white, beat, train.starts, even)
    left = float((rest * rest).sum()) / power
    # Every beat's free timing, and every sample of the template, also fits some noise.
    chance = (_CHANCE_PER_BEAT * count / len(white) + 1.5 * beat.shape[1]) / white.shape[1]
    half = round(period / 2)
    echo = Template(beat, 0.0).echo[half - 1 : half + 2].max(initial=0.0)
    holds_two = half >= SHORTEST and echo > _TWIN_ECHO
    return _Guess(train, period, 1 - left * (1 + chance), bool(holds_two))


def framing(white: Floats, starts: Floats, amplitudes: Floats, period: float) -> int:
    """How far to move the starts so that the template opens `LEAD` before the beat's onset."""
    length = length_for(period)
    reach = min(round(0.55 * period), GRID_HZ // 2)
    inside = (starts >= reach) & (starts + length + reach + 1 < white.shape[1])
    if not inside.any():
        return 0
    index = (starts[inside] + 0.5).astype(np.int64)[:, None] + np.arange(-reach, length + reach)
    wide = amplitudes[inside] @ white[:, index]
    weights = np.interp(np.arange(length), (0, LEAD, length), (0.0, 1.0, 0.45))
    held = correlate((wide * wide).sum(axis=0)[None], weights[None], 2 * reach + 1)
    return int(held.argmax()) - reach


def _distinct(guesses: list[_Guess]) -> list[_Guess]:
    """Those that are not the same train as an earlier one."""
    kept: list[_Guess] = []
    for guess in guesses:
        if all(
            abs(guess.period - other.period) > 1 or abs(other.explained - guess.explained) > 0.01
            for other in kept
        ):
            kept.append(guess)
    return kept
