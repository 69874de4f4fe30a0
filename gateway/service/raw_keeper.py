"""Carries samples from the main loop to the raw archive, which another thread writes."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from gateway.recording.raw_folder import raw_folder
from gateway.service.clock import Placed
from gateway.service.config import Config
from gateway.service.limits import Limits
from gateway.service.raw import RawArchive

_MOST_RAW_SAMPLES = 1_000_000  # 8 MB: over half an hour of bed and wrist


class _Setting(NamedTuple):
    """What an archive is made for. A change begins another."""

    rates_hz: dict[str, float | None]
    origin_s: float
    simulated: bool


class RawKeeper:
    """The raw signal is optional, so what cannot be held is dropped."""

    def __init__(self, config: Config, timezone: str, limits: Limits) -> None:
        self._timezone = timezone
        self._folder = raw_folder(config.database)
        self._keep_days = config.keep_raw_days
        self._leave_free_bytes = limits.leave_free_bytes
        self._waiting: deque[tuple[Placed, _Setting]] = deque()
        self._samples_put = self._samples_taken = 0  # each is written by one thread only
        self._archive: RawArchive | None = None
        self._made_for: _Setting | None = None
        self._zero_s = 0.0
        self.closing = False

    def put(
        self, block: Placed, rates_hz: Mapping[str, float | None], origin_s: float, simulated: bool
    ) -> None:
        if self._keep_days and self._samples_put - self._samples_taken < _MOST_RAW_SAMPLES:
            self._samples_put += sum(map(len, block.samples.values()))
            self._waiting.append((block, _Setting(dict(rates_hz), origin_s, simulated)))

    def write(self) -> None:
        closing = self.closing
        for _ in range(len(self._waiting)):
            block, setting = self._waiting.popleft()
            self._samples_taken += sum(map(len, block.samples.values()))
            if self._archive is None or setting != self._made_for:
                if self._archive:
                    self._archive.close()
                self._made_for = setting
                self._zero_s = max(int(block.t_s), 0)
                self._archive = RawArchive(
                    self._folder,
                    setting.rates_hz,
                    setting.origin_s + self._zero_s,
                    self._keep_days,
                    setting.simulated,
                    self._timezone,
                    leave_free_bytes=self._leave_free_bytes,
                )
            for role, samples in block.samples.items():
                self._archive.add(role, block.t_s - self._zero_s, samples)
        if self._archive and closing:
            self._archive.close()
            self._archive = None
        elif self._archive:
            self._archive.flush()
