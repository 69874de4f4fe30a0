"""Which of a file's labelled signals to read, among a sleep lab's or a device's many others."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.roles import ACC_ROLES, MIN_RATE_HZ, kind_of
from gateway.common.errors import NightbeatError
from gateway.sources.readers.channels import (
    UnlabelledError,
    assign_roles,
    holds_beats,
    list_labels,
    roles_of_labels,
)
from gateway.sources.readers.columns import Floats
from gateway.sources.readers.rate_tables import holds_rates, may_name_rates, rates_refusal
from gateway.sources.readers.wave_shape import is_other_sensor, likelihood, naming_advice

PEEK_S = 30.0
Peek = Callable[[int], Floats]  # the first `PEEK_S` of a signal, by its position

_PULSE_WAVE = re.compile(
    r"(spo2|sao2|oxi|ox|finger|nonin)?"
    r"(ppg|bvp|(photo)?pleth?(ysmo(gram|graph|graphy)?)?|pulse?(?=w))"
    r"(wave|waveform|wav|wv|welle)?(?P<number>[1-9])?"
)
# A lab's "Pulse" is the oximeter's rate as often as its wave, and its "RR" is no list of beats.
_NO_WAVE = re.compile(r"pulse?|.*(rate|bpm)|s[pa]o2|(ecg|ekg|eeg|rr|ibi).*")
_UNITS_OF_READINGS = ("bpm", "%", "1/min", "/min")
_SLOWEST_WAVE_HZ = 0.95 * MIN_RATE_HZ  # a sensor sold at the limit may run a little under it
_MOST_EXAMINED = 40  # signals
_G_PER_UNIT = {"mg": 0.001} | dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s"), 1 / 9.80665)


@dataclass(frozen=True, slots=True)
class Signal:
    label: str
    rate_hz: float
    unit: str = ""
    role: str | None = None  # where the format fixes it; otherwise the label tells


def choose_signals(
    signals: Sequence[Signal], chosen: Mapping[str, str], peek: Peek = lambda index: np.empty(0)
) -> dict[str, int]:
    """Positions by role: those the user chose, and then those known by their labels."""
    if "rr" in chosen:
        raise NightbeatError("It holds samples, not beat intervals. Give intervals as a CSV file.")
    if "time" in chosen:
        raise NightbeatError("Its format fixes its times. Leave out --channel time=.")
    labels = [signal.label for signal in signals]
    plain = ["PPG" if _PULSE_WAVE.fullmatch(_plain(label)) else label for label in labels]
    known, too_slow = list(map(_role_of, signals, roles_of_labels(plain))), ""
    for index, (role, signal) in enumerate(zip(known, signals, strict=True)):
        if role and holds_beats(role) and signal.rate_hz < _SLOWEST_WAVE_HZ:
            known[index] = None
            too_slow = _too_slow(signal)
    if not (positions := assign_roles(labels, known, chosen)):
        raise _unlabelled(signals, peek, too_slow)
    for role in filter(holds_beats, chosen):
        signal = signals[index := positions[role]]
        if _holds_rates(signal, index, peek):
            raise rates_refusal(f"Its channel {index + 1} {signal.label!r} holds")
        if signal.rate_hz < _SLOWEST_WAVE_HZ:
            raise NightbeatError(f"{_too_slow(signal)} Record or export it at a higher rate.")
    return positions


def _too_slow(signal: Signal) -> str:
    return (
        f"{signal.label!r} has {signal.rate_hz:g} Hz, too low a rate to hold a heartbeat, "
        f"which needs {MIN_RATE_HZ:g} Hz."
    )


def _holds_rates(signal: Signal, index: int, peek: Peek) -> bool:
    if signal.role or _PULSE_WAVE.fullmatch(_plain(signal.label)):
        return False
    label = f"{signal.label} ({signal.unit})"
    return may_name_rates(label) and holds_rates(label, peek(index), signal.rate_hz)


def _unlabelled(signals: Sequence[Signal], peek: Peek, too_slow: str) -> NightbeatError:
    """Suggests the likeliest of the signals that could be read, if there is one."""
    labels = [signal.label for signal in signals]
    examined = [i for i, label in enumerate(labels) if not is_other_sensor(label)][:_MOST_EXAMINED]
    rates = [index for index in examined if _holds_rates(signals[index], index, peek)]
    fast = [i for i, signal in enumerate(signals) if signal.rate_hz >= _SLOWEST_WAVE_HZ]
    values = {index: peek(index) for index in examined if index in fast and index not in rates}
    advice = "Export the recording with its pulse wave (PPG) or its bed sensor's signal."
    if values:
        best = max(values, key=lambda index: likelihood(labels[index], values[index]))
        options = naming_advice(labels[best], values[best], best + 1)
        advice = f"The likeliest signal is channel {best + 1} {labels[best]!r}: add {options}."
    elif rates and not too_slow and set(fast) <= set(rates):
        return rates_refusal(f"Its channels ({list_labels(labels)}) hold")
    return UnlabelledError(
        f"{too_slow or 'No channel is labelled as a bed or pulse signal.'} "
        f"It has {list_labels(labels)}. {advice}",
        labels,
    )


def describe_choice(signals: Sequence[Signal], positions: Mapping[str, int]) -> list[str]:
    notes = [
        f"Channel {i + 1} {signals[i].label!r} is {role}, at {signals[i].rate_hz:.4g} Hz."
        for role, i in positions.items()
    ]
    if len(set(positions.values())) < len(signals):
        labels = [signal.label for signal in signals]
        notes.append(f"Ignored: {list_labels(labels, but=positions.values())}.")
    return notes


def scale_of(role: str, signal: Signal) -> float:
    """The factor that brings an accelerometer to g. Other channels may have any unit."""
    return _G_PER_UNIT.get(signal.unit.strip().lower(), 1.0) if kind_of(role) in ACC_ROLES else 1.0


def _plain(label: str) -> str:
    return re.sub(r"[\W_]", "", label.lower())


def _role_of(signal: Signal, by_label: str | None) -> str | None:
    if signal.role:
        return signal.role
    plain = _plain(signal.label)
    if wave := _PULSE_WAVE.fullmatch(plain):  # whatever its unit: some oximeters give it in %
        return "ppg" + (wave["number"] or "").replace("1", "")
    if _NO_WAVE.fullmatch(plain) or signal.unit.strip().lower() in _UNITS_OF_READINGS:
        return None
    return None if by_label == "rr" else by_label
