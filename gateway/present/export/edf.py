"""An EDF+ file of annotations alone, which starts when its recording does."""

import io
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import BinaryIO

import edfio

from estimators.night.versions import joined
from gateway.common.errors import NightbeatError
from storage.home.detail import NightDetail

_EDF_YEARS = range(1985, 2085)
_VERSION_ROOM = 34  # what the longest start date and equipment code leave of the header's field

_Mark = tuple[float, float | None, str]  # Unix seconds of the start and the end, and the text


def write_edf(
    file: BinaryIO,
    tables: Collection[str],
    details: Sequence[NightDetail],
    *,
    most_annotations: int = 250_000,
) -> None:
    """All share one data record, which the limit keeps under 10 MB: about a week of nights."""
    origin_s = _origin_s(details)
    marks = (mark for detail in details for mark in _marks(detail, tables))
    annotations = [
        edfio.EdfAnnotation(
            max(round(start_s - origin_s, 4), 0.0),
            None if end_s is None else round(end_s - start_s, 3),
            text,
        )
        for start_s, end_s, text in islice(marks, most_annotations + 1)
    ]
    if len(annotations) > most_annotations:
        raise NightbeatError(
            f"One EDF file takes up to {most_annotations} annotations. "
            "Choose fewer with --night DATE or --table episodes."
        )
    night = details[0].night
    start = night.local(origin_s)
    simulated = any(detail.night.simulated for detail in details)
    version = "nightbeat_version=" + joined(*(each.night.nightbeat_version for each in details))
    if not (fits := len(version) <= _VERSION_ROOM):
        annotations.append(edfio.EdfAnnotation(0, None, version))
    recording = edfio.Recording(
        startdate=start.date() if night.start_known and start.year in _EDF_YEARS else None,
        equipment_code="nightbeat-simulator" if simulated else "nightbeat",
        additional=[version] if fits else [],
    )
    starttime = start.time() if night.start_known else None
    content = io.BytesIO()  # edfio cannot write to a pipe
    edfio.Edf([], recording=recording, starttime=starttime, annotations=annotations).write(content)
    file.write(content.getbuffer())


def _origin_s(details: Sequence[NightDetail]) -> float:
    if all(detail.live for detail in details):  # a live recording may have begun months ago
        return min(detail.night.summary.start_s for detail in details)
    if (count := len({detail.recording_id for detail in details})) > 1:
        raise NightbeatError(
            f"An EDF file lies over one recording, and these nights come from {count}. Choose "
            "one with --night DATE, or analyse the recording into a database of its own."
        )
    return details[0].night.recording_start_s


def _marks(detail: NightDetail, tables: Collection[str]) -> Iterator[_Mark]:
    summary = detail.night.summary
    label = "Simulated night" if detail.night.simulated else "Night"
    yield summary.start_s, summary.end_s, label
    if "episodes" in tables:
        for episode in summary.af_episodes:
            yield episode.start_s, episode.end_s, "Irregular rhythm that may be AF"
    if "breaths" in tables:
        for breath in detail.breaths():
            yield breath.t_s, breath.exhale_end_s, f"Breath {breath.source}"
    if "beats" in tables:
        for beat in detail.beats():
            yield beat.t_s, None, f"Beat {beat.source}"
