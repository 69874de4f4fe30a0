import re
from dataclasses import replace
from datetime import date

import pytest

from estimators.night.figures import Figure
from estimators.night.night import Usual
from estimators.night.notice_catalogue import with_notices_anew
from estimators.night.views import NightRow, Stretch
from gateway.present import charts, findings, wording
from gateway.present.charts import svg
from gateway.present.charts.beats import successive_pairs
from gateway.present.charts.night import ticks
from gateway.present.figure_text import main_figures
from gateway.present.finding_text import headline
from gateway.present.findings import Findings
from gateway.present.summary_text import describe
from gateway.web import months
from storage.home.pages import open_source
from tests.gateway.web.homes import Sleep, record


def stored(tmp_path, **changes):
    record(tmp_path / "home.db", Sleep(beats=False, **changes))
    with open_source(tmp_path / "home.db") as source:
        night_id = source.newest().id
        return source.night(night_id), source.timeline(night_id)


def headline_of(tmp_path, night):
    with open_source(tmp_path / "home.db") as source:
        return headline(night, findings.in_night(source, source.newest().id, night), Findings())


def test_a_screen_reader_meets_a_chart_as_one_picture():
    drawn = svg.chart("any", 50, "What it shows", [svg.grid(svg.Scale(0, 10, 5), 0, 50)])
    whole, part = re.findall(r"<svg [^>]*>", drawn)
    assert 'aria-label="What it shows"' in whole
    assert "aria-hidden" not in whole
    assert 'aria-hidden="true"' in part


def row(day, kind="night", length_s=28800, **figures):
    return NightRow(f"{day}{kind}{length_s}", day, kind, False, 0, length_s, "UTC", figures, False)


@pytest.mark.parametrize(
    ("morning", "hours"),
    [
        (date(2026, 2, 11), [23, 0, 1, 2, 3, 4, 5, 6]),
        (date(2025, 10, 26), [23, 0, 1, 2, 3, 3, 4, 5]),
        (date(2026, 3, 29), [23, 0, 1, 2, 4, 5, 6, 7]),
    ],
)
def test_the_axis_follows_the_clock_and_is_spaced_by_true_time(tmp_path, morning, hours):
    night, timeline = stored(tmp_path, morning=morning)
    shares, labels = zip(*ticks(night, timeline), strict=True)
    assert list(labels) == [f"{hour:02}:00" for hour in hours]
    assert shares == pytest.approx([(20 + 60 * i) / 490 for i in range(8)])
    assert bool(wording.clock_change(night)) == (morning.month != 2)


def test_a_time_in_the_repeated_hour_names_its_zone(tmp_path):
    night, _ = stored(tmp_path, morning=date(2025, 10, 26))
    times = [
        wording.moment(night.clock, night.summary.start_s + 3600 * hours) for hours in (3, 5, 6)
    ]
    assert times == ["at 01:40", "at 03:40 EEST", "at 03:40 EET"]


def test_a_span_across_days_shows_its_days(tmp_path):
    night, _ = stored(tmp_path)
    start_s = night.summary.start_s
    assert (
        wording.span(night.clock, start_s, start_s + 86_400)
        == "Tue 10 Feb, 22:40 to Wed 11 Feb, 22:40"
    )
    assert wording.dated_span(night.clock, start_s, start_s + 600) == "Tue 10 Feb, 22:40 to 22:50"


def test_a_recording_with_no_start_time_shows_no_time_of_day(tmp_path):
    night, timeline = stored(tmp_path)
    labels = [label for _, label in ticks(replace(night, start_known=False), timeline)]
    assert labels[:2] == ["+1:00", "+2:00"]


def test_a_line_never_bridges_a_gap():
    drawn = "".join(svg.line(range(4), [50, 60, None, 70], svg.Scale(0, 100, 50)))
    assert drawn == "M0 50h.001L1 40M3 30h.001"


def test_a_night_mostly_unread_does_not_reassure_and_gives_the_reason(tmp_path):
    night, timeline = stored(tmp_path, unreadable=((25, 470),), exits=())
    assert headline_of(tmp_path, night).endswith(
        "most of the time the heartbeat could not be read."
    )
    assert [(g.reason, g.length_s) for g in charts.gaps(timeline)] == [("unclear signal", 445 * 60)]
    assert ">unclear signal</text>" in charts.timeline_chart(night, timeline)


def test_irregular_rhythm_is_told_first(tmp_path):
    night, _ = stored(tmp_path, af=((190, 237),))
    assert headline_of(tmp_path, night).endswith("an irregular heart rhythm for 47 min.")


@pytest.mark.parametrize(("per_hour", "told"), [(14.9, False), (32.0, True)])
def test_often_disturbed_breathing_never_reads_as_a_quiet_night(tmp_path, per_hour, told):
    night, _ = stored(tmp_path)
    figures = night.summary.figures | {"breathing_events_per_hour": Figure(per_hour, 25_000)}
    night = with_notices_anew(replace(night, summary=replace(night.summary, figures=figures)))
    assert ("nothing stood out" not in headline_of(tmp_path, night)) == told
    assert ("about 32 times an hour" in describe(night)) == told


def test_the_strip_under_the_headline_leaves_unknown_time_unpainted(tmp_path):
    _, timeline = stored(tmp_path, unreadable=((100, 160),), exits=())
    painted = re.search(r'class="awake" d="(.*?)"', charts.glance_chart(timeline))[1]
    assert painted == "M0 0h100V100h-100zM160 0h330V100h-330z"


def test_a_length_of_time_stays_on_one_line():
    kept = wording.unbroken("about 6 h 58 min, with 2 stretches").split(" ")
    assert [" ".join(word.split()) for word in kept] == [
        "about",
        "6 h 58 min,",
        "with",
        "2",
        "stretches",
    ]


def test_a_count_outside_its_range_reads_as_outside(tmp_path):
    night, _ = stored(tmp_path)
    figures = main_figures(night, {"bed_exits": Usual(3, 1.4, 4.6, 9)})
    (exits,) = (figure for figure in figures if figure.usual)
    assert (exits.text, exits.verdict, exits.usual_text) == ("1 time", "Lower than usual", "2 to 4")
    assert "outside" in charts.usual_bar(exits.value, exits.usual)


def test_poincare_pairs_skip_doubted_and_missed_beats():
    stretch = Stretch(0, [1, 1.9, 2.9, 3.7, 9, 9.7], [1000, 900, None, 800, 600, 700], {})
    assert successive_pairs(stretch) == [(1000, 900), (600, 700)]


def test_a_trend_draws_a_zero_but_no_nap_or_missing_night():
    rows = [row("2026-02-01", bed_exits=0), row("2026-02-02", "nap", bed_exits=5)]
    chart = charts.trend_chart(rows, "bed_exits", date(2026, 2, 1), date(2026, 2, 3))
    assert re.search(r'class="fill zero" d="(.*?)"', chart)[1] == "M0.15 100V98h.7V100z"
    assert "Measured on 1 of 3 nights" in chart


def test_the_calendar_loses_no_recording():
    long, short = row("2026-02-01"), row("2026-02-01", length_s=12000)
    nap = row("2026-02-28", "nap")
    month = months.lay_out(date(2026, 2, 9), [long, short, nap, row("2026-03-01")], Findings())
    assert (month.nights, month.others, month.naps) == ({date(2026, 2, 1): long}, [short], [nap])
