"""What the bed has learned of its sleeper, to be carried over a restart. Loads no numpy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

ByChannel = tuple[float, ...]

_LEVELS = ("level", "posture_level", "posture_breathing", "usual_level", "usual_breathing")
_LONGEST_BREAK_S = 2 * 3600  # after a longer one, whoever lay there is not assumed to have stayed


@dataclass(frozen=True, slots=True, kw_only=True)
class BedMemory:
    """A level is the heart band's RMS. Levels and loads are in the sensor's own unit."""

    in_bed: bool
    no_signs: bool
    absent_s: float  # since the sleeper was last in bed
    load: ByChannel  # as it was last seen, whoever was there
    level: ByChannel
    # With the sleeper in bed: in the last posture, and on average.
    posture_level: ByChannel
    posture_breathing: ByChannel
    usual_level: ByChannel
    usual_breathing: ByChannel
    updates: int  # how many readings the averages rest on
    # Both are empty until a step in load has shown them.
    weight: ByChannel = ()
    empty_load: ByChannel = ()

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], channels: int) -> Self:
        """Raises KeyError, TypeError or ValueError unless they are a memory of so many channels."""
        names = [*_LEVELS, "load", *(("weight", "empty_load") if fields["weight"] else ())]
        rows = {name: tuple(map(float, fields[name])) for name in names}
        updates, absent_s = int(fields["updates"]), float(fields["absent_s"])
        amounts = [absent_s, updates - 1, *(value for name in _LEVELS for value in rows[name])]
        if any(len(row) != channels for row in rows.values()):
            raise ValueError("The number of channels differs.")
        if not all(0 <= amount < math.inf for amount in amounts):
            raise ValueError("An amount is negative or not a number.")
        in_bed, no_signs = bool(fields["in_bed"]), bool(fields["no_signs"])
        return cls(in_bed=in_bed, no_signs=no_signs, absent_s=absent_s, updates=updates, **rows)

    def after(self, break_s: float) -> Self:
        """As it stands when nothing has been seen for `break_s`."""
        in_bed = self.in_bed and break_s <= _LONGEST_BREAK_S
        absent_s = 0.0 if in_bed else self.absent_s + break_s
        return replace(self, in_bed=in_bed, no_signs=in_bed and self.no_signs, absent_s=absent_s)
