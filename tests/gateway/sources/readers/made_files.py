"""A heart at 67 a minute, and files that hold it."""

import json

import numpy as np
from edfio import Edf, EdfSignal

BPM = 67


def intervals_ms(count):
    jitter = np.random.default_rng(1).normal(0, 8, count)
    return np.round(60_000 / BPM + 25 * np.sin(1.5 * np.arange(count)) + jitter)


def pulse(rate_hz, seconds=40):
    """An optical pulse in a converter's counts, which rises fast and falls slowly."""
    t_s = np.arange(round(rate_hz * seconds)) / rate_hz
    beats_s = np.cumsum(intervals_ms(2 * seconds + 4)) / 1000 - 2
    since_s = t_s - beats_s[np.searchsorted(beats_s, t_s) - 1]
    wave = (since_s / 0.12) ** 2 * np.exp(-since_s / 0.09)
    return np.round(500 + 400 * wave + np.random.default_rng(2).normal(0, 0.5, len(t_s)))


def table(header, *columns):
    rows = (
        ",".join(c if isinstance(c, str) else f"{c:.14g}" for c in row)
        for row in zip(*columns, strict=True)
    )
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


def edf(*signals):
    """Each is a label, a rate, its values, and perhaps a unit."""
    return Edf(
        [
            EdfSignal(np.asarray(values, float), hz, label=label, physical_dimension="".join(unit))
            for label, hz, values, *unit in signals
        ]
    ).to_bytes()


def device(sensors, *, bitalino=False, rate_hz=100, **more):
    names = [f"{'A' if bitalino else 'CH'}{n}" for n in range(1, len(sensors) + 1)]
    return {
        "sensor": sensors,
        "label": names,
        "column": ["nSeq", *(["I1", "I2", "O1", "O2"] if bitalino else ["DI"]), *names],
        "resolution": [4, 1, 1, 1, 1] + [10] * len(names) if bitalino else [16] * len(names),
        "sampling rate": rate_hz,
        "date": "2026-1-5",
        "time": "9:3:1.250",
    } | more


def opensignals(devices, *columns):
    header = json.dumps({f"00:07:80:00:00:0{n}": entry for n, entry in enumerate(devices)})
    rows = table("", *columns).replace(",", "\t").replace("\n", "\t\n")
    return f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader\n{rows}"


def saved(folder, content, name="night"):
    (path := folder / name).parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
