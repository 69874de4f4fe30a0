"""From a file to the reference's beats: a strap's intervals, beat times, or an ECG's R peaks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from estimators.comparison.stretches import FEWEST_INTERVALS
from estimators.options import Options
from gateway.cli.compare.beat_json import read_beat_json
from gateway.cli.compare.sides import ECG_ROLE, Source, blocks_of, monitored, series_of
from gateway.common.errors import NightbeatError
from gateway.present.comparison import Side
from gateway.sources.ecg import find_r_peaks
from gateway.sources.readers.channels import UnlabelledError, list_labels
from gateway.sources.readers.recording import Recording

_INTERVAL_LABELS, _ECG_LABELS = ("rr", "rr_ms"), ("ECG", "EKG")
_REFERENCE_TERMS = {
    f"--channel {ECG_ROLE}=": "--ecg ",
    ECG_ROLE: "the ECG",
    "--channel": "--reference-channel",
    "--start": "--reference-start",
    "--rate": "--reference-rate",
}


@contextmanager
def in_reference_terms() -> Iterator[None]:
    """A reader's advice names the recording's options, and the reference has others."""
    try:
        yield
    except NightbeatError as error:
        raise NightbeatError(_reworded(str(error))) from None


def _reworded(message: str) -> str:
    for theirs, ours in _REFERENCE_TERMS.items():
        message = message.replace(theirs, ours)
    return message


def open_reference(source: Source, ecg: str | None) -> Recording:
    """With `ECG_ROLE` or "rr". Unless told, intervals come first, and then a channel named ECG."""
    if source.path.suffix.lower() == ".json":
        return source.dated(read_beat_json(source.path))
    with in_reference_terms():
        if ecg is not None:
            return _open_as(source, ECG_ROLE, ecg)
        if "rr" in source.channels:
            return _open_as(source, "rr", source.channels["rr"])
    try:
        if "rr" in (recording := source.open()).rates_hz:
            return recording
        refusal = _nothing_labelled(
            "A pulse or a bed signal is no reference, so give the recording first."
        )
    except UnlabelledError as error:
        listed = f"It has {list_labels(error.labels)}." if any(error.labels) else ""
        refusal = _nothing_labelled(listed or "It has no header, and its first column is 1.")
    except NightbeatError as error:
        refusal = NightbeatError(_reworded(str(error)))
    # Beside a pulse or a bed signal, the readers give these only when they are asked.
    for role, labels in (("rr", _INTERVAL_LABELS), (ECG_ROLE, _ECG_LABELS)):
        for label in labels:
            with suppress(NightbeatError):
                return _open_as(source, role, label)
    raise refusal


def _open_as(source: Source, role: str, column: str) -> Recording:
    """Intervals cannot be read together with samples, so only the choice of a time is kept."""
    kept = {r: c for r, c in source.channels.items() if r == "time" or "rr" not in (role, r)}
    return replace(source, channels=kept | {role: column}).open()


def _nothing_labelled(detail: str) -> NightbeatError:
    return NightbeatError(
        f"No intervals, beat times or ECG could be recognised in it. {detail} If a column "
        "has them as plain numbers, name it: --reference-channel rr=COLUMN for intervals or beat "
        "times, or --ecg COLUMN for an ECG. Otherwise export it again."
    )


def reference_side(recording: Recording) -> Side:
    with in_reference_terms():
        if rate_hz := recording.rates_hz.get(ECG_ROLE):
            kind, beats = "ecg", find_r_peaks(blocks_of(recording, {ECG_ROLE}), rate_hz)
            cure = "Its ECG is flat, noisy or too short, or --ecg names another signal."
        else:
            kind, beats = "intervals", series_of(monitored(recording, {"rr"}, Options()), (0, 0))
            cure = "Record for longer."
    if beats.intervals < FEWEST_INTERVALS:
        raise NightbeatError(
            f"It gives only {beats.intervals} beat intervals, too few for a reference. {cure}"
        )
    warnings = tuple(map(_reworded, recording.warnings))
    return Side(recording.name, (kind,), beats, recording.start, warnings, recording.simulated)
