from pathlib import Path

import pytest

from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table
from gateway.outbound.home_assistant import read_settings


def read(**values):
    return read_settings(Table(Path("nightbeat.toml"), {"host": "127.0.0.1", **values}))


def test_tls_and_the_usual_prefix_are_the_default():
    settings = read()
    assert (settings.broker.tls, settings.discovery_prefix) == (True, "homeassistant")


@pytest.mark.parametrize("prefix", ["#", "a/+", "a/", "/a", "$SYS", "a b", "", 1])
def test_a_prefix_must_be_a_plain_topic(prefix):
    with pytest.raises(NightbeatError, match="discovery_prefix"):
        read(discovery_prefix=prefix)


def test_a_misspelt_key_is_named():
    with pytest.raises(NightbeatError, match="Did you mean 'discovery_prefix'"):
        read(discovery_prefx="a")
