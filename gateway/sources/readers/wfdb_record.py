"""WFDB records, as PhysioNet keeps them: a header file and the signal files that it names."""

import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gateway.common.errors import NightbeatError
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.recording import Block, Recording, block_s
from gateway.sources.readers.signals import (
    PEEK_S,
    Signal,
    choose_signals,
    describe_choice,
    scale_of,
)


def header_of(path: Path) -> Path | None:
    """A record may be named by its header, by its signal file or, as is usual, with no ending."""
    if path.suffix == ".hea":
        return path
    header = path.with_suffix(".hea") if path.suffix in (".dat", ".mat") else Path(f"{path}.hea")
    return header if header.is_file() and not path.is_dir() else None


def read_wfdb(header: Path, *, name: str, channels: Mapping[str, str]) -> Recording:
    header.stat()  # a mistyped name is reported as that, not as a damaged record
    about = _call("rdheader", header)
    frames, frame_hz = about.sig_len, about.fs
    if not frames or not about.n_sig or not frame_hz > 0:
        raise NightbeatError("Its header states no signals, rate or length. Export it again.")
    # The last frame, so that a signal file cut short is found before anything is stored.
    last = _call("rdrecord", header, sampfrom=frames - 1, smooth_frames=False)
    signals = [
        Signal(label or "", float(frame_hz * (per_frame or 1)), unit or "")
        for label, per_frame, unit in zip(
            last.sig_name, last.samps_per_frame, last.units, strict=True
        )
    ]

    def peek(index: int) -> Floats:
        end = min(frames, max(1, int(PEEK_S * frame_hz)))
        piece = _call("rdrecord", header, channels=[index], smooth_frames=False, sampto=end)
        return np.asarray(piece.e_p_signal[0], dtype=np.float64)

    positions = choose_signals(signals, channels, peek)
    wanted = sorted(set(positions.values()))
    step = max(1, int(block_s(signals[index].rate_hz for index in wanted) * frame_hz))

    def blocks() -> Iterator[Block]:
        for first in range(0, frames, step):
            span = {"sampfrom": first, "sampto": min(first + step, frames)}
            piece = _call("rdrecord", header, channels=wanted, smooth_frames=False, **span)
            for role, index in positions.items():
                samples = np.asarray(piece.e_p_signal[wanted.index(index)], dtype=np.float64)
                yield Block(role, first / frame_hz, samples * scale_of(role, signals[index]))

    dated = about.base_date is not None and about.base_time is not None
    return Recording(
        name=name,
        rates_hz={role: signals[index].rate_hz for role, index in positions.items()},
        blocks=blocks,
        start=datetime.combine(about.base_date, about.base_time) if dated else None,
        duration_s=frames / frame_hz,
        notes=describe_choice(signals, positions),
    )


def _call(function: str, header: Path, **options: object) -> Any:
    try:
        import wfdb  # type: ignore[import-untyped]
    except ImportError:
        raise NightbeatError(
            "It is a WFDB record, and the wfdb package that reads those is not installed. "
            "Add it to Nightbeat's environment: pip install wfdb"
        ) from None
    try:
        # wfdb 7 prefers new names for these functions, but wfdb 4 knows only the old ones.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return getattr(wfdb, function)(str(header.absolute().with_suffix("")), **options)
    except FileNotFoundError as error:
        missing = Path(error.filename or "a file").name
        raise NightbeatError(f"Its header names {missing}. Put that in the same folder.") from None
    except OSError:
        raise
    except Exception:  # wfdb raises many kinds, the bare Exception among them
        raise NightbeatError(
            "The WFDB record is damaged or cut short. Copy its header and signal files again."
        ) from None
