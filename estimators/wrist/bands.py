"""Dark-level correction and coincidence between two optical bands, after EP 3210531.

The patent subtracts the dark reading [0032], smooths and differentiates each band [0034, 0035]
(here `slope.py`), and keeps an edge only if the other band has one within 100 ms [0038, 0039].

Our departures:
- The dark reading is subtracted only as far as it shows in the band. Many sensors have already
  taken it out, and a second subtraction would put the room's light back in.
- An edge is a slope's peak, judged against the band's own pulses, not a fixed threshold.
- A band is a witness only while it shows the same heartbeat, so a dead one silences nothing.
- Any number of channels serve, of any colour. One witness is enough.
"""

import math

import numpy as np

from estimators.kernel import Floats, Ints, kernel

_LEAK_MEMORY = 0.9  # a second; how much light gets in changes with the fit of the strap
_LEAK_LAG = 4  # grid samples: changes over 40 ms show flicker and steps, but not drift
_WINDOW = 5  # slope samples: the patent's 100 ms
_AGREEING = 0.6  # of the edges coincide if two bands see one heart; chance gives under 0.4
_ECHO = 0.3  # a true pulse is at least this steep in the witness, for its size in its own band
_ROOMY = 1.25  # of the mean interval: longer, and the edge taken out may have been a pulse
UNHEARD, DENIED, CONFIRMED = range(3)  # the verdicts on an edge, in rising order of weight
_PRODUCT, _SQUARE, _LAST_DARK, _TAKEN = range(4)


@kernel
def _subtract(samples: Floats, dark: Floats, state: Floats) -> Floats:
    state[_PRODUCT] *= _LEAK_MEMORY
    state[_SQUARE] *= _LEAK_MEMORY
    for i in range(_LEAK_LAG, len(samples)):
        change = dark[i] - dark[i - _LEAK_LAG]
        product = change * (samples[i] - samples[i - _LEAK_LAG])
        if not math.isnan(product):
            state[_PRODUCT] += product
            state[_SQUARE] += change * change
    leak = state[_PRODUCT] / state[_SQUARE] if state[_SQUARE] > 0 else 0.0
    # Room light that came through the skin pulses too; a larger share would cancel the pulse.
    leak = max(-1.0, min(1.0, leak))
    corrected = np.empty(len(samples))
    for i in range(len(samples)):
        # Changes are summed, so that a new share makes no step.
        if not math.isnan(dark[i] - state[_LAST_DARK]):
            state[_TAKEN] += leak * (dark[i] - state[_LAST_DARK])
        state[_LAST_DARK] = dark[i]
        corrected[i] = samples[i] - state[_TAKEN]
    return corrected


class DarkLevel:
    """Takes the light that was measured with the LEDs off out of one band."""

    def __init__(self) -> None:
        self._state = np.array([0.0, 0.0, np.nan, 0.0])

    def correct(self, samples: Floats, dark: Floats) -> Floats:
        """The next second of the band, up to a constant. A gap in `dark` changes nothing."""
        return _subtract(samples, dark, self._state)


@kernel
def _mean_height(slope: Floats, edges: Ints) -> float:
    """Geometric, so that a few jolts count for little; signed as the edges are."""
    total = 0.0
    for edge in edges:
        total += math.log(abs(slope[edge]))
    return math.copysign(math.exp(total / len(edges)), slope[edges[0]])


@kernel
def hear_witness(
    slope: Floats, edges: Ints, other_slope: Floats, other_edges: Ints, verdicts: Ints
) -> None:
    """Raise each edge's verdict to what the other band says, if it shows the same heartbeat."""
    shared = 0
    for edge in edges:
        for other in other_edges:
            shared += abs(edge - other) <= _WINDOW
    if shared <= _AGREEING * max(len(edges), len(other_edges)):
        return
    usual, other_usual = _mean_height(slope, edges), _mean_height(other_slope, other_edges)
    for k in range(len(edges)):
        needed = _ECHO * min(slope[edges[k]] / usual, 1.0)
        verdict = DENIED
        for value in other_slope[max(edges[k] - _WINDOW, 0) : edges[k] + _WINDOW + 1]:
            if value / other_usual >= needed:
                verdict = CONFIRMED
                break
            if math.isnan(value):
                verdict = UNHEARD
        verdicts[k] = max(verdicts[k], verdict)


@kernel
def drop_denied(edges: Ints, doubtful: Ints, verdicts: Ints) -> int:
    """Close up `edges` and `doubtful` over the denied edges, and return how many are left."""
    roomy = _ROOMY * (edges[-1] - edges[0]) / len(edges)
    count, dropped = 0, False
    for k in range(len(edges)):
        if verdicts[k] == DENIED:
            dropped = True
            continue
        edges[count], doubtful[count] = edges[k], doubtful[k]
        if dropped and count > 0 and edges[count] - edges[count - 1] > roomy:
            doubtful[count] = 1
        count, dropped = count + 1, False
    return count
