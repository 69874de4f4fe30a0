"""A simulated night as EDF+, a minute at a time: edfio would hold all of it in memory."""

import math
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from gateway.common.errors import NightbeatError
from gateway.sources.simulator.night import SimulatedNight
from gateway.sources.simulator.truth import Floats

_EQUIPMENT_CODE = "nightbeat-simulator"  # the EDF reader marks results as simulated by this
_LABELS = {"bcg": "BCG", "ppg": "PPG", "acc_x": "ACC X", "acc_y": "ACC Y", "acc_z": "ACC Z"}
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"  # strftime would follow the locale
_YEARS = range(1985, 2085)  # what the header's two digits can mean
_DIGITAL_MAX = 32767
STAMP_SAMPLES = 8  # room in each record for its time, as EDF+ demands


def write_edf(night: SimulatedNight, file: BinaryIO) -> None:
    """Records last a second. EDF has no time zone, so the start is the scenario's clock time."""
    scenario = night.scenario
    if any(value % 1 for value in (scenario.duration_s, *night.rates_hz.values())):
        raise NightbeatError("For EDF, give the length in whole seconds and the rates in whole Hz.")
    if scenario.start.year not in _YEARS:
        raise NightbeatError(f"EDF needs a start in the years {_YEARS[0]} to {_YEARS[-1]}.")
    scales = {
        role: (math.floor(low), math.ceil(high)) for role, (low, high) in night.full_scales.items()
    }
    file.write(_header(night, scales))
    columns: list[NDArray[np.int16]] = []
    for block in night.recording().blocks():
        digital = _digitise(block.samples, *scales[block.role])
        columns.append(digital.reshape(-1, int(night.rates_hz[block.role])))
        if len(columns) == len(scales):
            stamps = record_stamps(round(block.t_s), len(columns[0]))
            file.write(np.hstack([*columns, stamps]).astype("<i2").tobytes())
            columns.clear()


def _digitise(samples: Floats, low: int, high: int) -> NDArray[np.int16]:
    share = np.clip((samples - low) / (high - low) * 2 - 1, -1, 1)
    return np.asarray(np.rint(share * _DIGITAL_MAX), dtype=np.int16)


def record_stamps(first_s: int, count: int) -> NDArray[np.int16]:
    text = "".join(
        f"+{t_s}\x14\x14".ljust(2 * STAMP_SAMPLES, "\0") for t_s in range(first_s, first_s + count)
    )
    return np.frombuffer(text.encode("ascii"), dtype="<i2").reshape(count, STAMP_SAMPLES)


def _header(night: SimulatedNight, scales: dict[str, tuple[int, int]]) -> bytes:
    start = night.scenario.start
    date = f"{start.day:02}-{_MONTHS[3 * start.month - 3 : 3 * start.month]}-{start.year}"
    digital = (-_DIGITAL_MAX, _DIGITAL_MAX)
    signals = [
        (_LABELS[role], "simulated", _unit(role), *scales[role], *digital, "", int(rate_hz), "")
        for role, rate_hz in night.rates_hz.items()
    ]
    signals.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", STAMP_SAMPLES, ""))
    fields: list[tuple[object, int]] = [
        (0, 8),  # version
        ("X X X Simulated", 80),  # the patient's code, sex, birth date and name
        (f"Startdate {date} X X {_EQUIPMENT_CODE}", 80),
        (f"{start:%d.%m.%y}", 8),
        (f"{start:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),  # bytes in the header
        ("EDF+C", 44),
        (int(night.scenario.duration_s), 8),  # records
        (1, 8),  # seconds in a record
        (len(signals), 4),
    ]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[column], width) for signal in signals]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")


def _unit(role: str) -> str:
    return "g" if role.startswith("acc") else "a.u."
