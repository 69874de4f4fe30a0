from gateway.service.timeline import PATIENCE_S, Timeline


def started(*channels):
    timeline = Timeline(channels)
    for channel in channels:
        assert timeline.place(channel, 1, arrived_s=0, follows_on=False) == 0
    return timeline


def test_a_burst_is_not_a_gap():
    timeline = started("bcg")
    assert timeline.close([], now_s=8) == 1
    assert timeline.place("bcg", 0.5, arrived_s=8, follows_on=True) == 1


def test_a_new_connection_starts_by_the_clock():
    assert started("bcg").place("bcg", 1, arrived_s=6, follows_on=False) == 5


def test_a_reconnection_is_a_gap_even_when_the_samples_are_ahead_of_the_clock():
    assert started("bcg").place("bcg", 100, arrived_s=1, follows_on=False) == 2


def test_a_sensor_that_falls_far_behind_the_clock_is_moved_up_to_it():
    assert started("bcg").place("bcg", 1, arrived_s=30, follows_on=True) == 29


def test_a_silent_sensor_does_not_hold_up_the_other_and_can_come_back():
    timeline = started("bcg", "ppg")
    timeline.place("bcg", 99, arrived_s=20, follows_on=True)
    assert timeline.close([], now_s=20) == 100
    assert timeline.place("ppg", 1, arrived_s=21, follows_on=False) == 100


def test_time_goes_on_when_all_sensors_are_silent():
    assert started("bcg").close([], now_s=500) == 500 - PATIENCE_S


def test_a_backlog_is_not_a_gap():
    timeline = started("bcg")
    assert timeline.close(["bcg"], now_s=500) == 1
    assert timeline.place("bcg", 1, arrived_s=2, follows_on=True) == 1


def test_a_sensor_far_ahead_waits_only_while_the_other_is_sending():
    timeline = started("bcg", "ppg")
    timeline.place("bcg", 300, arrived_s=1, follows_on=True)
    assert timeline.next_channel(["bcg", "ppg"], now_s=1) == "ppg"
    assert timeline.next_channel(["bcg"], now_s=1) is None
    assert timeline.next_channel(["bcg"], now_s=PATIENCE_S + 1) == "bcg"
