"""Keeps out what was erased, however often its home sends it again."""

from collections import defaultdict
from collections.abc import Sequence

from storage.clinic.engine import Engine
from storage.clinic.rows import start_of
from storage.records.record import Record

Span = tuple[float, float]


def spans(engine: Engine, device_ids: Sequence[str]) -> defaultdict[str, list[Span]]:
    """The erased time of each of these homes."""
    found: defaultdict[str, list[Span]] = defaultdict(list)
    if device_ids:
        marks = ", ".join("?" * len(device_ids))
        for row in engine.query(f"SELECT * FROM erasures WHERE device_id IN ({marks})", device_ids):
            found[row["device_id"]].append((row["from_unix_s"], row["until_unix_s"]))
    return found


def is_erased(record: Record, erased: Sequence[Span], now_s: float) -> bool:
    if not erased or record.kind == "life":
        return False
    start_s = start_of(record, otherwise_s=now_s)
    return any(from_s <= start_s < until_s for from_s, until_s in erased)
