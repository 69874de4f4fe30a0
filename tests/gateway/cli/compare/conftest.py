import json

import pytest


@pytest.fixture
def compare(nightbeat):
    """Gives the JSON, having checked that the exit status is 1 just when nothing lines up."""

    def run(line):
        code, out, err = nightbeat(f"compare {line} --json --timezone UTC")
        assert out, err
        result = json.loads(out)
        assert code == (result["offset_s"] is None)
        return result

    return run


@pytest.fixture
def refusal(nightbeat):
    def run(line):
        code, out, err = nightbeat(f"compare {line}")
        assert (code, out) == (1, "")
        return err

    return run
