"""Reads both sides, lines them up and measures. Loads numba, so `prepare_kernels` comes first."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from estimators.comparison.agreement import measure, nothing_found
from estimators.comparison.alignment import Alignment, Outcome, align, align_on_one_clock
from estimators.options import Options
from gateway.cli.compare import stored_night
from gateway.cli.compare.reference import open_reference, reference_side
from gateway.cli.compare.sides import ECG_ROLE, Source, about, sensor_roles, sensor_side
from gateway.common.errors import NightbeatError
from gateway.present.comparison import Comparison, Side
from gateway.sources.readers.files import content_key
from gateway.sources.readers.recording import Recording


@dataclass(frozen=True, slots=True)
class Request:
    sensor: str | None
    ecg: str | None
    offset_s: float | None
    options: Options


def compare_files(ours: Source, theirs: Source, request: Request) -> Comparison:
    """`theirs` is the recording's own file if the reference is in it."""
    with about(ours.path):
        recording = ours.open()
        roles = sensor_roles(recording, request.sensor)
    one_file = theirs.path == ours.path
    with suppress(OSError):  # reading it will tell what is wrong
        one_file = one_file or content_key(theirs.path) == content_key(ours.path)
    if one_file:
        theirs = replace(
            theirs,
            channels={**ours.channels, **theirs.channels},
            rate_hz=theirs.rate_hz or ours.rate_hz,
            start=theirs.start or ours.start,
        )
    with about(theirs.path):
        held = open_reference(theirs, request.ecg)
        if one_file:
            _refuse_itself(recording, roles, held)
        reference = reference_side(held)
    with about(ours.path):
        sensor = sensor_side(recording, roles, request.options)
    if one_file and ECG_ROLE in held.rates_hz and "rr" not in roles:  # a strap reports late
        return _measured(sensor, reference, align_on_one_clock(sensor.beats, reference.beats))
    return _measured(sensor, reference, align(sensor.beats, reference.beats, request.offset_s))


def compare_night(database: Path, date: str, theirs: Source | None, request: Request) -> Comparison:
    stored = stored_night.read_night(database, date)
    if theirs is None:
        if request.ecg is not None:
            raise NightbeatError("A stored night holds no ECG. Name the ECG's file too.")
        reference = stored_night.strap_side(stored)
    else:
        with about(theirs.path):
            reference = reference_side(open_reference(theirs, request.ecg))
    sensor = stored_night.night_side(stored, request.sensor, request.options)
    return _measured(sensor, reference, align(sensor.beats, reference.beats, request.offset_s))


def _measured(sensor: Side, reference: Side, alignment: Alignment) -> Comparison:
    agreement = None
    if alignment.fit:
        agreement = measure(sensor.beats, alignment.fit.reference)
    elif alignment.outcome is Outcome.NO_BEATS:
        agreement = nothing_found(reference.beats)
    return Comparison(sensor, reference, alignment, agreement)


def _refuse_itself(recording: Recording, roles: set[str], reference: Recording) -> None:
    """The same column can go by a name and by a number, so the first values are compared."""

    def first(holder: Recording, role: str) -> np.ndarray:
        blocks = (block.samples for block in holder.blocks() if block.role == role)
        return next(blocks, np.empty(0))

    theirs = first(reference, ECG_ROLE if ECG_ROLE in reference.rates_hz else "rr")
    for role in roles:
        ours = first(recording, role)
        count = min(len(ours), len(theirs))
        if count and np.array_equal(ours[:count], theirs[:count], equal_nan=True):
            raise NightbeatError(
                "The reference would be compared with itself. Name a recording of a bed or a "
                "wrist, and a reference in another file or column."
            )
