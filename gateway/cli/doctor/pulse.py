"""What the estimators make of a sensor's samples, and what to do about it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from statistics import median

import numpy as np
from numpy.typing import NDArray

from estimators.events import Event, HeartRate, SensorSecond, State
from estimators.options import Options
from estimators.roles import ACC_ROLES
from gateway.cli.doctor.finding import Finding, note, ok, problem

NO_PULSE_IN = (*ACC_ROLES, "ambient")
_ENOUGH_S = 18.0  # on less, a good bed sensor has often not learned the beat yet
_FAULTY_SHARE = 0.25  # of the seconds; a turn may clip one or two
_FEWEST_RATES = 3
# Of the samples at the very top or bottom. Clinical oximeters clip 5% and still read well.
_SOME_CLIPPING, _MUCH_CLIPPING = 0.03, 0.1
_PILE_UP = 4  # times as many as on the next level; a coarse converter alone gives no such pile
_FEWEST_LEVELS = 4
_AGAIN = "then run doctor again"


def clipped_share(samples: NDArray[np.float64]) -> float:
    """The estimators see only long stays at a limit, but short ones already spoil the beats."""
    _, counts = np.unique(samples[np.isfinite(samples)], return_counts=True)
    if len(counts) < _FEWEST_LEVELS:
        return 0.0
    piled = sum(end for end, beside in (counts[:2], counts[:-3:-1]) if end > _PILE_UP * beside)
    return float(piled / counts.sum())


def check_signal(
    signals: Mapping[str, NDArray[np.float64]],
    rates_hz: Mapping[str, float | None],
    on_bed: bool,
    options: Options,
) -> list[Finding]:
    waves = signals.keys() - {"rr", *NO_PULSE_IN}
    share = max((clipped_share(signals[kind]) for kind in waves), default=0.0)
    clipping = explain_state(State.CLIPPED, on_bed)
    clipping = replace(clipping, text=f"The signal is clipping: {share:.0%} of it is at a limit.")
    if share > _MUCH_CLIPPING:
        return [clipping]  # a rate read from it can be far out
    pulse = _check_pulse(signals, rates_hz, on_bed, options)
    return [replace(clipping, level="note"), pulse] if share > _SOME_CLIPPING else [pulse]


def _check_pulse(
    signals: Mapping[str, NDArray[np.float64]],
    rates_hz: Mapping[str, float | None],
    on_bed: bool,
    options: Options,
) -> Finding:
    from estimators.monitor import Monitor

    monitor = Monitor(rates_hz, options=options)
    events: list[Event] = []
    for kind, samples in signals.items():
        events += monitor.push(kind, samples)
    events += monitor.finish()
    seconds = [event.state for event in events if isinstance(event, SensorSecond)]
    states = Counter(state for state in seconds if state is not State.NO_SIGNAL)
    for fault in (State.FLAT, State.CLIPPED):
        if states[fault] > _FAULTY_SHARE * states.total():
            return explain_state(fault, on_bed)
    rates = [event.bpm for event in events if isinstance(event, HeartRate) and event.bpm]
    if len(rates) >= _FEWEST_RATES:
        return ok("pulse", f"Pulse seen: about {median(rates):.0f} a minute.")
    if len(seconds) < _ENOUGH_S:
        return note(
            "pulse",
            "Too little signal to look for a pulse.",
            "Run doctor again with --seconds 30.",
        )
    # A wrist stays undecided for longer than doctor listens, so trying again would not help.
    if not on_bed and State.UNDECIDED in states:
        states[State.OFF_WRIST] += states.pop(State.UNDECIDED)
    del states[State.READING]  # too few of them to give a rate
    return explain_state(max(states, key=states.__getitem__, default=State.UNREADABLE), on_bed)


def explain_state(state: str, on_bed: bool) -> Finding:
    match state:
        case State.READING:
            return ok("pulse", "Pulse seen.")
        case State.FLAT:
            return problem(
                "signal",
                "The signal is flat: its value does not change.",
                "Check the wires between the sensor and its amplifier, and the amplifier's power. "
                "If it is stuck at the end of its range, lower the gain.",
            )
        case State.CLIPPED:
            return problem(
                "signal",
                "The signal is clipping: it hits the end of its range.",
                "Lower the amplifier's gain, or use a load cell rated for more weight."
                if on_bed
                else "Lower the LED current or the gain, and shield the sensor from other light.",
            )
        case State.EMPTY:
            return note(
                "pulse",
                "No pulse: the bed seems empty.",
                f"Have someone lie still on it, {_AGAIN}. If someone did, check the sensor's "
                "wires and move it under the chest.",
            )
        case State.NO_SIGNS:
            return problem(
                "pulse",
                "No pulse: heartbeat and breathing have gone, and nobody was seen to get up.",
                "Check on the person first. Then check the sensor's wires, and that it still lies "
                "under the chest.",
            )
        case State.SOMEONE_ELSE:
            return note(
                "pulse",
                "The pulse in the bed is too light to be the sleeper's, so it is left out.",
                f"If it is the sleeper, move the sensor under their chest, {_AGAIN}.",
            )
        case State.OFF_WRIST:
            return note(
                "pulse",
                "No pulse: the sensor seems not to be worn.",
                f"Put it on snugly, with its light against the skin, {_AGAIN}.",
            )
        case State.UNDECIDED:
            return note(
                "pulse",
                "No pulse yet: the signal has only just begun, or keeps breaking off.",
                "Run doctor again in a minute. If it says the same, check the connection.",
            )
        case State.MOVING | State.PREDICTED:
            return note("pulse", "No pulse: too much movement.", f"Keep still, {_AGAIN}.")
        case State.NO_SIGNAL:
            return problem(
                "samples", "No samples are coming.", "Check the sensor's power and its cable."
            )
    return problem(
        "pulse",
        "There is a signal, but no pulse can be made out in it.",
        f"Move the sensor under the chest, switch off whatever shakes the bed, lie still, {_AGAIN}."
        if on_bed
        else f"Tighten the strap, move it up from the wrist bone, keep still, {_AGAIN}.",
    )
