"""The findings that only a night as a whole can show."""

from collections.abc import Iterator

from estimators.events import OUT_OF_BED
from estimators.night import disturbed_nights
from estimators.night.figure_catalogue import entry_of
from estimators.night.night import WHOLE_KINDS, Change, Night
from estimators.night.notices import Finding
from estimators.night.units import duration

_MUCH_S = 3600  # less is a restart, or a loose cable that was put back
_MUCH_UNREAD_SHARE = 0.25  # a restless sleeper loses less


def unmeasured(night: Night) -> Iterator[Finding]:
    if night.kind not in WHOLE_KINDS or (night.away and _is_unslept(night)):
        return
    coverage = night.summary.coverage
    causes = {
        "Nightbeat was not running. Check its power": coverage.gateway_off_s,
        "no sensor gave a signal. Check cables, charge and fit": coverage.not_measured_s,
        "the signal was unclear. Check how the sensor lies": coverage.unread_s,
        # A service that has stopped may only be restarting.
        "the recording does not cover it": coverage.unrecorded_s * (night.state == "ended"),
    }
    lost_s, cause = sum(causes.values()), max(causes, key=causes.__getitem__)
    much_unread = lost_s >= max(_MUCH_UNREAD_SHARE * coverage.whole_s, _MUCH_S)
    if much_unread or lost_s - coverage.unread_s >= _MUCH_S:
        part = "This night" if lost_s >= coverage.whole_s else f"{duration(lost_s)} of this night"
        yield Finding(f"{part} was not measured, as {cause}.")
    elif _bed_found_nobody(night):
        yield Finding("The bed sensor found nobody all night. If the bed was slept in, check it.")


def _is_unslept(night: Night) -> bool:
    return night.kind == "empty" or _bed_found_nobody(night)


def _bed_found_nobody(night: Night) -> bool:
    summary = night.summary
    empty_s = sum(summary.sensor_s.get("bed", {}).get(state, 0) for state in OUT_OF_BED)
    return summary.figures["in_bed_s"].value is None and 2 * empty_s > night.duration_s >= _MUCH_S


def changed(night: Night) -> Iterator[Finding]:
    """The figures that are worse than usual, but for those that another notice tells of."""
    for change in notable_changes(night):
        if not (change.figure == "af_burden_percent" and night.summary.af_episodes):
            entry = entry_of(change.figure)
            now, usually = map(entry.unit.text, (change.value, change.usual.median))
            text = f"{entry.label}: {now}, {_direction(change)} than the usual {usually}."
            yield Finding(text, change.figure)


def notable_changes(night: Night) -> list[Change]:
    """Those for the worse. Disturbed breathing is left out, as it is told by the week."""
    return [c for c in night.changes if is_worse(c) and c.figure != disturbed_nights.FIGURE]


def is_worse(change: Change) -> bool:
    return entry_of(change.figure).worse in ("either", _direction(change))


def _direction(change: Change) -> str:
    return "higher" if change.value > change.usual.median else "lower"
