from types import SimpleNamespace

import pytest

from estimators.events import Beat, Epoch, State
from estimators.night.notices import Thresholds
from gateway.service.budgets import Budgets
from gateway.service.wall_clock import Dating
from gateway.service.writer import Stretch, Writer
from storage import Store

EVENING_S = 1_768_431_600  # 23:00 UTC
HOUR_S = 3600


def asleep(from_s, to_s):
    epochs = [
        Epoch(t_s, 30, 30, 30, 0, 30, 60.0, sensor_s={("bed", State.READING): 30})
        for t_s in range(from_s, to_s, 30)
    ]
    return [*(Beat(t_s + 0.5, 1000.0, "bed", 1.0) for t_s in range(from_s, to_s)), *epochs]


def run(database, *parts):
    config = SimpleNamespace(
        database=database, device_id="bed-01", thresholds=Thresholds(), keep_detail_days=36500
    )
    writer = Writer(config, "UTC", Budgets())
    for dating, events in parts:
        writer.put(Stretch(0, simulated=False), events, dating, 0.0)
    writer.start()
    writer.close()
    assert writer.trouble.text is None


@pytest.mark.parametrize("boot_error_s", [-1850, -30 * 24 * HOUR_S, 5 * HOUR_S])
def test_a_night_with_a_power_cut_and_a_wrong_clock_after_it_is_one_night(tmp_path, boot_error_s):
    database, boot_s = tmp_path / "night.db", EVENING_S + HOUR_S + 1800
    run(database, (Dating(EVENING_S, trusted=True), asleep(0, HOUR_S)))
    run(
        database,
        (Dating(boot_s + boot_error_s, trusted=False), asleep(0, 600)),
        (Dating(boot_s, trusted=True, corrects=True), asleep(600, HOUR_S)),
    )
    with Store.open(database) as store:
        [night] = store.nights()
        beats = store.db.execute("select count(*), min(unix_s), max(unix_s) from beats").fetchone()
    assert (night.summary.start_s, night.summary.end_s) == (EVENING_S, boot_s + HOUR_S)
    assert night.summary.sensor_s == {"bed": {"reading": 2 * HOUR_S, "no_signal": 1800}}
    assert beats == (2 * HOUR_S, EVENING_S + 0.5, boot_s + HOUR_S - 0.5)
