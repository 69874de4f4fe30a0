"""Finds a known beat in a whitened signal, and cancels its neighbours' overlap (EP 2247233)."""

import numpy as np

from estimators.kernel import Floats, Ints, kernel

_WEAKEST = 0.16  # of the usual amplitude: below this a peak is not worth weighing
_RIPPLE, _DIP = 4, 0.6  # a slow beat's own waves are more samples apart, or dip further between
_SLOW = 0.5  # a beat is slow if it still matches itself this well `_RIPPLE` samples later
_STRONGEST = 1.4  # amplitude past this is no further evidence of a beat


@kernel
def _is_ripple(match: Floats, n: int) -> bool:
    """Whether the peak at `n` only rides on a higher one, as noise does on a slow wave."""
    for step in (-1, 1):
        for distance in range(1, _RIPPLE + 1):
            at = n + step * distance
            if not 0 <= at < len(match) or match[at] < _DIP * match[n]:
                break
            if match[at] > match[n]:
                return True
    return False


@kernel
def candidates(
    signal: Floats, match: Floats, expected: Floats, echo: Floats, energy: float, noise: float
) -> tuple[Ints, Floats]:
    """The peaks of `match`, and how like a beat each is in size and shape: 1 is a usual beat.

    `match` is in beat amplitudes, `expected` is the amplitude that the breath's phase predicts
    for each tenth of a second, and `noise` is the energy that lies under a usual beat.
    """
    length, slow = len(echo) - 1, echo[_RIPPLE] > _SLOW
    places, likeness, found = np.empty(len(match), np.int64), np.empty(len(match)), 0
    for n in range(1, len(match) - 1):
        if match[n] > _WEAKEST and match[n - 1] < match[n] >= match[n + 1]:
            if slow and _is_ripple(match, n):
                continue
            slope, bend = match[n + 1] - match[n - 1], 2 * match[n] - match[n - 1] - match[n + 1]
            usual = expected[min(n // 10, len(expected) - 1)]
            size = (match[n] + slope * slope / (8 * bend)) / usual
            local = 0.0
            for ch in range(len(signal)):
                under = signal[ch, n : n + length]
                for k in range(len(under)):
                    local += under[k] * under[k]
            shape = size * np.sqrt((usual * usual * energy + noise) / local)
            places[found] = n
            likeness[found] = np.sqrt(min(size, _STRONGEST) * min(shape, 1.25 * size))
            found += 1
    return places[:found], likeness[:found]


@kernel
def unmixed(match: Floats, places: Ints, echo: Floats) -> tuple[Floats, Floats]:
    """Each beat's start, finer than a sample, and amplitude once its neighbours are taken out.

    `echo` is the beat's own match at each lag, which is what it adds to a neighbour's.
    """
    starts, amplitudes = np.empty(len(places)), np.empty(len(places))
    for i in range(len(places)):
        starts[i], amplitudes[i] = places[i], match[places[i]]
    near = np.empty(3)
    for _ in range(2):
        for i in range(len(places)):
            for k in range(3):
                n = places[i] + k - 1
                near[k] = match[n]
                for j in range(max(i - 2, 0), min(i + 3, len(places))):
                    lag = abs(n - starts[j])
                    whole = int(lag)
                    if j != i and whole + 1 < len(echo):
                        share = echo[whole] + (lag - whole) * (echo[whole + 1] - echo[whole])
                        near[k] -= amplitudes[j] * share
            slope, bend = near[2] - near[0], 2 * near[1] - near[0] - near[2]
            shift = min(max(slope / (2 * bend), -1.0), 1.0) if bend > 0 else 0.0
            starts[i], amplitudes[i] = places[i] + shift, max(near[1] + slope * shift / 4, 0.0)
    return starts, amplitudes


@kernel
def signal_to_noise(
    rest: Floats, starts: Floats, amplitudes: Floats, length: int, usual: float, floor: float
) -> tuple[Floats, Floats]:
    """Each beat's power over what the model leaves under it, and `usual` over that just before."""
    under, between = np.zeros(len(starts)), np.zeros(len(starts))
    for ch in range(len(rest)):
        for i in range(len(starts)):
            start = max(int(starts[i] + 0.5), 0)
            part, power = rest[ch, start : start + length], 0.0
            for k in range(len(part)):
                power += part[k] * part[k]
            under[i] += power / max(len(part), 1)
            part, power = rest[ch, max(int(starts[max(i - 1, 0)] + 0.5), 0) : start], 0.0
            for k in range(len(part)):
                power += part[k] * part[k]
            between[i] += power / max(len(part), 1)
    for i in range(len(starts)):
        under[i] = usual * amplitudes[i] ** 2 / (under[i] + floor)
        between[i] = usual / (between[i] + floor)
    return under, between


@kernel
def unevenness(starts: Floats) -> float:
    """The mean change from one log interval to the next; a missed beat counts for little."""
    total = 0.0
    for i in range(2, len(starts)):
        change = np.log((starts[i] - starts[i - 1]) / (starts[i - 1] - starts[i - 2]))
        total += min(abs(change), 0.25)
    return total / max(len(starts) - 2, 1)


@kernel
def hidden_candidates(
    match: Floats, starts: Floats, amplitudes: Floats, echo: Floats
) -> tuple[Ints, Floats]:
    """The known beats and the peaks that remain once they are cancelled, with their amplitudes."""
    rest, sizes = match.copy(), np.zeros(len(match))
    for i in range(len(starts)):
        for n in range(max(int(starts[i]) - len(echo) + 3, 0), len(match)):
            lag = abs(n - starts[i])
            whole = int(lag)
            if whole + 1 >= len(echo):
                break
            share = echo[whole] + (lag - whole) * (echo[whole + 1] - echo[whole])
            rest[n] -= amplitudes[i] * share
    for n in range(1, len(match) - 1):
        if rest[n] > _WEAKEST / 2 and rest[n - 1] < rest[n] >= rest[n + 1]:
            sizes[n] = rest[n]
    for i in range(len(starts)):
        sizes[min(max(int(starts[i] + 0.5), 1), len(match) - 2)] = amplitudes[i]
    places, found = np.empty(len(match), np.int64), 0
    for n in range(len(match)):
        if sizes[n] > 0:
            places[found], sizes[found] = n, sizes[n]
            found += 1
    return places[:found], sizes[:found]
