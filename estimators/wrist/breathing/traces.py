"""Four traces that breathing leaves on the pulse, each signed to rise on breathing in."""

import numpy as np

from estimators.kernel import Floats, kernel

# Gaps are found with isnan: under fast math, isfinite can be true of a difference that is NaN.
TRACE_HZ = 4
BASELINE, AMPLITUDE, INTERVAL, RISE = range(4)
TRACES = 4

_EDGE_S = 0.04  # the upstroke's slope is taken this far to each side
_RISE_S = 0.22  # foot and top lie this near the steepest point
_RISE_SHARE = 0.4  # of the interval, in a fast heart
_BRIDGE_S = 3.2  # one odd pulse can be stepped over even at 40 bpm; a longer hole may hide a breath
_PREMATURE = 0.2  # an interval that changes by more in one beat was not changed by breathing
_IRREGULAR = 0.13  # where half of them change by more, as in AF, the intervals say nothing


@kernel
def measure_pulses(light: Floats, rate_hz: int, times_s: Floats, period_s: float) -> Floats:
    """Rows of each pulse's height and rise time; NaN for a pulse with samples missing.

    The height is negative where the light falls with the pulse.
    """
    sizes = np.full((2, len(times_s)), np.nan)
    edge = round(_EDGE_S * rate_hz)
    reach = max(round(min(_RISE_SHARE * period_s, _RISE_S) * rate_hz), edge)
    for k in range(len(times_s)):
        at = int(times_s[k] * rate_hz)
        if at - reach - 1 < 0 or at + reach + 2 > len(light):
            continue
        part = times_s[k] * rate_hz - at
        step = (1 - part) * (light[at + edge] - light[at - edge])
        step += part * (light[at + 1 + edge] - light[at + 1 - edge])
        sign = 1.0 if step > 0 else -1.0
        foot = top = sign * 3 * light[at]
        total = 0.0
        for j in range(reach):
            before = light[at - j - 1] + light[at - j] + light[at - j + 1]
            after = light[at + j] + light[at + j + 1] + light[at + j + 2]
            foot, top = min(foot, sign * before), max(top, sign * after)
            total += before + after
        if not np.isnan(total) and step != 0 and top > foot:
            sizes[0, k] = sign * (top - foot) / 3
            sizes[1, k] = sizes[0, k] / step
    return sizes


@kernel
def middle(values: Floats) -> float:
    """The median of the values that are known, or NaN."""
    ordered, count = np.empty(len(values)), 0
    for value in values:
        if not np.isnan(value):
            at = count
            while at and ordered[at - 1] > value:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = value
            count += 1
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan


@kernel
def roughness(values: Floats) -> float:
    """How much a value usually differs from the one before, as a share."""
    changes = np.full(len(values), np.nan)
    for k in range(1, len(values)):
        changes[k] = abs(values[k] - values[k - 1]) / abs(values[k])
    usual = middle(changes)
    return usual if not np.isnan(usual) else np.inf


@kernel
def _join(times_s: Floats, values: Floats, scale: float, trace: Floats) -> None:
    """Draw lines through the known values, but not across a hole."""
    last = -1
    for k in range(len(values)):
        if np.isnan(values[k]):
            continue
        if last >= 0 and 0 < times_s[k] - times_s[last] < _BRIDGE_S:
            slope = (values[k] - values[last]) / (times_s[k] - times_s[last])
            first = max(int(np.ceil(times_s[last] * TRACE_HZ)), 0)
            for i in range(first, min(int(times_s[k] * TRACE_HZ) + 1, len(trace))):
                trace[i] = (values[last] + slope * (i / TRACE_HZ - times_s[last])) / scale
        last = k


@kernel
def _pulse_means(light: Floats, rate_hz: int, times_s: Floats, intervals_s: Floats) -> Floats:
    """Times and values of the light's mean over one pulse, taken twice a pulse.

    Twice, so that breathing faster than half the heart rate does not pass for slower breathing.
    """
    means = np.full((2, 2 * len(times_s)), np.nan)
    for k in range(len(times_s)):
        for half in range(2):
            if half and k + 1 == len(times_s):
                continue
            start_s = times_s[k] - intervals_s[k] * (1 - half / 2)
            end_s = times_s[k] + intervals_s[k + 1] / 2 if half else times_s[k]
            start, end = start_s * rate_hz + 0.5, end_s * rate_hz + 0.5
            if not np.isnan(start + end) and 0 <= start < end < len(light):
                total = (end % 1) * light[int(end)] - (start % 1) * light[int(start)]
                for i in range(int(start), int(end)):
                    total += light[i]
                means[0, 2 * k + half] = (start_s + end_s) / 2
                means[1, 2 * k + half] = total / (end - start)
    return means


@kernel
def draw_traces(
    light: Floats, rate_hz: int, times_s: Floats, intervals_s: Floats, sizes: Floats
) -> Floats:
    """The traces over the span of `light`, as shares of the usual pulse; NaN where unknown.

    Breathing in drains the skin of blood, weakens the pulse and quickens the heart.
    """
    traces = np.full((TRACES, len(light) * TRACE_HZ // rate_hz), np.nan)
    height, period_s = middle(sizes[0]), middle(intervals_s)
    steady_s, middles_s = intervals_s.copy(), times_s.copy()
    for k in range(len(times_s)):
        middles_s[k] -= intervals_s[k] / 2
        if k and abs(intervals_s[k] - intervals_s[k - 1]) > _PREMATURE * period_s:
            # The ordinary interval after a premature beat's pause is kept.
            longer = intervals_s[k] > intervals_s[k - 1]
            if longer or intervals_s[k] < (1 - _PREMATURE) * period_s:
                steady_s[k] = np.nan
    means = _pulse_means(light, rate_hz, times_s, intervals_s)
    _join(means[0], means[1], -height, traces[BASELINE])
    _join(times_s, sizes[0], -height, traces[AMPLITUDE])
    if roughness(intervals_s) < _IRREGULAR:
        _join(middles_s, steady_s, -period_s, traces[INTERVAL])
    _join(times_s, sizes[1], -middle(sizes[1]), traces[RISE])
    return traces
