import re
from dataclasses import asdict, fields
from datetime import time
from pathlib import Path

import pytest

from estimators.night.notice_thresholds import Thresholds
from gateway.common.errors import NightbeatError
from gateway.service.config import load_config

ROOT = Path(__file__).parents[4]
TOP = 'device_id = "a"\ndatabase = "a.db"\n[[sensors]]\nrole = "bed"\nlink = "tcp"\n'
TOP += 'host = "127.0.0.1"\nport = 9000\nrate_hz = 200\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "bed.toml").write_text(TOP + text, encoding="utf-8")
        return load_config(tmp_path / "bed.toml").thresholds

    return load


def test_a_setting_changes_only_its_own_threshold(load):
    assert load("") == load("[notices]") == Thresholds()
    assert load("[notices]\nheart_low_bpm = 35") == Thresholds(heart_low_bpm=35)


@pytest.mark.parametrize("written", ['"06:15"', '"6:15"', "06:15:00"])
def test_a_time_may_be_text_or_a_toml_time(load, written):
    assert load(f"[notices]\nnight_end = {written}").night_end == time(6, 15)


def test_the_commented_file_shows_every_setting_with_its_default(load):
    template = (ROOT / "gateway/cli/init_template.toml").read_text(encoding="utf-8")
    example = re.search(r"^# \[notices\]\n(# .*\n)+", template, re.M)[0]
    example = re.sub(r"(?m)^# ", "", example)
    assert load(example) == Thresholds()
    assert re.findall(r"^\w+", example, re.M) == [field.name for field in fields(Thresholds)]


def test_the_manual_gives_the_defaults():
    manual = " ".join((ROOT / "docs/reference/notices.md").read_text(encoding="utf-8").split())
    for phrase in (
        "above {heart_high_bpm} or below {heart_low_bpm} for {rate_minutes} minutes",
        "above {breathing_high_per_min} or below {breathing_low_per_min} breaths",
        "empty for {out_of_bed_minutes} minutes",
        "no readings for {sensor_quiet_minutes} minutes",
        "from {night_start:%H:%M} to {night_end:%H:%M}",
    ):
        assert phrase.format(**asdict(Thresholds())) in manual


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("heart_hi_bpm = 100", "Did you mean 'heart_high_bpm'"),
        ('heart_low_bpm = "40"', "a number without quotes"),
        ("rate_minutes = 600", "from 1 to 240"),
        ("rate_minutes = nan", "from 1 to 240"),
        ("rate_minutes = true", "a number without quotes"),
        ("heart_low_bpm = 70\nheart_high_bpm = 60", "must be below 'heart_high_bpm'"),
        ("breathing_low_per_min = 15\nbreathing_high_per_min = 15", "must be below"),
        ('night_start = "10:00 pm"', '"00:00" to "23:59"'),
        ('night_start = "24:00"', '"00:00" to "23:59"'),
        ("night_start = 22", '"00:00" to "23:59"'),
        ('night_end = "22:00"', "two different times"),
        ('up_by = "never"', '"usual", "off", or a time'),
        ("to_bed_by = false", '"usual", "off", or a time'),
        ('up_by = "9:00"\nto_bed_by = "09:00"', "two different times"),
    ],
)
def test_a_mistake_is_named_with_its_cure(load, line, message):
    with pytest.raises(NightbeatError, match=rf"in \[notices\].*{message}"):
        load(f"[notices]\n{line}")


def test_a_deadline_is_a_time_or_a_word(load):
    limits = load('[notices]\nto_bed_by = "0:30"\nup_by = "off"')
    assert (limits.to_bed_by, limits.up_by) == (time(0, 30), "off")
    assert load("[notices]\nup_by = 09:00:00").up_by == time(9)
