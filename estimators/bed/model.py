"""The beat model of EP 2247233: what one beat looks like, and where a signal holds it."""

from dataclasses import dataclass

import numpy as np

from estimators.bed.classifier import Classifier
from estimators.bed.inverse_model import single_beat, without_beats
from estimators.bed.matching import (
    candidates,
    hidden_candidates,
    signal_to_noise,
    unevenness,
    unmixed,
)
from estimators.bed.toeplitz import correlate
from estimators.bed.train import best_train
from estimators.bed.whitening import apply_filters, whitening_filters
from estimators.kernel import Floats

LEAD = 10  # samples of the template before the beat's first strong wave
_SHORTEST, _LONGEST = 30, 80  # samples
_NO_OVERLAP = np.zeros(1)
_ALIKE = 0.8  # correlation; below it, ringing can line up one whole wave off
_IRREGULAR = 0.115  # unevenness; breathing alone seldom gives this much
_RINGING = 110  # samples; only an irregular rhythm shows which beat so late a wave belongs to
_EVEN = np.ones(1)


@dataclass(slots=True)
class Train:
    """Beats found in a window. Starts are in samples; `odds` belong to the interval before."""

    starts: Floats
    amplitudes: Floats
    likeness: Floats
    odds: Floats
    score: float

    def period(self, fallback: float) -> float:
        intervals = sorted((self.starts[1:] - self.starts[:-1]).tolist())
        return min(intervals[len(intervals) // 2], 220.0) if len(intervals) > 1 else fallback

    def is_irregular(self) -> bool:
        return bool(unevenness(self.starts) > _IRREGULAR)


def length_for(period: float) -> int:
    return min(max(round(period), _SHORTEST), _LONGEST)


class Template:
    """A beat in a whitened signal whose channels together hold `noise_power` besides."""

    def __init__(self, beat: Floats, noise_power: float) -> None:
        self.beat = beat
        self.length = beat.shape[1]
        self.noise_power = noise_power
        echo = correlate(beat, beat, self.length + 1)
        self.energy = float(echo[0]) or 1.0
        self.echo = echo / self.energy
        self._matched = beat / self.energy

    def match(self, white: Floats) -> Floats:
        """The amplitude of the beat that would best explain the signal from each sample on."""
        return correlate(white, self._matched, max(white.shape[1] - self.length // 2, 0))

    def find(
        self, white: Floats, period: float, classifier: Classifier, expected: Floats = _EVEN
    ) -> Train:
        match = self.match(white)
        noise = self.noise_power * self.length
        places, likeness = candidates(white, match, expected, self.echo, self.energy, noise)
        scores, overlap = classifier.log_odds(likeness), classifier.weight * self.echo
        chosen, odds, score = best_train(places, scores, overlap, period, len(match))
        starts, amplitudes = unmixed(match, places[chosen], self.echo)
        if classifier.stray_variance and unevenness(starts) > _IRREGULAR:
            # A beat after a short interval is weak, and lies under the waves of the one before.
            places, sizes = hidden_candidates(match, starts, amplitudes, self.echo)
            scores = classifier.log_odds_by_size(sizes)
            chosen, odds, score = best_train(places, scores, _NO_OVERLAP, period, len(match))
            starts, amplitudes = unmixed(match, places[chosen], self.echo)
            likeness = sizes.clip(max=1.2)
        return Train(starts, amplitudes, likeness[chosen], odds, score)


@dataclass(slots=True)
class BeatModel:
    """`snr` is a usual beat's power over the noise's, after the matched filter."""

    filters: Floats
    template: Template
    classifier: Classifier
    snr: float
    waveform: Floats  # the beat as the sensor sees it, not whitened

    def find(self, signal: Floats, breath: Floats, period: float) -> tuple[Train, Floats, Floats]:
        """The beats in a heart-band window, with the SNR of each and of the span before it."""
        white = apply_filters(signal, self.filters)
        template = self.template
        train = template.find(white, period, self.classifier, self.classifier.expected(breath))
        rest = without_beats(white, template.beat, train.starts, train.amplitudes)
        usual, floor = self.snr * template.noise_power, 0.1 * template.noise_power
        snrs = signal_to_noise(rest, train.starts, train.amplitudes, template.length, usual, floor)
        return train, *snrs


def shift_between(old: BeatModel, new: BeatModel) -> int | None:
    """How many samples later the old beat's waves lie in the new template; None if unlike."""
    before, after = old.waveform, new.waveform
    padded = np.pad(after, ((0, 0), (_LONGEST // 2, 0)))
    likeness = correlate(padded, before, _LONGEST + 1)
    scale = np.sqrt((before * before).sum() * (after * after).sum())
    return int(likeness.argmax()) - _LONGEST // 2 if likeness.max() > _ALIKE * scale else None


def fit_model(signal: Floats, breath: Floats, train: Train, length: int) -> BeatModel | None:
    """Learn the beat, then the noise that it leaves, then the beat again with that made white."""
    if train.is_irregular():
        length = _RINGING
    inside = (train.starts >= 1) & (train.starts + length + 3 < signal.shape[1])
    count = int(inside.sum())
    if count < 4 or not train.amplitudes[inside].any():
        return None
    starts = train.starts
    amplitudes = (train.amplitudes / train.amplitudes[inside].mean()).clip(max=2.0)
    mixed = single_beat(signal, starts, amplitudes, length)
    filters = whitening_filters(without_beats(signal, mixed, starts, amplitudes))
    white = apply_filters(signal, filters)
    beat = single_beat(white, starts, amplitudes, length)
    rest = without_beats(white, beat, starts, amplitudes)
    # Averaging noise leaves this much energy, so a channel with no more than that is dead.
    energies = (beat * beat).sum(axis=1)
    weights = np.sqrt((1 - 2 * length / count / energies.clip(min=1e-12)).clip(min=0))[:, None]
    if not weights.any():
        return None
    weights /= weights.max()
    rest *= weights
    active = float(np.count_nonzero(signal.any(axis=0)))
    template = Template(beat * weights, float((rest * rest).sum()) / active)
    stray = template.match(rest)
    stray_variance = max(float(stray @ stray) / active, 1e-4)
    classifier = Classifier.learn(
        starts[inside], amplitudes[inside], train.likeness[inside], stray_variance, breath
    )
    return BeatModel(
        filters * weights, template, classifier, 1 / stray_variance, mixed * (weights > 0)
    )
