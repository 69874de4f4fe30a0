"""The last minute of the bed's channels, split into a heart band and a breathing band."""

import math

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.sensor import GRID_HZ, LOOKAHEAD_S, Frame

KEPT_S = 64
BREATH_HZ = 10
MOVING_RATIO = 3.5  # beats and breaths vary the amplitude by up to 2; a limb, by far more
_EVEN_RATIO = 1.6  # louder seconds are turned down to this, so that none rules a fit
_HEART_BAND_HZ = 1.5  # a beat's waves lie above this, and breathing is 30 dB down at 40 a minute
_FLAT_S = 0.95
_CLIPPED_S = 0.03  # a body never holds a reading at its extreme for this long
_LOYALTY = 2.0  # another channel may breathe the other way up, so a change has a cost
_STALLED_S = 0.2  # a reading held this long can hide a whole beat
_CAPACITY_S = 3 * KEPT_S

# What is known of each channel in each second.
AMPLITUDE, LOAD, MISSING, FLAT, CLIPPED, STALLED = range(6)


def _high_pass_sections() -> Floats:
    """A fourth-order Butterworth filter, as the gain and feedback of two sections."""
    k = math.tan(math.pi * _HEART_BAND_HZ / GRID_HZ)
    dampings = (2 * math.cos(math.pi / 8), 2 * math.cos(3 * math.pi / 8))
    return np.array(
        [np.array([1, 2 * (k * k - 1), 1 - d * k + k * k]) / (1 + d * k + k * k) for d in dampings]
    )


_SECTIONS = _high_pass_sections()


@kernel
def _split(
    samples: Floats,
    held_s: Floats,
    state: Floats,
    slot: int,
    heart: Floats,
    breath: Floats,
    facts: Floats,
) -> bool:
    """Take one second of each channel. Returns whether any gave a signal."""
    count, works = samples.shape[1], False
    step = count // BREATH_HZ
    for ch in range(len(samples)):
        last, level, z1, z2, z3, z4 = state[ch]
        power = load = block = 0.0
        missing = clipped = 0
        stalled = False
        low, high = np.inf, -np.inf
        for i in range(count):
            value = samples[ch, i]
            # Following the changes, not the values, keeps a gap's edges from ringing.
            if np.isnan(value):
                missing += 1
            else:
                level += 0.0 if np.isnan(last) else value - last
                load += value
                low, high = min(low, value), max(high, value)
            last = value
            fed = _SECTIONS[0, 0] * level
            mid = fed + z1
            z1, z2 = z2 - 2 * fed - _SECTIONS[0, 1] * mid, fed - _SECTIONS[0, 2] * mid
            fed = _SECTIONS[1, 0] * mid
            out = fed + z3
            z3, z4 = z4 - 2 * fed - _SECTIONS[1, 1] * out, fed - _SECTIONS[1, 2] * out
            heart[ch, slot * count + i] = out
            power += out * out
            block += level
            if i % step == step - 1:
                breath[ch, slot * BREATH_HZ + i // step] = block / step
                block = 0.0
        for i in range(count):
            inside = min(samples[ch, i] - low, high - samples[ch, i])
            clipped += held_s[ch, i] >= _CLIPPED_S and inside < 0.1 * (high - low)
            stalled |= held_s[ch, i] >= _STALLED_S
        flat = held_s[ch, count - 1] >= _FLAT_S or high == low
        state[ch, 0], state[ch, 1], state[ch, 2], state[ch, 3] = last, level, z1, z2
        state[ch, 4], state[ch, 5] = z3, z4
        facts[AMPLITUDE, ch, slot] = 0.0 if flat or 4 * missing > count else np.sqrt(power / count)
        facts[LOAD, ch, slot] = load / (count - missing) if missing < count else np.nan
        facts[MISSING, ch, slot] = missing / count
        facts[FLAT, ch, slot] = flat
        facts[STALLED, ch, slot] = stalled
        facts[CLIPPED, ch, slot] = clipped / count
        works |= facts[AMPLITUDE, ch, slot] > 0
    return works


@kernel
def _level(amplitude: Floats, first: int, end: int, quantile: float) -> float:
    # A slow heart leaves some seconds without a beat, so each counts as loud as its neighbour.
    ordered, count = np.empty(max(end - first, 1)), 0
    for i in range(first, end):
        if amplitude[i] > 0:
            value, place = max(amplitude[i], amplitude[max(i - 1, first)]), count
            while place and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = value
            count += 1
    return ordered[int(quantile * (count - 1))] if count else 0.0


@kernel
def _loudness(facts: Floats, first: int, end: int, around: int, until: int) -> Floats:
    ratios = np.full(end - first, np.inf)
    for ch in range(facts.shape[1]):
        level = _level(facts[AMPLITUDE, ch], around, until, 0.4)
        for i in range(first, end):
            if facts[AMPLITUDE, ch, i] > 0 and level > 0:
                ratios[i - first] = min(ratios[i - first], facts[AMPLITUDE, ch, i] / level)
    return ratios


@kernel
def _evened(heart: Floats, facts: Floats, first: int, end: int, size: int) -> tuple[Floats, Floats]:
    signal, usable = np.empty((len(heart), (end - first) * size)), np.zeros(end - first)
    gains = np.empty(end - first)
    for ch in range(len(heart)):
        level = _level(facts[AMPLITUDE, ch], first, end, 0.5)
        for i in range(end - first):
            amplitude = facts[AMPLITUDE, ch, first + i]
            gains[i] = 0.0
            if 0 < amplitude < MOVING_RATIO * level:
                gains[i] = min(1.0, _EVEN_RATIO * level / amplitude)
                whole = facts[MISSING, ch, first + i] == 0 or first + i == 0
                whole = whole and facts[STALLED, ch, first + i] == 0
                usable[i] = max(usable[i], 1.0 if whole else 0.0)
        for i in range(end - first):
            before = min(gains[max(i - 1, 0)], gains[i])
            slope = (min(gains[min(i + 1, end - first - 1)], gains[i]) - before) / size
            source, target = heart[ch, (first + i) * size :], signal[ch, i * size :]
            for k in range(size):
                target[k] = source[k] * (before + slope * k)
    return signal, usable


@kernel
def _swings(breath: Floats, facts: Floats, first: int, end: int) -> Floats:
    # The middling bend of the load ignores drift and steps. Two spans cover slow and fast breaths.
    swings, bends = np.zeros(facts.shape[1]), np.zeros(end - first)
    load = np.empty(end)
    for ch in range(len(swings)):
        for i in range(first, end):
            load[i] = 0.0  # weighted over two seconds, or a drum's sway would fold down to here
            for k in range(1 - BREATH_HZ, BREATH_HZ):
                weight = (BREATH_HZ - abs(k)) / BREATH_HZ**2
                load[i] += weight * breath[ch, max(i * BREATH_HZ + k, 0)]
        for span in (1, 2):
            count, last = 0, 0.0
            for i in range(first + span, end - span):
                # In pairs, as every other second may fall on a breath's midpoint.
                this = abs(load[i] - (load[i - span] + load[i + span]) / 2)
                bend, place = np.sqrt((this**2 + (last if count else this) ** 2) / 2), count
                last = this
                while place and bends[place - 1] > bend:
                    bends[place] = bends[place - 1]
                    place -= 1
                bends[place] = bend
                count += 1
            if count and facts[AMPLITUDE, ch, end - 1] > 0:
                swings[ch] = max(swings[ch], bends[count // 2])
    return swings


@kernel
def _relative(facts: Floats, first: int, end: int, levels: Floats) -> Floats:
    relative, ratios = np.zeros(end - first), np.empty(len(levels))
    for i in range(first, end):
        count = 0
        for ch in range(len(levels)):
            if levels[ch] > 0 and facts[AMPLITUDE, ch, i] > 0:
                ratio, place = facts[AMPLITUDE, ch, i] / levels[ch], count
                while place and ratios[place - 1] > ratio:
                    ratios[place] = ratios[place - 1]
                    place -= 1
                ratios[place] = ratio
                count += 1
        if count:
            relative[i - first] = np.sqrt(ratios[count // 2] * ratios[(count - 1) // 2])
    return relative


def time_of(second: int, position: float = 0.0) -> float:
    """The time of a sample in a heart-band window that starts with `second`."""
    return second - LOOKAHEAD_S + position / GRID_HZ


class History:
    """Keeps at least the last `KEPT_S` seconds. `now` is the number of seconds taken so far."""

    def __init__(self, channels: int) -> None:
        self.now = 0
        self.channels = channels
        self.works = False  # whether any channel gave a signal in the last second
        self._origin = self._best = 0
        self._state = np.zeros((channels, 6))
        self._state[:, 0] = np.nan
        self._heart = np.zeros((channels, _CAPACITY_S * GRID_HZ))
        self._breath = np.zeros((channels, _CAPACITY_S * BREATH_HZ))
        self._facts = np.zeros((6, channels, _CAPACITY_S))

    def add(self, frame: Frame) -> None:
        buffers = (self._heart, self._breath, self._facts)
        if self.now - self._origin == _CAPACITY_S:
            for buffer in buffers:
                kept = buffer.shape[-1] // _CAPACITY_S * KEPT_S
                buffer[..., :kept] = buffer[..., -kept:]
            self._origin = self.now - KEPT_S
        slot = self.now - self._origin
        self.works = _split(frame.samples, frame.held_s, self._state, slot, *buffers)
        self.now += 1

    def heart(self, first: int, end: int) -> tuple[Floats, Floats]:
        """The heart band with its amplitude evened out, and which of its seconds are usable."""
        return _evened(self._heart, self._facts, self._slot(first), self._slot(end), GRID_HZ)

    def breath(self, first: int, end: int) -> Floats:
        return self._breath[:, self._slot(first) * BREATH_HZ : self._slot(end) * BREATH_HZ]

    def facts(self, first: int, end: int) -> Floats:
        """Indexed by fact, channel and second."""
        return self._facts[:, :, self._slot(first) : self._slot(end)]

    def levels(self, first: int, end: int, quantile: float = 0.5) -> Floats:
        """Each channel's usual amplitude over a span; 0 for one that gave nothing."""
        span = (self._slot(first), self._slot(end))
        return np.array([_level(row, *span, quantile) for row in self._facts[AMPLITUDE]])

    def relative(self, first: int, levels: Floats) -> Floats:
        """Each second's amplitude from `first` on, over `levels`, in the middling channel."""
        return _relative(self._facts, self._slot(first), self._slot(self.now), levels)

    def swings(self, span_s: int = 9) -> Floats:
        """How far each channel has lately swung at the pace of breathing."""
        return _swings(
            self._breath, self._facts, self._slot(self.now - span_s), self._slot(self.now)
        )

    def load_steps(self, first: int, least: float) -> Floats:
        """Each channel's change in load since `first`; 0 unless `least` times its wandering."""
        steps = np.zeros(self.channels)
        for ch, loads in enumerate(self.facts(first, self.now)[LOAD].tolist()):
            before, after = loads[:4], loads[-6:]
            wandering = max(max(before) - min(before), max(after) - min(after))
            if abs(after[-1] - before[-1]) > least * wandering:
                steps[ch] = after[-1] - before[-1]
        return steps

    def best_channel(self) -> int:
        """The working channel in which breathing stands out most. It seldom changes."""
        if self.channels > 1:
            levels = self.levels(self.now - 20, self.now)
            merits = self.swings(20) / np.where(levels > 0, levels, np.inf)
            merits[self._best] *= _LOYALTY
            self._best = int(merits.argmax()) if merits.any() else self._best
        return self._best

    def loudness(self, first: int, end: int, usual: tuple[int, int]) -> Floats:
        """Each second's amplitude over the usual one of another span; infinite with no signal.

        The quietest working channel decides: a body moves them all, and a fault only one.
        """
        slot = self._slot
        return _loudness(self._facts, slot(first), slot(end), slot(usual[0]), slot(usual[1]))

    def _slot(self, second: int) -> int:
        now = self.now
        oldest = now - KEPT_S if now > KEPT_S else 0
        return (oldest if second < oldest else now if second > now else second) - self._origin
