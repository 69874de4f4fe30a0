"""The sampling rate that a table's titles or comments state."""

import re
from collections.abc import Iterable

_IS = r"""[\s"':=,;|]*(?:[(\[](?P<before>\w+)[)\]][\s"':=,;|]*)?(?:of |is |at )?"""
_AMOUNT = r"(?P<number>(?<!,)\d+,\d+|\d+(?:\.\d+)?) ?(?P<unit>[a-zµ]*)"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|abtastrate|(?<![a-z])(?:fs|sfreq|srate)"
    r"|^\W*rate|(?:sampled|recorded) at)(?:[ _]?hz)?" + _IS + _AMOUNT
)
_PERIOD = re.compile(r"(?:sampl(?:e|ing)[ _-]?(?:period|interval)|^\W*interval)" + _IS + _AMOUNT)
_HZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "sps": 1.0, "samples": 1.0}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6}


def stated_rate_hz(titles: Iterable[str]) -> float | None:
    """None too if they state several, as each may be another sensor's."""
    rates_hz = set()
    for title in titles:
        for pattern, units in ((_RATE, _HZ), (_PERIOD, _SECONDS)):
            for found in pattern.finditer(title.lower()):
                scale = units.get(found["unit"] or found["before"] or "", 0.0)
                if (
                    amount := float(found["number"].replace(",000", "000").replace(",", "."))
                    * scale
                ):
                    rates_hz.add(round(amount if pattern is _RATE else 1 / amount, 6))
    return rates_hz.pop() if len(rates_hz) == 1 else None
