import re
from datetime import time

import pytest

from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table
from gateway.outbound.messages.settings import read_recipients

NAME, URL = 'name = "phone"\n', 'url = "ntfys://example.org/s3cret"\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "bed.toml").write_text(f"[[recipients]]\n{text}")
        return read_recipients(Table.read(path))

    return read


def test_the_defaults_follow_the_catalogue_and_actions_stand_for_their_kinds(read):
    (plain,) = read(NAME + URL)
    assert {"out_of_bed", "not_up", "sensor_quiet", "not_measured"} <= plain.at_once
    assert (plain.morning, "af" in plain.at_once, "s3cret" in repr(plain)) == (None, False, False)
    (chosen,) = read(NAME + URL + 'at_once = ["fix_equipment", "af"]\nmorning = "8:00"')
    assert (chosen.at_once, chosen.morning) == ({"sensor_quiet", "not_measured", "af"}, time(8))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NAME, "'url' in [[recipients]] number 1 is missing"),
        (URL, "'name' in [[recipients]] number 1 is missing"),
        (NAME + URL + 'url_file = "a"', "both given"),
        (NAME + 'url = "example.org/s3cret"', "is not a URL"),
        (NAME + 'url = "ntfys://a/s3cret\\n"', "has a line break"),
        (NAME + 'url_file = "ntfys://a/s3cret"', "holds a URL"),
        (NAME + 'url_credential = "/etc/a"', "is a path"),
        (URL + 'name = "ntfys://a/s3cret"', "Give a short one"),
        (NAME + URL + "[[recipients]]\n" + NAME + URL, "Give each its own"),
        (NAME + URL + 'at_once = ["out of bed"]', "Did you mean 'out_of_bed'"),
        (NAME + URL + 'morning = "25:00"', '"23:59"'),
        (NAME + URL + 'quiet_start = "22:00"', "'quiet_end' in [[recipients]] number 1 is missing"),
        (NAME + URL + 'quiet_start = "22:00"\nquiet_end = "22:00"', "is the same"),
    ],
)
def test_a_mistake_is_named_and_the_url_is_not(read, text, words):
    with pytest.raises(NightbeatError, match=re.escape(words)) as raised:
        read(text)
    assert "s3cret" not in str(raised.value)
