"""Which of a file's labelled signals to read, among a sleep lab's or a device's many others."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from estimators.roles import ACC_ROLES, MIN_RATE_HZ, kind_of, source_of
from gateway.errors import NightbeatError
from gateway.readers.channels import role_of_label

_PULSE_WAVE = re.compile(
    r"(spo2|sao2|oxi|ox|finger|nonin)?"
    r"(ppg|bvp|(photo)?pleth(ysmo(gram|graph|graphy)?)?|pulse?(?=w))"
    r"(wave|waveform|wav|wv|welle)?(?P<number>[1-9])?"
)
# A lab's "Pulse" is the oximeter's rate as often as its wave, and its "RR" is no list of beats.
_NO_WAVE = re.compile(r"pulse?|.*(rate|bpm)|s[pa]o2|(ecg|ekg|eeg|rr|ibi).*")
_UNITS_OF_READINGS = ("bpm", "%", "1/min", "/min")
_SLOWEST_WAVE_HZ = 0.95 * MIN_RATE_HZ  # a sensor sold at the limit may run a little under it
_G_PER_UNIT = {"mg": 0.001} | dict.fromkeys(("m/s2", "m/s^2", "m/s²", "m/s/s"), 1 / 9.80665)
_MOST_LISTED = 64


@dataclass(frozen=True, slots=True)
class Signal:
    label: str
    rate_hz: float
    unit: str = ""
    role: str | None = None  # where the format fixes it; otherwise the label tells


def choose_signals(signals: Sequence[Signal], chosen: Mapping[str, str]) -> dict[str, int]:
    """Positions by role: those the user chose, and then those known by their labels."""
    if "rr" in chosen:
        raise NightbeatError("It holds samples, not beat intervals. Give rr as a CSV file.")
    positions = {role: _find(signals, role, wanted) for role, wanted in chosen.items()}
    taken, too_slow = set(positions.values()), ""
    for index, signal in enumerate(signals):
        role = signal.role or _role_of(signal)
        if role is None or role in chosen or index in taken:
            continue
        if _holds_beats(role) and signal.rate_hz < _SLOWEST_WAVE_HZ:
            too_slow = (
                f"{signal.label!r} has {signal.rate_hz:g} Hz, too low a rate to hold a heartbeat, "
                f"which needs {MIN_RATE_HZ:g} Hz. "
            )
        elif role in positions:
            raise NightbeatError(
                f"Channels {positions[role] + 1} and {index + 1} both look like {role}. "
                f"Choose one, for example with --channel {role}={index + 1}."
            )
        else:
            positions[role] = index
    # An accelerometer or a dark reading is of use only beside a pulse from the same wrist.
    beating = {source_of(role) for role in positions if _holds_beats(role)}
    if not beating:
        raise NightbeatError(
            f"{too_slow or 'No channel is labelled as a bed or pulse signal. '}"
            f"It has {_listed(signals)}. If one is a pulse wave or a bed sensor, name it by its "
            "number, like --channel ppg=1 or --channel bcg=1."
        )
    return {r: i for r, i in positions.items() if source_of(r) in beating or r in chosen}


def describe_choice(signals: Sequence[Signal], positions: Mapping[str, int]) -> list[str]:
    notes = [
        f"Channel {i + 1} {signals[i].label!r} is {role}, at {signals[i].rate_hz:.4g} Hz."
        for role, i in positions.items()
    ]
    if len(set(positions.values())) < len(signals):
        notes.append(f"Ignored: {_listed(signals, but=list(positions.values()))}.")
    return notes


def scale_of(role: str, signal: Signal) -> float:
    """The factor that brings an accelerometer to g. Other channels may have any unit."""
    return _G_PER_UNIT.get(signal.unit.strip().lower(), 1.0) if kind_of(role) in ACC_ROLES else 1.0


def _holds_beats(role: str) -> bool:
    return kind_of(role) not in (*ACC_ROLES, "ambient")


def _role_of(signal: Signal) -> str | None:
    plain = re.sub(r"[\W_]", "", signal.label.lower())
    if wave := _PULSE_WAVE.fullmatch(plain):  # whatever its unit: some oximeters give it in %
        return "ppg" + (wave["number"] or "").replace("1", "")
    if _NO_WAVE.fullmatch(plain) or signal.unit.strip().lower() in _UNITS_OF_READINGS:
        return None
    role = role_of_label(signal.label)
    return None if role == "rr" else role


def _find(signals: Sequence[Signal], role: str, wanted: str) -> int:
    names = [signal.label.strip().casefold() for signal in signals]
    if wanted.isdecimal():
        names = [str(number) for number in range(1, len(signals) + 1)]
    if (count := names.count(wanted.casefold())) != 1:
        raise NightbeatError(
            f"It has {'several channels' if count else 'no channel'} {wanted!r}. "
            f"Give --channel {role}= one of these numbers: {_listed(signals)}."
        )
    return names.index(wanted.casefold())


def _listed(signals: Sequence[Signal], but: Sequence[int] = ()) -> str:
    names = [f"{i + 1} {signal.label[:30]!r}" for i, signal in enumerate(signals) if i not in but]
    if len(names) > _MOST_LISTED:
        names[_MOST_LISTED:] = [f"and {len(names) - _MOST_LISTED} more"]
    return ", ".join(names) or "none"
