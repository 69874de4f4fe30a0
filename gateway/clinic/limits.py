"""The [limits] section of a clinic's configuration."""

from dataclasses import dataclass

from gateway.common.toml_table import Table


@dataclass(frozen=True, slots=True)
class Limits:
    """What one receiver takes from one home. A rested home may send `burst_s` of it at once."""

    records_per_s: float = 50.0
    kilobytes_per_s: float = 500.0  # about twenty nights
    burst_s: float = 30.0


def read_limits(top: Table) -> Limits:
    usual = Limits()
    if (table := top.table("limits")) is None:
        return usual
    table.allow("records_per_s", "kilobytes_per_s", "burst_s")
    # At the lowest, a gateway is still answered before it takes the silence for a loss.
    return Limits(
        table.number("records_per_s", 1, 1_000_000, usual.records_per_s),
        table.number("kilobytes_per_s", 25, 1_000_000, usual.kilobytes_per_s),
        table.number("burst_s", 1, 3600, usual.burst_s),
    )
