"""The last days of raw signal, as EDF files that `analyze` reads: one from each noon."""

import logging
import math
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gateway.recording.raw_folder import NAME, locked, names_for
from gateway.service.raw_file import RawFile

_WRITE_EVERY_S = 60  # few writes for the SD card; a crash loses about this much
_WAIT_S = 130  # for a channel that is behind, before it counts as missing
_MOST_HELD_S = 300  # written unasked beyond this, so that memory stays bounded
_RATE_ERROR = 0.05  # how far a sensor's true rate may be from its nominal one

_Floats = NDArray[np.float64]
_log = logging.getLogger(__name__)


class _Block(NamedTuple):
    times_s: _Floats
    values: _Floats


@dataclass(slots=True)
class _Channel:
    """Samples at their true times, to be read off at the whole rate that EDF needs."""

    rate_hz: float
    blocks: list[_Block] = field(default_factory=list)
    settled_s: float = -math.inf  # a block's true length is known only when the next one comes
    end_s: float = -math.inf

    def add(self, t_s: float, samples: _Floats) -> None:
        if self.blocks:
            times_s, values = self.blocks[-1]
            slack_s = (_RATE_ERROR * len(values) + 1) / self.rate_hz
            if t_s > times_s[0] and abs(t_s - self.end_s) <= slack_s:
                times_s[:] = np.linspace(times_s[0], t_s, len(values), endpoint=False)
            elif t_s > self.end_s:
                self.blocks.append(_Block(np.array([self.end_s]), np.array([math.nan])))
        self.blocks.append(_Block(t_s + np.arange(len(samples)) / self.rate_hz, samples))
        self.settled_s, self.end_s = t_s, t_s + len(samples) / self.rate_hz

    def take(self, from_s: int, to_s: int) -> _Floats:
        """A row for each second, with NaN for what is missing."""
        count = math.ceil(self.rate_hz)
        grid_s = np.arange(from_s * count, to_s * count) / count
        values = np.full(len(grid_s), math.nan)
        if self.blocks:
            times_s, known = map(np.concatenate, zip(*self.blocks, strict=True))
            onward = np.diff(np.maximum.accumulate(times_s), prepend=-math.inf) > 0
            values = np.interp(grid_s, times_s[onward], known[onward], left=math.nan)
            values[grid_s >= self.end_s] = math.nan
            self.blocks = [block for block in self.blocks if block.times_s[-1] >= to_s - 1]
        return np.where(np.isfinite(values), values, math.nan).reshape(-1, count)


class RawArchive:
    """Use it from one thread. A fault of the disk is logged, and costs only raw signal.

    Files give their start in `timezone`, or else in the system's, as EDF has no zone.
    """

    def __init__(
        self,
        folder: Path,
        rates_hz: Mapping[str, float | None],
        start_unix_s: float,
        keep_days: int,
        simulated: bool = False,
        timezone: str | None = None,
        *,
        leave_free_bytes: int,
    ) -> None:
        self._folder = folder
        self._channels = {role: _Channel(hz) for role, hz in rates_hz.items() if hz}
        self._origin_s = math.floor(start_unix_s)
        self._offset_s = start_unix_s - self._origin_s
        self._keep_days = keep_days
        self._leave_free_bytes = leave_free_bytes
        self._simulated = simulated
        self._zone = ZoneInfo(timezone) if timezone else None
        self._done_s = 0
        self._file: RawFile | None = None
        self._failing = False

    def add(self, role: str, t_s: float, samples: _Floats) -> None:
        """Hold a block that starts `t_s` after the start. EDF has no place for beat intervals."""
        if role in self._channels and len(samples) and self._keep_days > 0:
            self._channels[role].add(t_s + self._offset_s, np.array(samples, dtype=np.float64))
            if t_s - self._done_s > _MOST_HELD_S:
                self.flush()

    def flush(self) -> None:
        """Write what is held, if that is a minute or more. It may be called at any time."""
        if ends_s := [channel.settled_s for channel in self._channels.values()]:
            until_s = max(min(ends_s), max(ends_s) - _WAIT_S)
            if until_s - self._done_s >= _WRITE_EVERY_S:
                self._write_until(math.floor(until_s))

    def close(self) -> None:
        """Write all whole seconds that are held."""
        self._write_until(math.floor(max([0, *(c.end_s + 1e-6 for c in self._channels.values())])))

    def _write_until(self, until_s: int) -> None:
        while firsts_s := [c.blocks[0].times_s[0] for c in self._channels.values() if c.blocks]:
            from_s = max(self._done_s, math.floor(min(firsts_s)))
            if from_s >= until_s:
                break
            self._done_s = min(until_s, from_s + _MOST_HELD_S)
            rows = {role: c.take(from_s, self._done_s) for role, c in self._channels.items()}
            try:
                self._write(self._origin_s + from_s, rows)
            except (OSError, ValueError, OverflowError) as error:
                if not self._failing:
                    # Other errors come from a value or a date that EDF cannot hold, and quote it.
                    why = getattr(error, "strerror", None) or "a value or date does not fit EDF"
                    _log.warning(
                        "Raw signal is not being kept in %s: %s. Check the disk and the clock, "
                        "or lower keep_raw_days.",
                        self._folder,
                        why,
                    )
                self._failing = True

    def _write(self, unix_s: int, rows: dict[str, _Floats]) -> None:
        heard = np.any([np.isfinite(values).any(axis=1) for values in rows.values()], axis=0)
        for is_heard, run in groupby(range(len(heard)), key=heard.__getitem__):
            seconds = list(run)
            if is_heard:
                part = {role: values[seconds] for role, values in rows.items()}
                self._folder.mkdir(parents=True, exist_ok=True)
                with locked(self._folder):
                    file = self._file_for(unix_s + seconds[0])
                    if shutil.disk_usage(self._folder).free < self._leave_free_bytes:
                        raise OSError(0, "the disk is nearly full")
                    file.append(unix_s + seconds[0], part)
                if self._failing:
                    _log.info("Raw signal is being kept again.")
                self._failing = False

    def _file_for(self, unix_s: int) -> RawFile:
        start, last = datetime.fromtimestamp(unix_s, self._zone), self._file
        if last and last.is_as_written and _night_of(last.start) == _night_of(start):
            return last
        path = next(path for path in names_for(self._folder, unix_s) if not path.exists())
        self._prune(path)
        self._file = RawFile(path, start, self._simulated, last)
        return self._file

    def _prune(self, newest: Path) -> None:
        """Only dates that have a file count, so a leap of the clock costs one day."""
        dates = {
            path: match[1]
            for path in (*self._folder.iterdir(), newest)
            if (match := NAME.fullmatch(path.name.removesuffix(".part")))
        }
        earlier = sorted({date for date in dates.values() if date < dates[newest]})
        expired = earlier[: -self._keep_days]
        for path, date in dates.items():
            if date in expired or path.suffix == ".part":
                path.unlink()


def _night_of(local: datetime) -> int:
    return (local - timedelta(hours=12)).toordinal()
