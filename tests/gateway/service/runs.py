"""The service's analysis and storage in one thread, so that a run can die at a chosen second."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from estimators.night.notice_catalogue import night_kinds
from estimators.night.notice_thresholds import Thresholds
from estimators.options import Options
from gateway.service.analysis import Analysis
from gateway.service.budgets import Budgets
from gateway.service.clock import Placed
from gateway.service.limits import Limits
from gateway.service.recorders import Recorders
from gateway.service.wall_clock import Dating
from storage.home import Store
from storage.home.notices import notices_between

EVENING_S = 1_768_431_600  # 23:00 UTC
THRESHOLDS = Thresholds(out_of_bed_minutes=1)  # so that the simulated trip opens a notice


@dataclass(frozen=True)
class Cut:
    at_s: float
    gap_s: float
    killed: bool


@dataclass(frozen=True)
class Signals:
    """Whole channels. `rr` is given as the times of its beats."""

    samples: dict
    rates_hz: dict
    duration_s: float

    @classmethod
    def of(cls, night, *roles):
        signals, duration_s = night.signals(), night.scenario.duration_s
        samples = {role: night.truth.beats_s if role == "rr" else signals[role] for role in roles}
        return cls(samples, {role: night.rates_hz.get(role) for role in roles}, duration_s)

    def blocks(self, from_s, to_s, origin_s):
        for role, samples in self.samples.items():
            if rate_hz := self.rates_hz[role]:
                first, end = math.ceil(from_s * rate_hz), math.ceil(to_s * rate_hz)
                t_s, end_s = first / rate_hz - origin_s, end / rate_hz - origin_s
                yield Placed({role: samples[first:end]}, t_s, rate_hz, end_s)
            else:
                least, first, end = np.searchsorted(samples, [origin_s, from_s, to_s])
                beats_s = samples[max(first - 1, least) : end] - origin_s
                if len(beats_s) > 1:
                    yield Placed({role: 1000 * np.diff(beats_s)}, beats_s[0], None, beats_s[-1])


def open_quickly(path):
    store = Store.open(path)
    store.db.execute("PRAGMA synchronous = OFF")
    return store


def run(
    path,
    signals,
    from_s=0.0,
    to_s=None,
    *,
    killed=False,
    step_s=60,
    start_s=EVENING_S,
    bed_memory=None,
):
    """One run of the service. A kill loses what came since the last write, as a real one does.

    Gives the bed's memory.
    """
    to_s = to_s or signals.duration_s
    config = SimpleNamespace(device_id="bed-01", thresholds=THRESHOLDS)
    dating, limits = Dating(start_s + from_s, trusted=True), Limits()
    with open_quickly(path) as store:
        recorders = Recorders(store, config, "UTC")
        recorders.summarise_interrupted()

        def deliver(stretch, events):
            recorders.set_for(stretch, dating)
            recorders.add(events)
            recorders.current.flush()

        analysis = Analysis(signals.rates_hz, Options(), Budgets(), deliver, bed_memory)
        last_s = to_s - limits.flush_s if killed else to_s
        for t_s in np.arange(from_s, last_s, step_s):
            for block in signals.blocks(t_s, min(t_s + step_s, last_s), from_s):
                analysis.push(block, simulated=False)
            analysis.advance(t_s - from_s - limits.patience_s)
        assert analysis.dropped_s == 0
        if not killed:
            analysis.finish()
            recorders.finish()
        return analysis.bed_memory


def record(path, signals, cuts=(), **options):
    from_s, memory = 0.0, None
    for cut in sorted(cuts, key=lambda cut: cut.at_s):
        memory = run(
            path, signals, from_s, cut.at_s, killed=cut.killed, bed_memory=memory, **options
        )
        memory = memory and memory.after(cut.gap_s)
        from_s = cut.at_s + cut.gap_s
    run(path, signals, from_s, bed_memory=memory, **options)
    return stored(path)


def stored(path):
    """Times count from the evening. The notices are those of events, and not of whole nights."""
    with Store.open(path) as store:

        def spans(table):
            sql = f"SELECT start_unix_s - ?1, end_unix_s - ?1 FROM {table} ORDER BY 1"
            return store.db.execute(sql, [EVENING_S]).fetchall()

        notices = [
            (n.kind, n.start_s - EVENING_S, n.end_s and n.end_s - EVENING_S)
            for n in notices_between(store, 0, math.inf)
            if n.kind not in night_kinds()
        ]
        tables = ("af_episodes", "rhythm_judged", "in_bed", "disagreements", "breathing_judged")
        return SimpleNamespace(
            nights=store.nights(), notices=notices, **{t: spans(t) for t in tables}
        )
