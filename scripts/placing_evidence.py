"""Shows how the placing score follows the monitor's errors.

    python -m scripts.placing_evidence CORPUS

A trial stands for one position. A new gauge reads a recording until its score has settled, and the
monitor's intervals of the minute after that are compared with the reference's.
"""

import argparse
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby, pairwise
from pathlib import Path

import edfio
import numpy as np
from scipy.stats import spearmanr

from estimators.events import Beat
from estimators.kernel import Floats
from estimators.monitor import Monitor
from estimators.placing.gauge import PlacementGauge
from estimators.placing.reading import SETTLE_S, Reading, Verdict

_BED_SETS, _CHEST_SETS = ("bed_beats", "bed_ringing"), ("chest_regular", "chest_irregular")
_WITHOUT_BEATS = ("bed_loadcell", "bed_piezo", "bed_unlabelled")
_NOISES = (0.5, 1.0, 1.5, 2.2)  # times the recording's own heart band
_BAND_HZ = (1.5, 25.0)
_EVERY_S, _LONGEST_WAIT_S, _JUDGED_S = 80, 60, 60
_FEWEST_REFERENCE, _FEWEST_FOUND = 20, 5  # intervals, for a coverage and for an error
_REFERENCE_GAP_S = 3.0  # a longer interval is a hole in the ECG
_CLEAR_POINTS = 10


@dataclass(frozen=True, slots=True)
class Trial:
    record: str
    start_s: int
    settled_s: float  # infinite if the bed was never still for long enough
    score: int | None  # None without a heartbeat
    error_ms: float = math.nan
    coverage: float = math.nan


def readings(signal: Floats, rate_hz: float) -> Iterator[Reading]:
    """One each second."""
    gauge = PlacementGauge({"bcg": rate_hz})
    for second in range(int(len(signal) / rate_hz)):
        gauge.push("bcg", signal[round(second * rate_hz) : round((second + 1) * rate_hz)])
        yield gauge.read()


def trials(record: str, signal: Floats, rate_hz: float, true_s: Floats) -> list[Trial]:
    """`true_s` has the reference's beats, with NaN for those that it does not vouch for."""
    ends_s, errors_ms = _interval_errors(signal, rate_hz, true_s)
    known_s = true_s[1:][np.diff(true_s) < _REFERENCE_GAP_S]
    found = []
    for start_s in range(0, int(len(signal) / rate_hz) - SETTLE_S - _JUDGED_S + 1, _EVERY_S):
        part = signal[round(start_s * rate_hz) : round((start_s + _LONGEST_WAIT_S) * rate_hz)]
        settled = ((s, r) for s, r in enumerate(readings(part, rate_hz), 1) if r.is_settled)
        wait_s, reading = next(settled, (math.inf, Reading(Verdict.MOVING)))
        middle_s = start_s + wait_s + _JUDGED_S / 2
        judged = abs(ends_s - middle_s) < _JUDGED_S / 2
        count = int((abs(known_s - middle_s) < _JUDGED_S / 2).sum())
        error_ms = coverage = math.nan
        if count >= _FEWEST_REFERENCE:
            coverage = len(np.unique(ends_s[judged])) / count
            error_ms = errors_ms[judged].mean() if judged.sum() >= _FEWEST_FOUND else math.nan
        found.append(Trial(record, start_s, wait_s, reading.score, error_ms, coverage))
    return found


def _interval_errors(signal: Floats, rate_hz: float, true_s: Floats) -> tuple[Floats, Floats]:
    """For each interval that the monitor trusts: the end of the true one, and the difference."""
    if not len(true_s):
        return np.empty(0), np.empty(0)
    monitor = Monitor({"bcg": rate_hz})
    events = monitor.push("bcg", signal) + monitor.finish()
    beats = [(e.t_s, e.interval_ms) for e in events if type(e) is Beat and e.interval_ms]
    t_s, intervals_ms = np.array(beats).reshape(-1, 2).T
    known_s = true_s[np.isfinite(true_s)]
    lengths_s = np.diff(true_s, append=math.nan)[np.isfinite(true_s)]
    index = known_s.searchsorted(t_s - _delay_s(t_s, known_s) - intervals_ms / 2000) - 1
    within = (index >= 0) & (lengths_s[index] < _REFERENCE_GAP_S)
    index = index[within]
    return known_s[index + 1], abs(intervals_ms[within] - 1000 * lengths_s[index])


def _delay_s(found_s: Floats, true_s: Floats) -> float:
    """One for a whole recording: a bed moves after the R peak."""

    def fit(delay_s: float) -> float:
        after = true_s.searchsorted(t_s := found_s - delay_s).clip(1, len(true_s) - 1)
        miss_s = np.minimum(abs(true_s[after] - t_s), abs(true_s[after - 1] - t_s))
        return float(np.exp(-((miss_s / 0.06) ** 2)).sum())

    return float(max(np.arange(-3, 3, 0.015).tolist(), key=fit))


def weakened(signal: Floats, rate_hz: float, noise: float, seed: int) -> Floats:
    """With noise in the heart's band, as a sensor further from the chest would show it.

    By the seed, its spectrum is anything from flat to that of a rumble, which falls as 1/f².
    """
    random, hz = np.random.default_rng(seed), np.fft.rfftfreq(len(signal), 1 / rate_hz)
    band = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])
    heart, size = np.fft.irfft(np.fft.rfft(signal) * band, len(signal)), round(2 * rate_hz)
    level = np.median(heart[: len(heart) // size * size].reshape(-1, size).std(axis=1))
    slope = hz.clip(min=_BAND_HZ[0]) ** -random.random()
    added = np.fft.irfft(np.fft.rfft(random.normal(size=len(signal))) * band * slope, len(signal))
    return np.asarray(signal + noise * level * added / added.std())


def correlation(some: Sequence[Trial], figure: str) -> float:
    """Spearman's, where no heartbeat ranks lowest."""
    pairs = np.array([(t.score or 0, getattr(t, figure)) for t in some])
    pairs = pairs[np.isfinite(pairs[:, 1])]
    varies = len(pairs) > 1 and np.ptp(pairs, axis=0).all()
    return float(spearmanr(*pairs.T).statistic) if varies else math.nan


def _with_interval(some: Sequence[Trial], figure: str) -> str:
    """And its 95% interval, from drawing whole recordings."""
    records = [list(group) for _, group in groupby(some, lambda trial: trial.record)]
    draws = np.random.default_rng(0).integers(len(records), size=(500, len(records)))
    drawn = [correlation([t for i in draw for t in records[i]], figure) for draw in draws]
    low, high = np.nanquantile(drawn, (0.025, 0.975))
    return f"{correlation(some, figure):+.2f} ({low:+.2f} to {high:+.2f})"


def _print_relation(name: str, some: list[Trial]) -> None:
    some = sorted((t for t in some if math.isfinite(t.coverage)), key=lambda trial: trial.record)
    print(f"\n{name}: {len(some)} trials of {len({t.record for t in some})} recordings")
    for figure in ("error_ms", "coverage"):
        print(f"  rank correlation with {figure}: {_with_interval(some, figure)}")
    print("  score     trials   error, ms: median, mean, 90th percentile   coverage: mean")
    for low, high in ((-1, -1), (0, 39), (40, 59), (60, 79), (80, 100)):
        band = [t for t in some if low <= (-1 if t.score is None else t.score) <= high]
        if errors := [t.error_ms for t in band if math.isfinite(t.error_ms)] or [math.nan] * len(
            band
        ):
            figures = np.median(errors), np.mean(errors), np.quantile(errors, 0.9)
            print(
                f"  {'none' if low < 0 else f'{low}-{high}':9} {len(band):6}",
                *(f"{figure:14.1f}" for figure in figures),
                f"{np.mean([t.coverage for t in band]):16.0%}",
            )


def _print_choices(some: list[Trial]) -> None:
    """The same minute of the same person, with more noise and with less."""
    right = [
        np.nan_to_num(better.error_ms, nan=math.inf) < np.nan_to_num(worse.error_ms, nan=math.inf)
        for one, other in combinations([t for t in some if math.isfinite(t.coverage)], 2)
        if (one.record, one.start_s) == (other.record, other.start_s) and one.score and other.score
        if abs(one.score - other.score) >= _CLEAR_POINTS
        for worse, better in [(one, other) if one.score < other.score else (other, one)]
    ]
    print(f"  Of {len(right)} pairs of the same minute that score {_CLEAR_POINTS} or more apart,")
    print(f"  the higher has the smaller error in {np.mean(right):.0%}.")


def _print_settling(name: str, some: list[Trial]) -> None:
    waits_s = np.array([trial.settled_s for trial in some])
    scores = [t.score or 0 for t in some if math.isfinite(t.settled_s)]
    changes = [
        float(abs(one.score - other.score))
        for one, other in pairwise(some)
        if one.record == other.record and one.score and other.score
    ]
    print(
        f"  {name:16}{len(some):6}{np.mean(waits_s <= SETTLE_S):9.0%}{np.mean(waits_s <= 40):9.0%}",
        "{:10.0f}{:4.0f}{:4.0f}".format(*np.quantile(scores, (0.1, 0.5, 0.9))),
        "{:10.0f}{:4.0f}".format(*np.quantile(changes or [math.nan], (0.5, 0.9))),
    )


def _records(corpus: Path, name: str) -> Iterator[tuple[str, Floats, float, Floats]]:
    for path in sorted((corpus / name).glob("*.edf")):
        if (signal := edfio.read_edf(path).signals[0]).label == "BCG":
            reference = json.loads((path.parent / "reference" / f"{path.stem}.json").read_text())
            true_s = np.array(reference.get("beats", []), float)
            for start_s, end_s in reference.get("beats_skip", []):
                true_s[(true_s >= start_s) & (true_s <= end_s)] = math.nan
            yield f"{name}/{path.stem}", np.array(signal.data), signal.sampling_frequency, true_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder that holds bed_beats and the others")
    corpus, real = parser.parse_args().corpus, (*_BED_SETS, *_CHEST_SETS)
    names = (*real, *_WITHOUT_BEATS, "made_bed")
    if missing := [name for name in (*names, "made_nobody") if not (corpus / name).is_dir()]:
        parser.error(f"{corpus} lacks {', '.join(missing)}. Name the reference corpus's folder.")
    as_is = {name: [t for r in _records(corpus, name) for t in trials(*r)] for name in names}
    print("Settling          trials  by 20 s  by 40 s   score: 10th, median, 90th;", end=" ")
    print(f"change in {_EVERY_S} s: median, 90th")
    for name, some in as_is.items():
        _print_settling(name, some)
    unchanged = [trial for name in real for trial in as_is[name]]
    _print_relation("Real beds and chests, as recorded", unchanged)
    _print_relation("Of those, the beds", [t for name in _BED_SETS for t in as_is[name]])
    sources = [record for name in ("bed_beats", *_CHEST_SETS) for record in _records(corpus, name)]
    noisy = [
        trial
        for seed, (record, signal, rate_hz, true_s) in enumerate(sources)
        for noise in _NOISES
        for trial in trials(record, weakened(signal, rate_hz, noise, seed), rate_hz, true_s)
    ]
    _print_relation("Real, with noise added", noisy)
    _print_choices(noisy + unchanged)
    for name in ("bed_beats", "chest_irregular"):
        _print_relation(f"Of those, {name}", [t for t in noisy if t.record.startswith(name)])
    _print_relation("Constructed beds", as_is["made_bed"])
    print("\nNobody in the bed (constructed), each second")
    for record, signal, rate_hz, _ in _records(corpus, "made_nobody"):
        said = Counter(r.verdict + ", tone" * r.vibration for r in readings(signal, rate_hz))
        print(f"  {record:32}", "; ".join(f"{what} {n}" for what, n in said.most_common()))


if __name__ == "__main__":
    main()
