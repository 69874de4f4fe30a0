"""Accounts for each minute of a night: what was read, and why the rest was not."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from estimators.events import Epoch, State

ACCOUNTS = ("read", "unread", "out_of_bed", "not_measured", "gateway_off")
_SOMEBODY_THERE = (State.MOVING, State.PREDICTED, State.UNREADABLE)


@dataclass(frozen=True, slots=True)
class Coverage:
    """Seconds. The first five, one for each of `ACCOUNTS`, add up to the night's length."""

    read_s: int = 0
    unread_s: int = 0
    out_of_bed_s: int = 0
    not_measured_s: int = 0
    gateway_off_s: int = 0
    unrecorded_s: int = 0  # of the sleeper's usual night, before or after the recording
    # When somebody was first and last there, after the night's start.
    first_seen_s: int = 0
    last_seen_s: int = 0

    @property
    def accounts_s(self) -> dict[str, int]:
        return {account: getattr(self, f"{account}_s") for account in ACCOUNTS}

    @property
    def missing_s(self) -> int:
        """The time of which nothing at all is known."""
        return self.not_measured_s + self.gateway_off_s + self.unrecorded_s

    @property
    def whole_s(self) -> int:
        return sum(self.accounts_s.values()) + self.unrecorded_s

    @classmethod
    def estimated(
        cls, duration_s: int, heart_s: int, sensor_s: Mapping[str, Mapping[str, int]]
    ) -> Self:
        """For a summary of the first release, which has only each sensor's totals."""
        working = (State.READING, State.EMPTY, *_SOMEBODY_THERE)
        worked_s = [sum(states.get(state, 0) for state in working) for states in sensor_s.values()]
        measured_s = min(max([heart_s, *worked_s]), duration_s)
        away_s = min(sensor_s.get("bed", {}).get(State.EMPTY, 0), measured_s)
        read_s = min(heart_s, measured_s)
        away_s = min(away_s, measured_s - read_s)
        unread_s = measured_s - read_s - away_s
        return cls(read_s, unread_s, away_s, duration_s - measured_s, last_seen_s=duration_s)


def account_of(heart_bpm: float | None, in_bed: bool | None, gap: str | None) -> str:
    """Of a minute in which the gateway ran."""
    if in_bed is False:
        return "out_of_bed"
    if heart_bpm is not None:
        return "read"
    return "unread" if in_bed or gap in _SOMEBODY_THERE else "not_measured"


def is_measured(epoch: Epoch) -> bool:
    """Whether a sensor found either the sleeper or an empty bed."""
    found = epoch.present_s or epoch.in_bed_s or epoch.heart_s
    return bool(found or epoch.out_of_bed_s)
