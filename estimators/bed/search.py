"""Learns a beat model from nothing, by refining many first guesses at the train of beats.

Guesses are ranked by the share of the signal's power that the inverse model explains, because a
sum of match scores would favour two detections for each beat. That share cannot tell a rate from
its half, so the winner is then tested against twice its rate.

Periods, lengths and positions are in samples of the 100 Hz grid.
"""

from collections.abc import Generator
from typing import NamedTuple

from estimators.bed.doubling import at_full_rate
from estimators.bed.fitting import Fit, fit_beats
from estimators.bed.guesses import Guess, first_guesses, refined
from estimators.bed.inverse_model import without_beats
from estimators.bed.model import Train
from estimators.bed.pairs import is_paired
from estimators.bed.whitening import apply_filters, whitening_filters
from estimators.kernel import Floats


class _Round(NamedTuple):
    iterations: int  # of refinement, for each guess
    kept: int  # how many of the best guesses go on


_ROUNDS = (_Round(iterations=1, kept=7), _Round(iterations=1, kept=3), _Round(iterations=3, kept=1))
_SAME_PERIOD_SAMPLES, _SAME_EXPLAINED = 1, 0.01  # two guesses this close have found the same train

# Signs of a miscount. Two detections for each beat show as a jump in rate, or as pairs that are no
# further apart than systole lasts. One detection for two beats shows in the template.
_PENALTY = 0.75  # on the score, so that a guess with such a sign must explain a third more
_RATE_JUMP = 1.45  # times the sleeper's usual rate

_PET_PERIOD = 60  # a cat's heart is faster than 100 a minute
_PET_SHARE, _STRONGER = 0.35, 2.0  # of the power before whitening


def search(
    signal: Floats, breath: Floats, known: Train | None, usual_period: float | None
) -> Generator[None, None, Fit | None]:
    """The best model for a window of the heart band. `known` is what the last model finds in it.

    Yields between its stages, so that the caller can spread the work over several seconds.
    """
    best = yield from _best_guess(signal, known, usual_period)
    if (found := _fitted(signal, breath, best)) is None:
        return None
    found = (yield from at_full_rate(signal, breath, found)) or found
    return (yield from _under_a_pet(signal, breath, found)) or found


def retest_rate(signal: Floats, breath: Floats, current: Fit) -> Generator[None, None, Fit | None]:
    """What replaces a model that skips beats; None if it skips none."""
    if (faster := (yield from at_full_rate(signal, breath, current))) is None:
        return None
    return (yield from _under_a_pet(signal, breath, faster)) or faster


def _under_a_pet(signal: Floats, breath: Floats, found: Fit) -> Generator[None, None, Fit | None]:
    """A much stronger heart in what a faint, fast one leaves, if there is one.

    Whitening favours a small animal's sharp beats over the sleeper's, which hold most of the power.
    """
    if not found.is_heartbeat or found.period > _PET_PERIOD:
        return None
    rest, share = _without(signal, found)
    if share > _PET_SHARE:
        return None
    yield
    best = yield from _best_guess(rest, None, None)
    other = _fitted(signal, breath, best)
    if other is None or not other.is_heartbeat:
        return None
    return other if _without(signal, other)[1] > max(_PET_SHARE, _STRONGER * share) else None


def _fitted(signal: Floats, breath: Floats, guess: Guess | None) -> Fit | None:
    return fit_beats(signal, breath, guess.train, guess.period, guess.explained) if guess else None


def _without(signal: Floats, found: Fit) -> tuple[Floats, float]:
    """The signal less the beats, and the share of its power that they held."""
    rest = without_beats(signal, found.model.waveform, found.train.starts, found.train.amplitudes)
    return rest, 1 - float((rest * rest).sum() / (signal * signal).sum())


def _best_guess(
    signal: Floats, known: Train | None, usual_period: float | None
) -> Generator[None, None, Guess | None]:
    white = apply_filters(signal, whitening_filters(signal))
    energy = float((white * white).sum())
    if energy == 0:
        return None

    def score(guess: Guess) -> float:
        jumped = guess.period * _RATE_JUMP < (usual_period or 0.0)
        penalties = jumped + is_paired(guess.train) + 2 * guess.spans_two_beats
        return guess.explained * _PENALTY**penalties

    guesses = list(first_guesses(white, known))
    for index, (iterations, kept) in enumerate(_ROUNDS):
        guesses = [refined(white, guess, iterations, energy) for guess in guesses]
        guesses = _distinct(sorted(guesses, key=score, reverse=True))[:kept]
        if index == 0:
            yield
    return guesses[0]


def _distinct(guesses: list[Guess]) -> list[Guess]:
    """Those that are not the same train as an earlier one."""
    kept: list[Guess] = []
    for guess in guesses:
        if all(
            abs(guess.period - other.period) > _SAME_PERIOD_SAMPLES
            or abs(other.explained - guess.explained) > _SAME_EXPLAINED
            for other in kept
        ):
            kept.append(guess)
    return kept
