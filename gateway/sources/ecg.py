"""The R peaks of an ECG channel, found by sleepecg a few minutes at a time."""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from estimators.comparison.series import BeatSeries, Floats, Indexes
from gateway.common.errors import NightbeatError
from gateway.sources.readers.recording import Block

_BAND_HZ = (5.0, 30.0)  # sleepecg's own
_PIECE_S, _MARGIN_S = 120.0, 5.0  # the detector learns its thresholds within the margin
_SHORTEST_S, _FLAT_S = 3.0, 2.0
_SATURATED_S, _SETTLING_S = 0.08, 0.6  # a clipped R wave is briefer, and a loose lead's is not
_JOIN_S = 0.05  # blocks further apart than this have a gap between them
_QRS_S = 0.05  # to each side of a detection
_REFRACTORY_S, _LONGEST_INTERVAL_S = 0.2, 3.0
# The detector lowers its thresholds until it finds something, also in noise. Those peaks stand
# about three times as high as the median of the filtered signal around them.
_LEAST_PROMINENCE, _PROMINENCE_BEATS = 4.5, 9
_LEAST_HEIGHT = 0.2  # of the usual R peak in this band: above P and T waves, below a wide beat

_Detector = Callable[[Floats, float], Indexes]


def find_r_peaks(blocks: Iterable[Block], rate_hz: float) -> BeatSeries:
    """The ECG may be either way up. Where it is missing, flat or noise, the result has a gap."""
    detect = _load_detector()
    if rate_hz <= 2 * _BAND_HZ[1]:
        raise NightbeatError(
            f"Its ECG has {rate_hz:g} Hz, and R peaks need over {2 * _BAND_HZ[1]:g} Hz. "
            "Export it at its full rate."
        )
    band = signal.butter(2, _BAND_HZ, "bandpass", output="sos", fs=rate_hz)
    found: list[tuple[Floats, Floats]] = [(np.empty(0), np.empty(0))]
    upright, last_s = 0.0, -np.inf
    for t_s, ecg, until_s in _pieces(blocks, rate_hz):
        for run in _live_runs(ecg, rate_hz):
            filtered = signal.sosfiltfilt(band, ecg[run])
            # Summed over the recording, so that the mark does not move between R and S.
            upright += float(np.sign(np.median(_extremes(filtered, rate_hz))))
            sign = 1.0 if upright >= 0 else -1.0
            peaks, clear = _peaks(detect, sign * ecg[run], sign * filtered, rate_hz)
            peaks_s = np.interp(peaks, np.arange(run.stop - run.start), t_s[run])
            interval_s = np.diff(peaks_s, prepend=np.nan)
            interval_s[1:][~clear[:-1]] = np.nan
            interval_s[interval_s > _LONGEST_INTERVAL_S] = np.nan
            keep = clear & (peaks_s > last_s + _REFRACTORY_S) & (peaks_s < until_s)
            if keep.any():
                found.append((peaks_s[keep], interval_s[keep]))
                last_s = peaks_s[keep][-1]
    peaks_s, interval_s = map(np.concatenate, zip(*found, strict=True))
    return BeatSeries(peaks_s, interval_s, (0.0, max(last_s, 0.0)))


def _load_detector() -> _Detector:
    try:
        import sleepecg
    except ImportError:
        raise NightbeatError(
            "Finding an ECG's R peaks needs the sleepecg package, which is not installed. Add it "
            f"with: {shlex.quote(sys.executable)} -m pip install sleepecg (after sudo, on an "
            "installed gateway). Beat times and a strap's intervals need no package."
        ) from None
    return sleepecg.detect_heartbeats  # type: ignore[attr-defined]  # it has no __all__


def _pieces(blocks: Iterable[Block], rate_hz: float) -> Iterator[tuple[Floats, Floats, float]]:
    """Overlapping pieces: each sample's time, the samples, and when the next piece takes over."""
    t_s, held = np.empty(0), np.empty(0)
    size, margin = round(_PIECE_S * rate_hz), round(_MARGIN_S * rate_hz)
    for block in blocks:
        if len(held) and abs(block.t_s - t_s[-1] - 1 / rate_hz) > _JOIN_S:
            yield t_s, held, np.inf
            t_s, held = np.empty(0), np.empty(0)
        t_s = np.r_[t_s, block.t_s + np.arange(len(block.samples)) / rate_hz]
        held = np.r_[held, block.samples]
        while len(held) >= size + 2 * margin:
            yield t_s[: size + 2 * margin], held[: size + 2 * margin], t_s[size + margin]
            t_s, held = t_s[size:], held[size:]
    if len(held):
        yield t_s, held, np.inf


def _live_runs(ecg: Floats, rate_hz: float) -> Iterator[slice]:
    """The parts that are not missing, flat or saturated. Fills in a few lost samples, in place."""
    known = np.isfinite(ecg)
    if not known.any():
        return
    usable = ndimage.binary_closing(known, np.ones(max(round(_JOIN_S * rate_hz), 2))) | known
    ecg[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), ecg[known])
    edges = np.r_[0, np.flatnonzero(np.diff(ecg)) + 1, len(ecg)]
    held_s = np.repeat(np.diff(edges), np.diff(edges)) / rate_hz
    at_limit = (ecg == ecg.min()) | (ecg == ecg.max())
    saturated = (
        at_limit & (held_s > _SATURATED_S) & (np.abs(ecg - np.median(ecg)) > np.ptp(ecg) / 4)
    )
    usable &= (held_s < _FLAT_S) & ~ndimage.maximum_filter1d(
        saturated, round(_SETTLING_S * rate_hz)
    )
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(usable)) + 1).tolist(), len(ecg)]):
        if usable[first] and last - first >= _SHORTEST_S * rate_hz:
            yield slice(first, last)


def _extremes(filtered: Floats, rate_hz: float) -> Floats:
    """The highest value plus the lowest in every two seconds, which is positive if R points up."""
    width = round(2 * rate_hz)
    rows = filtered[: len(filtered) // width * width].reshape(-1, width)
    return np.asarray(rows.max(axis=1) + rows.min(axis=1))


def _without_small_waves(detected: Indexes, filtered: Floats, rate_hz: float) -> Indexes:
    """Below about 45 bpm the detector searches back for a missed beat, and takes a P or T wave.

    Its refractory period then hides the R peak, so a small wave gives way to a tall one nearby.
    """
    size, width = np.abs(filtered), round(_LONGEST_INTERVAL_S * rate_hz)
    tallest = np.maximum.reduceat(size, np.arange(0, len(size), width))
    usual = ndimage.median_filter(tallest, _PROMINENCE_BEATS, mode="mirror")
    least = _LEAST_HEIGHT * usual[detected // width]

    def highest(reach_s: float) -> Indexes:
        reach = round(reach_s * rate_hz)
        around = (detected[:, None] + np.arange(-reach, reach + 1)).clip(0, len(size) - 1)
        return np.asarray(around[np.arange(len(detected)), size[around].argmax(axis=1)])

    nearby = highest(_REFRACTORY_S + _QRS_S)
    moved = np.where(size[highest(_QRS_S)] >= least, detected, nearby)
    return np.unique(moved[size[nearby] >= least])


def _peaks(
    detect: _Detector, ecg: Floats, filtered: Floats, rate_hz: float
) -> tuple[Floats, np.ndarray]:
    """Each peak's position, to a fraction of a sample, and whether the ECG is clear around it."""
    reach = round(_QRS_S * rate_hz)
    detected = _without_small_waves(detect(ecg - np.median(ecg), rate_hz), filtered, rate_hz)
    detected = detected[(detected > reach) & (detected < len(ecg) - reach - 1)]
    if not len(detected):
        return np.empty(0), np.empty(0, bool)
    around = detected[:, None] + np.arange(-reach, reach + 1)
    at = np.unique(detected - reach + filtered[around].argmax(axis=1))
    at = at[np.diff(at, prepend=-len(ecg)) > _REFRACTORY_S * rate_hz]
    before, top, after = filtered[at - 1], filtered[at], filtered[at + 1]
    vertex = (before - after) / np.minimum(2 * (before - 2 * top + after), -1e-300)
    parts = np.split(np.abs(filtered), (at[1:] + at[:-1]) // 2)
    prominent = [part.max() > _LEAST_PROMINENCE * np.median(part) for part in parts]
    clear = ndimage.median_filter(np.array(prominent, np.uint8), _PROMINENCE_BEATS, mode="mirror")
    # The median keeps a few false peaks at each edge of the noise, so the edges go too.
    clear = ndimage.minimum_filter1d(clear, _PROMINENCE_BEATS)
    return at + vertex.clip(-0.5, 0.5), clear.astype(bool)
