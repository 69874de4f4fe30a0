"""The real process, with two sensors of which one goes."""

import pytest

from gateway.recording.status import read_status
from tests.gateway.service.installation import HURRIED, lines, wait_until

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("lost", "kept"), [("wrist", "bed"), ("bed", "wrist")])
def test_readings_stay_and_grow_older_while_a_lost_sensor_is_waited_for(install, lost, kept):
    # The stream's clock is wound on, as if the sensors had sent at their own pace.
    keep_merger = """
from gateway.service.merger import SensorMerger
mergers, make = [], SensorMerger.__init__
SensorMerger.__init__ = lambda self, *given: (make(self, *given), mergers.append(self))[0]
"""
    service = install(
        "bed", "wrist", top='timezone = "Asia/Tokyo"\n', prelude=HURRIED + keep_merger
    )
    connections = {role: service.accept(role) for role in (lost, kept)}
    for role, connection in connections.items():
        connection.sendall(lines(role))
    service.wait_for_status(lambda status: status.heart_bpm and status.breaths_per_min)
    connections[lost].close()
    service.plant("mergers[0]._lead_s += 160")

    def is_waiting():
        status = read_status(service.database)
        assert status.heart_bpm, "The readings were taken away."
        gone = {sensor.role for sensor in status.sensors if not sensor.connected}
        return gone == {lost} and status.heart_age_s > 8 and status

    status = wait_until(is_waiting)
    assert status.breaths_age_s > status.heart_age_s + 30
    assert (status.in_bed, status.in_bed_change_seen, status.timezone) == (
        True,
        False,
        "Asia/Tokyo",
    )

    service.plant("mergers[0]._lead_s += 2 * limits.patience_s")  # no wait is as long as this
    status = service.wait_for_status(lambda status: status.heart_bpm is None)
    assert status.in_bed is status.breaths_per_min is None
    assert "reading" not in {sensor.state for sensor in status.sensors}
