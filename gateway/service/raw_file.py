"""One growing EDF+ file, which can be read whenever its writer is killed."""

import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from estimators.roles import ACC_ROLES, kind_of
from gateway.recording.raw_folder import RECORD_COUNT_AT
from gateway.sources.readers.edf import SIMULATOR_CODE
from gateway.sources.simulator.edf import STAMP_SAMPLES, record_stamps

_DIGITAL = (-32767, 32767)
_SPIKE_PERCENT = 0.5  # a glitch is clipped, rather than allowed to coarsen the whole file
_SMALLEST_MARGIN = 1e-4  # the header has eight characters for each end of a range
_PIECE_RECORDS = 600
_RESERVED_AT = 192

_Floats = NDArray[np.float64]
_Ranges = dict[str, tuple[float, float]]


class RawFile:
    """EDF has 16 bits and fixes each range in its header, but a sensor's range is not known.

    So a range is three times what was seen, here or in the file before, and on the few occasions
    when a signal leaves it the file is written anew.
    """

    def __init__(
        self, path: Path, start: datetime, simulated: bool, before: "RawFile | None"
    ) -> None:
        self.path = path
        self.start = start
        self._simulated = simulated
        self._seen: _Ranges = {}
        self._expected: _Ranges = (before._seen or before._expected) if before else {}
        self._signals: dict[str, edfio.EdfSignal] = {}  # as the header on the disk has them
        self._last: dict[str, float] = {}
        self._records = 0

    @property
    def is_as_written(self) -> bool:
        """False if it has been removed, or a part of it erased."""
        samples = sum(int(s.sampling_frequency) for s in self._signals.values()) + STAMP_SAMPLES
        try:
            return self.path.stat().st_size >= self._header_bytes + 2 * samples * self._records
        except FileNotFoundError:
            return False

    def append(self, unix_s: int, rows: dict[str, _Floats]) -> None:
        """Add a record for each row. EDF has no gap in one signal, so there it holds its value."""
        fits = bool(self._signals)
        for role, values in rows.items():
            if (known := values[np.isfinite(values)]).size:
                low, high = np.percentile(known, [_SPIKE_PERCENT, 100 - _SPIKE_PERCENT])
                if fits:
                    signal = self._signals[role]
                    fits = signal.physical_min <= low and high <= signal.physical_max
                    fits = fits and (role in self._seen or role in self._expected)
                ends = (*self._seen.get(role, ()), float(low), float(high))
                self._seen[role] = min(ends), max(ends)
        signals = self._signals if fits else {r: self._signal(r, v) for r, v in rows.items()}
        columns = [_digitise(self._filled(role, rows[role]), signals[role]) for role in signals]
        count = len(columns[0])
        stamps = record_stamps(unix_s - round(self.start.timestamp()), count)
        records = np.hstack([*columns, stamps]).astype("<i2").tobytes()
        if fits:
            self._extend(records, count)
        else:
            header = self._header(signals, self._records + count)
            self._replace(chain([header], self._rescaled(signals), [records]))
            self._signals = signals
        self._records += count

    def _signal(self, role: str, rows: _Floats) -> edfio.EdfSignal:
        ends = (*self._seen.get(role, ()), *self._expected.get(role, ())) or (0.0,)
        low, high = min(ends), max(ends)
        margin = max(high - low, _SMALLEST_MARGIN * max(1, abs(low)))
        return edfio.EdfSignal(
            np.full(rows.shape[1], low),
            rows.shape[1],
            label=role,
            physical_dimension="g" if kind_of(role) in ACC_ROLES else "a.u.",
            physical_range=(low - margin, high + margin),
            digital_range=_DIGITAL,
        )

    def _filled(self, role: str, rows: _Floats) -> _Floats:
        known = np.isfinite(rows.ravel())
        first = float(rows.ravel()[known.argmax()]) if known.any() else 0.0
        values = np.concatenate([[self._last.get(role, first)], rows.ravel()[known]])
        if known.any():
            self._last[role] = float(values[-1])
        return np.asarray(values[np.cumsum(known)]).reshape(rows.shape)

    def _header(self, signals: dict[str, edfio.EdfSignal], records: int) -> bytes:
        # edfio writes only continuous files, so a stand-in makes room for the records' times.
        stand_in = edfio.EdfSignal(np.zeros(STAMP_SAMPLES), STAMP_SAMPLES, label="times")
        code = SIMULATOR_CODE if self._simulated else "nightbeat"
        edf = edfio.Edf(
            [*signals.values(), stand_in],
            recording=edfio.Recording(startdate=self.start.date(), equipment_code=code),
            starttime=self.start.time(),
            data_record_duration=1,
        )
        header = bytearray(edf.to_bytes()[: edf.bytes_in_header_record])
        for at, text in (
            (_RESERVED_AT, b"EDF+D"),
            (RECORD_COUNT_AT, b"%-8d" % records),
            (256 + 16 * len(signals), b"EDF Annotations"),
        ):
            header[at : at + len(text)] = text
        return bytes(header)

    @property
    def _header_bytes(self) -> int:
        return 256 * (len(self._signals) + 2)

    def _extend(self, records: bytes, count: int) -> None:
        end = self._header_bytes + self._records * (len(records) // count)
        with self.path.open("r+b") as file:
            file.truncate(end)  # a write that failed may have left part of itself
            file.seek(end)
            file.write(records)
            file.seek(RECORD_COUNT_AT)
            file.write(b"%-8d" % (self._records + count))

    def _rescaled(self, signals: dict[str, edfio.EdfSignal]) -> Iterator[bytes]:
        edges = np.cumsum([0, *(int(s.sampling_frequency) for s in signals.values())])
        width = int(edges[-1]) + STAMP_SAMPLES
        for done in range(0, self._records, _PIECE_RECORDS):
            count = min(_PIECE_RECORDS, self._records - done) * width
            offset = self._header_bytes + 2 * done * width
            piece = np.fromfile(self.path, "<i2", count, offset=offset).reshape(-1, width)
            for index, (role, old) in enumerate(self._signals.items()):
                column = piece[:, edges[index] : edges[index + 1]]
                values = np.interp(column, _DIGITAL, old.physical_range)
                column[:] = _digitise(values, signals[role])
            yield piece.tobytes()

    def _replace(self, pieces: Iterable[bytes]) -> None:
        part = Path(f"{self.path}.part")
        try:
            with part.open("wb") as file:
                file.writelines(pieces)
                file.flush()
                os.fsync(file.fileno())
            part.replace(self.path)
        finally:
            part.unlink(missing_ok=True)


def _digitise(values: _Floats, signal: edfio.EdfSignal) -> NDArray[np.int16]:
    return np.asarray(np.rint(np.interp(values, signal.physical_range, _DIGITAL)), dtype=np.int16)
