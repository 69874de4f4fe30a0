import numpy as np
import pytest

from gateway.service.clock import IntervalClock, SampleClock
from gateway.sources.links.packet import Packet


def errors_s(clock, true_hz, duration_s, stamp=None, lost=(), stalls=True):
    """How far from its true time each packet is placed. Its samples hold their true times."""
    random, size, arrived_s, errors = np.random.default_rng(1), 100, 0.0, []
    for number in range(int(duration_s * true_hz / size)):
        times_s = (number * size + np.arange(size)) / true_hz
        stall_s = 4 * (stalls and number > 50 and random.random() < 0.005)
        arrived_s = max(arrived_s, times_s[-1] + random.exponential(0.03) + stall_s)
        packet = Packet(
            {"ppg": times_s},
            counter=number * size if stamp == "counter" else None,
            device_s=round(777 + times_s[-1] * 1.0001, 3) if stamp == "device" else None,
        )
        if number not in lost:
            placed = clock.add(packet, arrived_s, 0.0, sure=False)
            errors += [block.t_s - block.samples["ppg"][0] for block in placed]
    return np.array(errors)


@pytest.mark.parametrize(
    ("nominal_hz", "true_hz", "stamp"),
    [
        (175, 172.1, None),
        (80, 80.02, "counter"),
        (135, 55, "device"),
        (135, 55, None),
        (55, 135, None),
    ],
)
@pytest.mark.slow
def test_sensors_stay_on_the_gateways_clock_for_eight_hours_of_bursts(nominal_hz, true_hz, stamp):
    clock = SampleClock(nominal_hz)
    errors = errors_s(clock, true_hz, 8 * 3600, stamp)
    assert len(errors) == int(8 * 3600 * true_hz / 100)
    assert abs(errors).max() < 0.25
    assert abs(errors[len(errors) // 50 :]).max() < 0.02
    assert (clock.rate_hz, clock.lost) == (pytest.approx(true_hz, rel=1e-4), 0)


@pytest.mark.parametrize("stamp", ["counter", "device"])
def test_lost_packets_are_gaps_of_their_own_length(stamp):
    clock = SampleClock(100)
    assert abs(errors_s(clock, 100, 600, stamp, lost={200, 500, 501})).max() < 0.05
    assert clock.lost == 300


def test_a_loss_that_nothing_counts_becomes_a_gap_once_packets_stay_late():
    errors = errors_s(SampleClock(100), 100, 300, lost=range(200, 206), stalls=False)
    assert abs(errors[215:]).max() < 0.05


def test_a_strap_whose_clock_runs_fast_stays_with_the_gateway():
    clock = IntervalClock()
    for second in range(1, 8 * 3600):
        [block] = clock.add(Packet({"rr": np.array([1000.2])}), second, 0.0, sure=False)
    assert block.end_s == pytest.approx(second, abs=0.6)
