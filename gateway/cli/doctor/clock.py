"""The wall clock and the time zone, which date every night."""

import ctypes
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from gateway.cli.doctor.finding import Finding, note, ok, problem

_WRITTEN = datetime(2026, 1, 1, tzinfo=UTC)  # no true clock is earlier than this code
_LATEST = _WRITTEN.replace(year=_WRITTEN.year + 30)
_UNSYNCHRONISED_US = 16_000_000  # the kernel's error bound rests here until NTP answers
_SET_CLOCK = "Connect to a network and run `sudo timedatectl set-ntp true`."


def is_synchronised() -> bool | None:
    """Asks the kernel, so any NTP client counts. None if it will not say."""
    timex = (ctypes.c_long * 64)()  # modes, offset, freq, maxerror...; all zero only reads
    adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
    if adjtimex is None or adjtimex(timex) < 0:
        return None
    return bool(timex[3] < _UNSYNCHRONISED_US)


def check_clock(
    now: datetime, synchronised: bool | None, zone: ZoneInfo, chosen: bool
) -> list[Finding]:
    """`chosen` says that the configuration names the zone."""
    local = f"{now.astimezone(zone):%Y-%m-%d %H:%M}"
    if not _WRITTEN <= now <= _LATEST:
        time = problem("time", f"The clock says {local}, which cannot be right.", _SET_CLOCK)
    elif synchronised:
        time = ok("time", f"It is {local}, and the clock is synchronised.")
    else:
        state = "may not be" if synchronised is None else "is not"
        time = note(
            "time",
            f"The clock says {local}, and {state} synchronised.",
            f"{_SET_CLOCK} With no network, fit a real-time clock, or nights have no true date.",
        )
    if not chosen and zone.key.removeprefix("Etc/") == "UTC":
        advice = 'If that is not local time at the bed, set timezone, such as "Europe/Oslo".'
        return [time, note("zone", "The time zone is UTC.", advice)]
    return [time, ok("zone", f"The time zone is {zone.key}.")]
