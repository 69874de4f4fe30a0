import math

import pytest

from scripts.benchmark_service import Figure, measure

pytestmark = pytest.mark.slow


def test_a_figure_over_its_limit_or_unknown_is_a_miss():
    assert [Figure("a", value, "s", 5).missed for value in (5, 5.1, math.nan)] == [
        False,
        True,
        True,
    ]
    assert "MISSED" in str(Figure("a", 6, "s", 5))
    assert "limit" not in str(Figure("a", 6))


def test_the_benchmark_stores_a_night_and_measures_every_limit(tmp_path):
    figures = list(measure(1, 900, tmp_path, day_s=1000))
    assert [f.limit for f in figures if f.limit and f.value > 0] == [2, 50, 5, 30, 250, 3]
    assert next(f.value for f in figures if f.name == "Summaries stored") == 1
