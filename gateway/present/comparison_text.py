"""The result of `nightbeat compare`, in words for an installer."""

import textwrap
from collections.abc import Iterator

from estimators.comparison.agreement import Agreement, Paired
from estimators.comparison.alignment import Outcome
from estimators.comparison.joining import Fit
from estimators.night.units import duration
from gateway.common.release import running_version
from gateway.common.terminal import columns, printable
from gateway.present.comparison import Comparison

_WIDTH = 100
_KINDS = {
    "wrist2": "second wrist",
    "rr": "ready-made intervals",
    "ecg": "R peaks of an ECG",
    "intervals": "intervals or beat times",
}
_VERDICTS = {
    Outcome.MATCH: "The two show the same heart.",
    Outcome.APPROXIMATE: (
        "The two show the same heart, but it is so regular that the alignment is ambiguous by a "
        "few beats. That hardly changes the figures."
    ),
    Outcome.ASSUMED: (
        "The beats fit at the --offset that you gave, but they cannot confirm it. The figures "
        "hold only if these are one person at one time."
    ),
    Outcome.AMBIGUOUS: (
        "The alignment is ambiguous, so there are no figures. The heart is so regular, or the "
        "recording so short, that another heart at this rate would fit as well. If you know how "
        "many seconds before the recording the reference began, add --offset SECONDS."
    ),
    Outcome.NO_MATCH: (
        "These do not match, so there are no figures. No offset lines the beats up better than "
        "chance. They may be of different nights or people, the sensor may have read only noise, "
        "or a stated sampling rate may be over 2% out."
    ),
    Outcome.NO_BEATS: (
        "Coverage is 0%: Nightbeat found too few beats in the recording to compare, so there are "
        "no error figures. Check that the sensor works, and where it lies."
    ),
}
_LEAST_JUDGED = 0.98
_WRONG_RATE = 0.002  # no crystal drifts so much
_ZONE_STEP_S, _CLOCK_SLACK_S = 1800, 300


def verdict(result: Comparison) -> str:
    """Whatever limits the figures is said before them."""
    opening = _VERDICTS[result.alignment.outcome]
    if result.outcome == "partial":
        opening = "The two could be matched for only part of the time."
    return " ".join([opening, *_limits(result)])


def _limits(result: Comparison) -> Iterator[str]:
    if not (result.agreement and (shares := result.overlap_shares)):
        return
    if len(result.sensor.kinds) > 1:
        yield (
            "The sensors are judged together, so one that works hides one that does not. For one "
            f"alone, add --sensor {result.sensor.kinds[0]}."
        )
    if result.has_little_reference:
        yield (
            f"The reference covers only {duration(result.agreement.judged_s)}, or "
            f"{_share(result.judged_share)} of the recording. The figures say nothing of the rest."
        )
    if result.misses_much_of_reference:
        yield (
            f"The recording covers only {_share(shares[1])} of the reference. If the sleeper was "
            "in bed for the rest, Nightbeat missed that time, and the figures do not show it."
        )
    if result.has_many_false_beats:
        yield (
            "Many of the beats found are not the reference's. For part of the time the sensor "
            "read noise or somebody else, or the reference lost beats too often to be followed."
        )


def describe(result: Comparison) -> str:
    rows = [
        (label, f"{printable(side.name)}: {kinds}, {len(side.beats.t_s):,} beats")
        for label, side in (("Recording", result.sensor), ("Reference", result.reference))
        for kinds in [" and ".join(_KINDS.get(kind, kind) for kind in side.kinds)]
    ]
    parts = [columns(rows), textwrap.fill(verdict(result), _WIDTH)]
    if (fit := result.alignment.fit) and result.agreement:
        parts.append(columns([*_figures(result.agreement), *_clocks(result, fit)]))
    wrapped = (textwrap.fill(printable(note), _WIDTH) for note in notes(result))
    parts.append("\n".join([*wrapped, f"Compared by Nightbeat {running_version()}."]))
    return "\n\n".join(parts)


def _figures(agreement: Agreement) -> Iterator[tuple[str, str]]:
    intervals, rates = agreement.intervals_ms, agreement.rates_bpm
    yield "Coverage", f"{_share(intervals.coverage)} of the reference's intervals were measured"
    yield "", f"{_share(rates.coverage)} of the time had a heart rate"
    yield "Beat F1", _share(agreement.f1)
    yield "", f"{_share(agreement.sensitivity)} of the reference's beats were found (sensitivity)"
    yield "", f"{_share(agreement.precision)} of the beats found were real (precision)"
    yield from _errors("Interval error", intervals, "ms", 1)
    yield from _errors("Rate error", rates, "bpm", 2)


def _errors(label: str, paired: Paired, unit: str, digits: int) -> Iterator[tuple[str, str]]:
    if not (limits := paired.limits_of_agreement):
        yield label, "not known, as too little was measured"
        return
    bias, low, high = (f"{value:+z.{digits}f}" for value in (paired.bias, *limits))
    yield label, f"{paired.mean_absolute_error:.{digits}f} {unit} on average (mean absolute)"
    yield "", f"bias {bias} {unit}, limits of agreement {low} to {high} {unit}"


def _clocks(result: Comparison, fit: Fit) -> Iterator[tuple[str, str]]:
    if result.agreement and (shares := result.overlap_shares):
        ours, theirs = (f"{share:.0%}" for share in shares)
        length = duration(result.agreement.overlap_s)
        yield "Overlap", f"{length}: {ours} of the recording, {theirs} of the reference"
    offset_s, ppm = fit.line.offset_s, 1e6 * fit.line.drift
    order = "before" if offset_s >= 0 else "after"
    yield "Offset", f"{offset_s:+z.2f} s: the reference began {order} the recording"
    yield "Drift", f"{ppm:+z.0f} ppm: the reference's clock gains {ppm * 0.0036:+z.2f} s an hour"


def notes(result: Comparison) -> list[str]:
    found = [
        f"{label}: {note}"
        for label, side in (("Recording", result.sensor), ("Reference", result.reference))
        for note in side.notes
    ]
    if result.sensor.simulated:
        found.append("The recording is simulated.")
    if result.sensor.kinds == ("rr",):
        found.append("The recording is a list of intervals, so this judges whatever made the list.")
    rated_s = len(result.sensor.beats.rate_t_s)
    if result.alignment.outcome is Outcome.NO_BEATS and rated_s:
        found.append(
            f"Nightbeat gave a heart rate for {duration(rated_s)}. Without beats to line up, "
            "that rate cannot be checked."
        )
    ours, theirs = result.sensor.start, result.reference.start
    if (fit := result.alignment.fit) and result.agreement:
        found += [*_about_gaps(result.agreement), *_about_the_clocks(result, fit)]
    elif ours and theirs and not result.agreement:
        apart_s = ours.timestamp() - theirs.timestamp()
        found.append(
            f"By their dates, the reference began {duration(abs(apart_s))} "
            f"{'before' if apart_s >= 0 else 'after'} the recording (an offset of {apart_s:.0f} s)."
        )
    return found


def _about_gaps(agreement: Agreement) -> Iterator[str]:
    if agreement.judged_s < _LEAST_JUDGED * agreement.overlap_s - 5:
        gaps = duration(agreement.overlap_s - agreement.judged_s)
        yield f"The reference has gaps of {gaps} in all. The figures leave them out."


def _about_the_clocks(result: Comparison, fit: Fit) -> Iterator[str]:
    if (other_s := result.alignment.other_offset_s) is not None:
        yield (
            f"The alignment is ambiguous: the reference repeats itself, and also fits at an offset "
            f"of {other_s:+.1f} s. Choose with --offset SECONDS."
        )
    if steps_s := fit.steps_s:
        times = "once" if len(steps_s) == 1 else f"{len(steps_s)} times"
        yield (
            f"The offset jumps {times}, by {sum(steps_s):+.1f} s in all, as when a strap loses "
            "beats. The jumps were followed."
        )
    if fit.wanders:
        yield "The drift changes slowly during the recording. That was followed."
    if abs(fit.line.drift) > _WRONG_RATE:
        yield (
            f"So much drift means that a stated sampling rate is {abs(fit.line.drift):.1%} out. "
            f"The errors include that. If it is the recording's, its true rate is "
            f"{1 / (1 + fit.line.drift):.4f} times the stated one."
        )
    if (ahead_s := result.clock_difference_s) is not None and abs(ahead_s) > _CLOCK_SLACK_S:
        zones = round(ahead_s / _ZONE_STEP_S)
        is_zone = 0 < abs(zones) <= 28 and abs(ahead_s - zones * _ZONE_STEP_S) < _CLOCK_SLACK_S
        yield (
            f"The reference's clock is {duration(abs(ahead_s))} "
            f"{'ahead of' if ahead_s > 0 else 'behind'} the recording's"
            f"{', probably from a wrong time zone' if is_zone else ''}. The figures allow for it."
        )


def _share(share: float | None) -> str:
    return "an unknown share" if share is None else f"{share:.1%}"
