import numpy as np
import pytest

from gateway.sources.links.ble_hr_frames import Intervals, Measurement, decode

BEAT = "163C0004"
NAN = np.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("007F", Measurement(127, None, ())),
        ("0200", Measurement(0, None, ())),
        ("0400", Measurement(0, False, ())),
        ("08007F80", Measurement(0, None, ())),
        ("110000FFFF7F80", Measurement(0, None, (63999.0234375, 32124.0234375))),
        (BEAT, Measurement(60, True, (1000,))),
        ("192C01 7F80 0002 0003", Measurement(300, None, (500, 750))),
    ],
)
def test_flags_decide_the_layout(text, expected):
    assert decode(bytes.fromhex(text)) == expected


@pytest.mark.parametrize(
    ("notifications", "expected"),
    [
        pytest.param({0: BEAT, 1.2: BEAT, 2: BEAT}, [1000] * 3, id="jitter"),
        pytest.param({0: BEAT, 2: BEAT, 3: BEAT}, [1000, NAN, 1000, 1000], id="lost"),
        pytest.param({0: BEAT, 1: "0628", 2: "16280006"}, [1000, 1500], id="slow heart"),
        pytest.param({0: BEAT, 3: "1628000C"}, [1000, 3000], id="pause, sent once a beat"),
        pytest.param({0: BEAT, 1: "143C0004", 2: BEAT}, [1000, NAN, 1000], id="no contact"),
        pytest.param({0: BEAT, 1: "163C00", 2: BEAT}, [1000, NAN, 1000], id="torn"),
        pytest.param({0: BEAT, 1: "063C", 2: "063C", 3: BEAT}, [1000, NAN, 1000], id="no beats"),
        pytest.param({0: "103C0000FFFF0004"}, [NAN, NAN, 1000], id="filler values"),
    ],
)
def test_nan_stands_wherever_beats_may_be_missing(notifications, expected):
    intervals = Intervals()
    packets = [intervals.add(bytes.fromhex(text), t_s) for t_s, text in notifications.items()]
    rr = np.concatenate([packet.samples.get("rr", []) for packet in packets])
    np.testing.assert_array_equal(rr, expected)


@pytest.mark.parametrize("bpm", [30, 42, 60, 75, 180])
def test_an_irregular_heart_is_never_taken_for_a_loss(bpm):
    ticks = (np.random.default_rng(bpm).uniform(0.6, 1.4, 500) * 61440 / bpm).astype("<u2")
    seconds = np.cumsum(ticks) // 1024
    intervals = Intervals()
    packets = [intervals.add(b"\x16\x3c" + ticks[seconds == s].tobytes(), s) for s in range(150)]
    rr = np.concatenate([packet.samples.get("rr", []) for packet in packets])
    np.testing.assert_array_equal(rr, ticks[seconds < 150] / 1024 * 1000)


def test_random_bytes_are_skipped_or_give_possible_intervals():
    rng = np.random.default_rng(2)
    intervals = Intervals()
    packets = [intervals.add(rng.bytes(rng.integers(12)), t_s) for t_s in range(5000)]
    rr = np.concatenate([packet.samples.get("rr", []) for packet in packets])
    assert 0 < np.nanmin(rr) < np.nanmax(rr) <= 10_000
    assert any(packet.skipped for packet in packets)
