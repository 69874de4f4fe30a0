import pytest

from estimators.events import HeartPause
from estimators.night.figure_catalogue import completed, listed
from estimators.night.figures import Evidence, Figure
from estimators.night.pause_figures import pause_figures

SURE = [HeartPause(100, 103.5, True), HeartPause(200, 202.5, True)]
DOUBTFUL = [HeartPause(300, 302, False), HeartPause(400, 409.5, False)]


def figures(pauses=(), read_s=1000, reliability=1.0):
    intervals = [(t_s, 1000, reliability) for t_s in range(read_s)]
    return pause_figures(Evidence(0, 1000, intervals=intervals, heart_pauses=pauses))


def values(found):
    return [found[key].value for key in ("pauses", "longest_pause_s", "doubtful_pauses")]


def test_sure_pauses_are_counted_however_little_was_read():
    assert values(figures(SURE + DOUBTFUL, read_s=50)) == [2, 3.5, 2]


def test_doubtful_waits_are_never_none():
    found = figures(DOUBTFUL)
    assert values(found) == [None, None, 2]
    assert found["pauses"].reason == (
        "there were 2 long waits between beats, the longest of 9.5 s, and the signal cannot tell "
        "a pause from a missed beat"
    )
    assert "one long wait between beats, of 2.0 s" in figures(DOUBTFUL[:1])["pauses"].reason


def test_none_needs_good_beats_for_half_of_the_night():
    assert values(figures()) == [0, None, 0]
    assert values(figures(read_s=400)) == values(figures(reliability=0.6)) == [None] * 3


@pytest.mark.parametrize(
    ("known", "shown"),
    [
        ({"premature_beats": 3, "premature_percent": 0.1}, ["premature_percent", "pauses"]),
        ({"premature_beats": 3}, ["premature_beats", "pauses"]),
        ({"doubtful_pauses": 2}, ["premature_percent", "pauses"]),
        (
            {"longest_pause_s": 3.5, "doubtful_pauses": 2},
            ["premature_percent", "pauses", "longest_pause_s", "doubtful_pauses"],
        ),
    ],
)
def test_a_figure_that_would_repeat_another_is_not_listed(known, shown):
    entries = listed(completed({key: Figure(value, 1000) for key, value in known.items()}))
    assert [e.key for e in entries if "pause" in e.key or "premature" in e.key] == shown
