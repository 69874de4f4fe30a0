import re
import subprocess
import sys
from pathlib import Path

import pytest

import estimators

PAGE = (Path(__file__).parents[2] / "docs/reference/python.md").read_text("utf-8")
PROMISED = {
    "Monitor": "push finish",
    "Beat": "t_s interval_ms source reliability",
    "Breath": "t_s inhale_end_s exhale_start_s exhale_end_s source",
    "HeartRate": "t_s bpm",
    "AfEpisode": "start_s end_s likelihood",
}


def test_the_promised_names_exist_and_are_just_those_documented():
    assert set(re.findall(r"^\| `(\w+)`", PAGE, re.M)) == set(estimators.__all__) == set(PROMISED)
    for name, members in PROMISED.items():
        assert set(members.split()) <= set(dir(getattr(estimators, name)))
    with pytest.raises(AttributeError, match="Nothing"):
        estimators.Nothing  # noqa: B018


def test_the_example_prints_what_it_says(capsys):
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], {})
    assert capsys.readouterr().out == "72 beats a minute\n"


def test_the_events_load_neither_numpy_nor_numba():
    code = "import sys; from estimators import Beat; print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
