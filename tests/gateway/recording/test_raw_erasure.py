import random
from datetime import datetime

import pytest

from gateway.recording.raw_erasure import erase_raw
from gateway.recording.raw_folder import raw_files
from gateway.sources.readers.files import open_recording
from tests.gateway.cli.erase.traces import RAW_HZ, day, feed, raw_archive
from tests.gateway.web.lives import ZONE, at


def samples(folder, zone=ZONE):
    """By Unix time, as `analyze` reads them."""
    found = {}
    for path in raw_files(folder):
        recording = open_recording(path, name="raw", channels={}, rate_hz=None)
        start_s = recording.start.replace(tzinfo=zone).timestamp()
        for block in recording.blocks():
            for index, value in enumerate(block.samples.tolist()):
                assert found.setdefault(start_s + block.t_s + index / RAW_HZ, value) is value
    return found


@pytest.mark.parametrize("seed", range(8))
def test_exactly_the_samples_outside_the_span_are_kept(tmp_path, seed):
    rng = random.Random(seed)
    start_s = at(day(8), ["11:45", "23:45"][seed % 2])  # a new file at noon, or a new date
    archive = raw_archive(tmp_path, start_s)
    feed(archive, 0, 600)
    feed(archive, 780, 1800)
    archive.close()
    before = samples(tmp_path)
    from_s, to_s = sorted(start_s + rng.randrange(-300, 2100) for _ in range(2))
    erase_raw(tmp_path, (from_s, to_s), ["Asia/Tokyo", ZONE.key][seed // 4])
    assert len(before) == RAW_HZ * 1620
    assert samples(tmp_path) == {t: x for t, x in before.items() if not from_s <= t < to_s}


def test_the_rest_begins_by_the_clock_of_its_own_hour(tmp_path):
    start_s = round(datetime(2026, 3, 29, 2, 50, tzinfo=ZONE).timestamp())  # forward at 03:00
    feed(archive := raw_archive(tmp_path, start_s), 0, 1200)
    archive.close()
    erase_raw(tmp_path, (0, start_s + 900), ZONE.key)
    assert raw_files(tmp_path)[0].read_bytes()[168:184] == b"29.03.2604.05.00"


def test_the_service_goes_on_in_a_new_file_when_its_own_is_cut(tmp_path):
    archive = raw_archive(tmp_path, start_s := at(day(8), "22:00"))
    feed(archive, 0, 900)
    archive.flush()
    erase_raw(tmp_path, (start_s + 100, start_s + 400), ZONE.key)
    feed(archive, 900, 1200)
    archive.close()
    seconds = {t_s - start_s for t_s in samples(tmp_path) if t_s % 1 == 0}
    assert seconds == {*range(100), *range(400, 1200)}


def test_a_file_that_cannot_be_read_goes_if_it_may_reach_the_span(tmp_path):
    names = ["notes.txt", "raw-20260205T100000Z.edf", "raw-20260208T100000Z.edf"]
    for name in (*names, "raw-20260208T100000Z.edf.part"):
        (tmp_path / name).write_text("spoilt")
    erase_raw(tmp_path, (at(day(8), "22:00"), at(day(9), "22:00")), ZONE.key)
    assert sorted(path.name for path in tmp_path.iterdir()) == names[:2]
