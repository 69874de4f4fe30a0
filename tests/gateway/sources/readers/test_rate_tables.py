import numpy as np
import pytest

from gateway.common.errors import NightbeatError
from gateway.sources.readers.files import open_recording
from tests.gateway.sources.readers.made_files import edf, intervals_ms, pulse, saved, table

RNG, N = np.random.default_rng(0), np.arange(600)
BPM = np.round(67 + 5 * np.sin(N / 40) + RNG.normal(0, 1.5, 600))
SPO2, STEPS = RNG.integers(93, 99, 600), RNG.integers(300, 1200, 600)
UNIX_S = 1768516200 + N
DATES = [f"22:{n // 15:02}:{n % 15 * 4:02} Jan 15 2026" for n in N]

# With the column of the heart rate.
RATES = {
    "ring": (table("Time,Oxygen Level,Pulse Rate,Motion", DATES, SPO2, BPM, STEPS % 9), "3"),
    "oximeter": (table("SPO2,PULSE", SPO2, BPM), "2"),
    "monitor": (table("Timestamp,SpO2(%),PR(bpm),PI", UNIX_S, SPO2, BPM, BPM / 30), "3"),
    "watch": (table("time,heartRate,steps,hrv", UNIX_S, BPM, STEPS, BPM / 2), "2"),
    "beside an altitude": (table("time,heart_rate,altitude", UNIX_S, BPM, 890 + N / 50 % 7), "2"),
    "mostly off the finger": (table("time,Pulse", UNIX_S, ["--"] * 400 + [*BPM[:200]]), "2"),
    "seconds that could be ms": (table("time,hr", 5 * N, BPM), "2"),
    "a vague label": (table("time,value", UNIX_S, BPM), "2"),
    "held on fast rows": (table("time,HR", np.arange(6000) / 50, BPM[:120].repeat(50)), "2"),
    "long": ("".join(f"{t},HEART_RATE,{v}\n{t},STEPS,3\n" for t, v in np.c_[UNIX_S, BPM]), "4"),
    "bare": (table("", BPM), "1"),
    "bare, for each beat": (table("", (60_000 / intervals_ms(600)).round(1)), "1"),
    "edf": (edf(("SpO2", 1, SPO2, "%"), ("Pulse", 1, BPM), ("Motion", 1, STEPS)), "2"),
    "fast edf": (edf(("SaO2", 32, SPO2.repeat(32)), ("HR", 32, BPM.repeat(32))), "2"),
}


def read(tmp_path, content, rate_hz=None, **channels):
    return open_recording(saved(tmp_path, content), name="", channels=channels, rate_hz=rate_hz)


@pytest.mark.parametrize("role", [None, "ppg", "bcg", "rr"])
@pytest.mark.parametrize("kind", RATES)
def test_rates_are_named_for_what_they_are_and_no_option_is_advised(tmp_path, kind, role):
    content, column = RATES[kind]
    cause = "not beat intervals" if "edf" in kind and role == "rr" else "rates.*not a wave.*Export"
    with pytest.raises(NightbeatError, match=cause) as refusal:
        read(tmp_path, content, **{role: column} if role else {})
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize("kind", ["ring", "oximeter", "a vague label"])
def test_a_given_rate_does_not_make_them_a_wave(tmp_path, kind):
    with pytest.raises(NightbeatError, match="not a waveform"):
        read(tmp_path, RATES[kind][0], rate_hz=50, ppg=RATES[kind][1])


def test_steps_are_no_intervals_though_their_size_fits(tmp_path):
    with pytest.raises(NightbeatError, match="'steps' holds rates"):
        read(tmp_path, RATES["watch"][0], rr="steps")


def test_bare_values_that_the_user_calls_a_wave_are_read_with_a_warning(tmp_path):
    recording = read(tmp_path, RATES["bare"][0], rate_hz=50, bcg="1")
    assert "look like heart rates" in recording.warnings[0]


@pytest.mark.parametrize("label", ["hr", "Pulse", "SpO2", "value"])
@pytest.mark.parametrize("divisor", [1, 6])
def test_a_wave_is_read_under_a_loose_label_and_in_the_range_of_rates(tmp_path, label, divisor):
    recording = read(tmp_path, table(label, (pulse(60) / divisor).round()), rate_hz=60, ppg="1")
    assert (recording.rates_hz, recording.warnings) == ({"ppg": 60}, [])


def test_a_wave_or_intervals_beside_rates_are_read(tmp_path):
    content = table("time,Pulse Rate,SpO2,Pleth", N / 50, BPM, SPO2, pulse(50, 12))
    assert read(tmp_path, content).rates_hz == {"ppg": 50}
    assert read(tmp_path, table("HR,RR", BPM, intervals_ms(600))).rates_hz == {"rr": None}


@pytest.mark.parametrize("label", ["type", "metric", "Messgröße"])
def test_rates_in_a_long_table_stay_out_of_its_wave(tmp_path, label):
    wave = pulse(50, 12)
    rows = [f"{n / 50},PPG,{wave[n]}\n" for n in N]
    for n in N[::50]:
        rows[n] += f"{n / 50},HEART_RATE,67\n"
    recording = read(tmp_path, f"time,{label},value\n" + "".join(rows))
    np.testing.assert_allclose(np.concatenate([b.samples for b in recording.blocks()]), wave)
