"""What the numbers on a sensor's lines mean: the keys that tcp, serial and mqtt share."""

from dataclasses import dataclass

from estimators.roles import ACC_ROLES, MAX_RATE_HZ, MIN_RATE_HZ, source_of
from gateway.common.toml_table import Table, advice

COLUMN_KEYS = ("rate_hz", "columns", "counter_wrap", "acc_per_g")
TICK_S = {"time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6}
_NOT_SAMPLES = ("counter", *TICK_S, "skip")
_BED_KINDS = ("bcg", "bcg2", "rr")
_WRIST_KINDS = ("ppg", "ppg2", "red", "ir", "ambient", *ACC_ROLES, "rr")
_MIN_ACC_RATE_HZ = 1.0


@dataclass(frozen=True)
class Columns:
    names: tuple[str, ...]
    rate_hz: float | None  # None for beat intervals
    counter_wrap: int = 2**32
    acc_per_g: float = 1.0

    @property
    def rates_hz(self) -> dict[str, float | None]:
        return {name: self.rate_hz for name in self.names if name not in _NOT_SAMPLES}


def read_columns(table: Table, role: str) -> Columns:
    names = tuple(table.texts("columns", ["bcg" if role == "bed" else "ppg"]))
    kinds = _check_names(table, names, role)
    has_acc = ACC_ROLES[0] in kinds
    for key, used, column in (
        ("counter_wrap", "counter" in names, "a counter"),
        ("acc_per_g", has_acc, "an accelerometer"),
        ("rate_hz", kinds != ["rr"], "a waveform"),
    ):
        if key in table and not used:
            table.fail(key, f"is only for {column}, and 'columns' names none. Remove it.")
    if kinds == ["rr"]:
        return Columns(names, None)
    if has_acc and "acc_per_g" not in table:
        table.fail(
            "acc_per_g",
            "is missing. Give what the accelerometer prints for 1 g: 1 for g, 9.81 for m/s², "
            "1000 for mg, or its counts.",
        )
    lowest_hz = _MIN_ACC_RATE_HZ if set(kinds) == set(ACC_ROLES) else MIN_RATE_HZ
    return Columns(
        names,
        table.number("rate_hz", lowest_hz, MAX_RATE_HZ),
        table.whole("counter_wrap", 16, 2**53, Columns.counter_wrap),
        table.number("acc_per_g", 0.001, 1e9, Columns.acc_per_g),
    )


def _check_names(table: Table, names: tuple[str, ...], role: str) -> list[str]:
    """The names that are kinds of sample."""
    usual = _BED_KINDS if role == "bed" else _WRIST_KINDS
    kinds = [name for name in names if name not in _NOT_SAMPLES]
    for kind in kinds:
        if not _suits(kind, role):
            cure = advice(kind, (*usual, *_NOT_SAMPLES))
            table.fail("columns", f"cannot hold {kind!r} for a {role} sensor. {cure}")
    for name in names:
        if name != "skip" and names.count(name) > 1:
            table.fail("columns", f"names {name!r} twice. Name it once, and 'skip' the other.")
    if not kinds:
        table.fail("columns", f"names no signal. Add one, such as {usual[0]!r}.")
    if sum(name in TICK_S for name in names) > 1:
        table.fail("columns", "names two times. Keep one, and 'skip' the other.")
    if "rr" in kinds and set(names) - {"rr", "skip"}:
        table.fail("columns", "has 'rr', which comes once a beat. Mark the other columns 'skip'.")
    if 0 < sum(axis in kinds for axis in ACC_ROLES) < len(ACC_ROLES):
        table.fail("columns", "lacks an axis. Name all of acc_x, acc_y and acc_z, or none.")
    return kinds


def _suits(kind: str, role: str) -> bool:
    try:
        return source_of(kind) in ("rr", "bed" if role == "bed" else "wrist")
    except ValueError:
        return False
