"""Pauses at the wrist and in the bed, through the monitor."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from estimators.events import HeartPause
from estimators.monitor import Monitor
from gateway.sources.simulator import Scenario, SimulatedNight, heart

HZ, AT_S, DURATION_S = 100, 100, 150
SENSORS = [("ppg",), ("bcg",), ("bcg", "ppg")]


@cache
def signals(pause_s=None, af=False):
    """A heart that beats at `AT_S`, and next `pause_s` later."""
    rng = np.random.default_rng(0)
    gaps_s = 0.45 + rng.gamma(4, 0.08, (2, 250)) if af else rng.normal(0.95, 0.02, (2, 250))
    gaps_s[1, 0] = pause_s or gaps_s[1, 0]
    beats_s = AT_S + np.r_[-np.cumsum(gaps_s[0])[::-1], 0, np.cumsum(gaps_s[1])]
    scenario = Scenario.quiet(duration_s=DURATION_S, bed_hz=HZ, ppg_hz=HZ, acc_hz=None)
    with patch.object(heart, "_sinus_beats") as made:
        made.return_value = beats_s[(beats_s > 0) & (beats_s < DURATION_S)]
        return SimulatedNight(scenario).signals()


def pauses(channels, roles, blocks=1):
    monitor, events = Monitor(dict.fromkeys(roles, HZ)), []
    for pieces in zip(*(np.array_split(channels[role], blocks) for role in roles), strict=True):
        for role, piece in zip(roles, pieces, strict=True):
            events += monitor.push(role, piece)
    return [event for event in events + monitor.finish() if type(event) is HeartPause]


def spoiled(samples, how):
    """The heart beats on, but the sensor does not show it for 4.5 s."""
    samples, span = samples.copy(), slice(AT_S * HZ + 60, AT_S * HZ + 510)
    line = np.linspace(samples[span.start], samples[span.stop], span.stop - span.start)
    samples[span] = {
        "missing": np.nan,
        "held": line[0],
        "straight line": line,
        "shaken": line + np.random.default_rng(1).normal(0, 20 * samples.std(), len(line)),
    }[how]
    return samples


@pytest.mark.parametrize("roles", SENSORS, ids="+".join)
@pytest.mark.parametrize("af", [False, True])
@pytest.mark.parametrize("pause_s", [3.5, 4.75])
def test_a_quiet_waveform_makes_a_pause_sure_even_at_a_whole_multiple(roles, af, pause_s):
    [pause] = pauses(signals(pause_s, af), roles)
    assert pause.sure
    assert pause.start_s == pytest.approx(AT_S, abs=0.4)
    assert pause.end_s - pause.start_s == pytest.approx(pause_s, abs=0.05)


def test_the_first_pulse_after_a_long_pause_is_not_taken_for_a_step_in_the_light():
    [pause] = pauses(signals(6.5), ["ppg"])
    assert (pause.end_s - pause.start_s, pause.sure) == (pytest.approx(6.5, abs=0.05), True)


@pytest.mark.parametrize("roles", SENSORS, ids="+".join)
def test_a_wait_too_long_to_be_sure_of_is_still_reported(roles):
    assert [pause.sure for pause in pauses(signals(10), roles)] == [False]


def test_pauses_do_not_depend_on_block_size_gain_or_sign():
    channels, roles = signals(3.5), SENSORS[-1]
    assert pauses(channels, roles, blocks=211) == pauses(channels, roles) != []
    for role in roles:
        assert [p.sure for p in pauses({role: 7 - 1e-4 * channels[role]}, [role])] == [True]


@pytest.mark.parametrize("role", ["ppg", "bcg"])
@pytest.mark.parametrize("how", ["missing", "held", "straight line", "shaken"])
def test_a_spoiled_signal_is_an_ordinary_gap(role, how):
    assert pauses({role: spoiled(signals()[role], how)}, [role]) == []


@pytest.mark.parametrize("quiet", ["ppg", "bcg"])
def test_beats_that_the_other_sensor_saw_rule_a_pause_out(quiet):
    assert pauses(signals() | {quiet: signals(4.75)[quiet]}, SENSORS[-1]) == []
