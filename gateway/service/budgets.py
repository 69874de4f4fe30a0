"""How long each stage may take, and how long it does."""

import math
import time
from collections import deque

from gateway.recording.status import BudgetStatus

BUDGETS_MS = {
    # One second of signal. Bed, wrist, fusion and night add up to 50 ms.
    "bed": 30.0,
    "wrist": 10.0,
    "wrist2": 10.0,
    "rr": 2.0,
    "fusion": 2.0,
    "night": 8.0,  # rhythm, disturbed breathing, sleep and totals
    "queue": 500.0,  # from a packet's arrival to its turn
    "live_rate": 5000.0,  # from the middle of a rate's 8 s until it is known
    "write": 2000.0,  # one commit, with any summary
    "beat_stored": 30_000.0,  # from a commit's oldest beat to the commit
}
_KEPT = 3600  # the percentile is of the latest timings; worst and overruns are since the start


class Budgets:
    """Any thread may `note`, but each stage belongs to one."""

    def __init__(self) -> None:
        self._recent_ms: dict[str, deque[float]] = {s: deque(maxlen=_KEPT) for s in BUDGETS_MS}
        self._worst_ms = dict.fromkeys(BUDGETS_MS, 0.0)
        self._overruns = dict.fromkeys(BUDGETS_MS, 0)
        self._lap_s = 0.0

    def note(self, stage: str, took_s: float) -> None:
        took_ms = max(1000 * took_s, 0.0)
        self._recent_ms[stage].append(took_ms)
        self._worst_ms[stage] = max(self._worst_ms[stage], took_ms)
        self._overruns[stage] += took_ms > BUDGETS_MS[stage]

    def lap(self, stage: str | None) -> None:
        """The monitor's `on_lap`."""
        before_s, self._lap_s = self._lap_s, time.perf_counter()
        if stage:
            self.note(stage, self._lap_s - before_s)

    def report(self) -> tuple[BudgetStatus, ...]:
        return tuple(
            BudgetStatus(
                stage=stage,
                budget_ms=budget_ms,
                p99_ms=round(recent[math.ceil(0.99 * len(recent)) - 1], 3),
                worst_ms=round(self._worst_ms[stage], 3),
                overruns=self._overruns[stage],
            )
            for stage, budget_ms in BUDGETS_MS.items()
            if (recent := sorted(self._recent_ms[stage].copy()))
        )
