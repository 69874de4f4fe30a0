"""The first page's numbers against what happened, and what it says when little is known."""

import json
import re
from collections import Counter
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from types import SimpleNamespace

import pytest

from estimators.events import HeartPause
from estimators.night.beat_totals import beat_totals
from estimators.night.figures import Figure
from estimators.night.rhythm_totals import rhythm_totals
from estimators.night.views import Identity
from gateway.present import findings
from gateway.present.report import choice, whose
from gateway.present.report.burden_charts import by_week, share
from gateway.present.report.document import Table
from gateway.present.report.formats import render
from gateway.present.report.study import Study
from storage.clinic import open_clinic
from storage.clinic.cases import unassigned
from storage.clinic.pages import CaseNights
from storage.home.pages import open_source
from storage.records.messages import decode_record
from tests.gateway.clinic.test_version_1 import RECORDS
from tests.gateway.web import clinics, homes, lives
from tests.gateway.web.lives import at

DAY = homes.LAST_MORNING
EVE = DAY - timedelta(1)
PLAIN = homes.Sleep(minutes=480, exits=(), unreadable=(), beats=False)


def told(document):
    """The first page's words, by topic and by key figure. A table's rows are parted by |."""
    page = document.first_page
    words = {"opening": " ".join(paragraph.text for paragraph in page.opening)}
    words |= {f"[{each.label}]": f"{each.value} {each.detail}".strip() for each in page.figures}
    for topic in page.topics:
        words[topic.label] = " ".join(
            " ".join(map("|".join, block.rows)) if isinstance(block, Table) else block.text
            for block in topic.blocks
        )
    return words


def of_range(path, first=DAY, last=DAY):
    with open_source(path) as source:
        return choice.of_range(source, str(first), str(last))


@pytest.mark.parametrize("seed", [6, 7])
@pytest.mark.slow
def test_the_totals_are_those_of_the_life_that_was_lived(tmp_path, seed):
    life = lives.troubled(seed, days=4)  # the clocks change in both
    life.af.append((at(date(2026, 3, 28), "19:00"), at(date(2026, 3, 29), "05:07")))
    dates = date(2026, 3, 19), date(2026, 4, 10)
    with open_source(lives.live(tmp_path / "home.db", life)) as source:
        nights = source.readable(row.id for row in source.rows())
        study = Study.of(source, nights, findings.of_dates(source, *dates), dates)
    judged, af, elsewhere_s = Counter(), Counter(), 0
    for t_s in filter(life.is_read, range(life.start_s, life.end_s, 30)):
        in_af = 30 * lives.within(life.af, t_s)
        own = [n for n in nights.values() if n.summary.start_s <= t_s < n.summary.end_s]
        elsewhere_s += 0 if own else in_af
        for night in own:
            week = date.fromisoformat(night.date).isocalendar().week
            for key in ("all", ("week", week), datetime.fromtimestamp(t_s, lives.ZONE).hour):
                judged[key] += 30
                af[key] += in_af
    totals = study.rhythm
    found = {"all": totals.burden, **dict(enumerate(totals.by_hour))}
    weeks = by_week(totals.by_date, *dates)
    found |= {("week", day.isocalendar().week): each for day, each in weeks.items()}
    assert af["all"]
    for key, burden in found.items():
        slack_s = 60 if isinstance(key, int) else 10  # hours go by the minute
        assert (burden.judged_s, burden.af_s) == pytest.approx((judged[key], af[key]), abs=slack_s)
    assert study.af_elsewhere()[0] == pytest.approx(elsewhere_s, abs=1)
    assert (totals.in_af.mean_bpm, totals.outside_af.mean_bpm) == pytest.approx((99, 60), abs=0.2)


def test_burden_is_weighted_by_time_and_a_week_with_nothing_judged_is_a_gap(tmp_path):
    brief = replace(PLAIN, morning=DAY - timedelta(21), unreadable=((120, 480),), af=((0, 120),))
    dead = replace(PLAIN, morning=DAY - timedelta(7), unreadable=((0, 480),))
    homes.record(tmp_path / "n.db", brief, dead, PLAIN)
    document = of_range(tmp_path / "n.db", date(2026, 1, 19))
    words = told(document)
    assert words["[Rhythm judged]"] == "10 h of 576 h"
    assert words["AF burden"].startswith("20.0%. In all, 2 h 00 min of the 10 h 00 min")
    assert words["[Longest episode]"] == "2 h 00 min or more"
    weeks = "19 Jan: 100%; 26 Jan: not known; 2 Feb: not known; 9 Feb: 0%."
    assert weeks in render(document, "html").decode()
    quarter = render(of_range(tmp_path / "n.db", date(2025, 11, 17)), "html").decode()
    assert re.search("A later page lists.*19 Jan 100% 2 h 00 min", lives.words(quarter))


def test_episodes_fall_in_their_bands_and_the_later_pages_list_each_longest_first(tmp_path):
    af = (*((m, m + 1) for m in range(10, 130, 5)), (140, 146), (150, 209), (220, 280))
    homes.record(tmp_path / "n.db", replace(PLAIN, af=af))
    document = of_range(tmp_path / "n.db")
    assert told(document)["Episodes"].endswith(
        "|24|2|1|0|0 Time in all|24 min|1 h 05 min|1 h 00 min|–|–"
    )
    later = lives.words(render(document, "html").decode()).partition("the longest first")[2]
    starts = [f"{PLAIN.start.astimezone(lives.ZONE) + timedelta(minutes=m):%H:%M}" for m, _ in af]
    assert all(start in later for start in starts)
    assert re.findall(r"(\d\d:\d\d) to", later)[:3] == starts[:-4:-1]


def test_the_quick_timeline_has_the_whole_ones_rates_and_rhythm(tmp_path):
    homes.record(tmp_path / "n.db", homes.Sleep(af=((140, 200),), beats=False))
    with open_source(tmp_path / "n.db") as source:
        id = source.newest().id
        quick, whole = source.rhythm_timeline(id), source.timeline(id)
    assert (quick.heart_bpm, quick.af) == (whole.heart_bpm, whole.af)
    assert set(whole.af) == {None, True, False}


def test_time_above_110_is_told_for_each_rhythm(tmp_path):
    (night,) = homes.record(tmp_path / "n.db", replace(PLAIN, af=((100, 200),)))
    with open_source(tmp_path / "n.db") as source:
        timeline = source.timeline(source.newest().id)
    bpm = [60.0] * 90 + [111.0] * 10 + [150.0] * 30 + [110.0] * 69 + [None] + [55.0] * 280
    totals = rhythm_totals({"a": night}, lambda _: replace(timeline, heart_bpm=bpm))
    rates = (totals.in_af, totals.outside_af, totals.overall)
    assert [(r.lowest_bpm, r.highest_bpm, r.fast_s / 60, r.read_s / 60) for r in rates] == [
        (110, 150, 30, 99),
        (55, 111, 10, 380),
        (55, 150, 40, 479),
    ]


def test_what_happens_by_day_is_told_but_is_in_no_burden(tmp_path):
    life = lives.ordinary(DAY, 1, sources=("bed", "wrist"))
    life.af = [(at(DAY, "09:00"), at(DAY, "09:50"))]
    life.pauses = [(at(DAY, t), at(DAY, t) + s) for t, s in (("02:00", 3.5), ("11:00", 6.5))]
    words = told(of_range(lives.live(tmp_path / "n.db", life)))
    assert "1 episode of" in words["opening"]
    assert words["[AF burden]"] == "0% and 50 min at other times"
    assert "mean 99" in words["Heart rate"]
    assert words["[Longest sure pause]"] == "6.5 s"
    assert re.search(r"3.5 s \(Wed 11 Feb, 02:00.*6.5 s \(Wed 11 Feb, 11:00", words["Pauses"])


def test_af_that_has_not_ended_is_evident_at_home_and_at_the_clinic(tmp_path):
    life = lives.ordinary(DAY, 1, af=[(at(DAY, "03:00"), at(DAY, "23:00"))])
    life.end_s = at(DAY, "05:00")
    clinics.deliver(lives.live(tmp_path / "n.db", life, running=True), tmp_path / "c.db")
    with closing(open_clinic(tmp_path / "c.db")) as store:
        sent = told(choice.of_date(CaseNights(store, unassigned(store, "bed-01")), str(DAY)))
    for words in (told(of_range(tmp_path / "n.db")), sent):
        assert "still going on when last seen (Wed 11 Feb, 05:00)" in words["opening"]
        assert "(at least 2 h 00 min)" in words["Longest episode"]
    assert "not sent to the clinic" in sent["Caregiver’s notes"]
    assert "Gateway bed-01" in sent["Recording"]


def test_a_night_that_could_hardly_be_read_claims_nothing(tmp_path):
    homes.record(tmp_path / "n.db", replace(PLAIN, unreadable=((20, 480),)))
    words = told(of_range(tmp_path / "n.db"))
    assert "could not be judged" in words["opening"]
    assert words["[AF burden]"].startswith("not known")
    assert words["[Longest sure pause]"] == "not known"
    for topic in ("AF burden", "Episodes", "Pauses", "Premature beats"):
        assert re.fullmatch("Not (known|measured)[^.]*.", words[topic])


def test_simulated_af_is_not_a_real_persons(tmp_path):
    homes.record(
        tmp_path / "n.db", replace(PLAIN, morning=EVE, af=((9, 99),), simulated=True), PLAIN
    )
    words = told(of_range(tmp_path / "n.db", EVE))
    assert "No lasting irregular rhythm was found in the 8 h 00 min" in words["opening"]
    assert "Simulated nights are left out" in words["opening"]


def test_one_night_has_the_page_only_if_it_has_something_for_a_cardiologist(tmp_path):
    homes.record(
        tmp_path / "n.db", replace(PLAIN, morning=DAY - timedelta(5), af=((9, 99),)), PLAIN
    )
    with open_source(tmp_path / "n.db") as source:
        with_af, without = (choice.of_night(source, row.id) for row in source.rows())
    assert told(with_af)["[AF burden]"] == "18.8% of the judged time"
    assert without.first_page is None


def test_a_first_release_night_has_the_page(tmp_path):
    sent = [decode_record(text) for text in RECORDS if not json.loads(text)["withdrawn"]]
    clinics.put(tmp_path / "c.db", {"bed-01": sent})
    with closing(open_clinic(tmp_path / "c.db")) as store:
        source = CaseNights(store, unassigned(store, "bed-01"))
        words = told(choice.of_night(source, None))
        burden = source.newest().figures["af_burden_percent"]
    assert words["AF burden"].startswith(share(burden))
    assert re.search(r"In AF\|\d+\|.*Outside AF\|\d+\|", words["Heart rate"])


def test_pauses_and_premature_beats_are_pooled_and_sure_ones_kept_apart(tmp_path):
    nights = homes.record(tmp_path / "n.db", *(replace(PLAIN, morning=d) for d in (EVE, DAY)))

    def having(night, lengths_s, **values):
        start_s = night.summary.start_s
        pauses = [HeartPause(start_s + 99 * s, start_s + 100 * s, s < 8) for s in lengths_s]
        figures = night.summary.figures | {key: Figure(v, 3600) for key, v in values.items()}
        return replace(night, summary=replace(night.summary, figures=figures, heart_pauses=pauses))

    one = having(
        nights[0], (3, 5, 9), pauses=7, doubtful_pauses=1, premature_beats=100, premature_percent=10
    )
    # As the first release gave them: no times, and no share.
    other = having(nights[1], (), pauses=2, premature_beats=20, heart_regular_bpm=50)
    totals = beat_totals({"a": one, "b": other, "repeat": one})
    assert (totals.sure.count, totals.sure.untimed, totals.doubtful.count) == (9, 2, 1)
    assert [p.end_s - p.start_s for p, _ in totals.sure.longest] == [5, 3]
    assert totals.premature_percent == pytest.approx(100 * 120 / (1000 + 3000))


@pytest.mark.parametrize(("percent", "text"), [(0.001, "<0.1%"), (99.99, ">99.9%"), (0, "0%")])
def test_a_share_is_never_rounded_to_none_or_all(percent, text):
    assert share(percent) == text


def test_file_names_are_plain_and_tell_everyone_apart(tmp_path):
    references = [
        'MRN 12/3"é',
        "MRN 12/3",
        "MRN-12-3",
        "mrn-12-3",
        "山田",
        "田中",
        "x" * 63,
        "x" * 64,
        "a",
    ]
    identities = [Identity(reference, ("a",)) for reference in references]
    identities += [Identity(None, (id,)) for id in ("a", "A", "a.b", "a-b", "a--b", "..")]
    stems = [whose.file_stem(SimpleNamespace(identity=each), "2026-02-11") for each in identities]
    for name in ("aino", "eino"):
        homes.record(
            tmp_path / name,
            replace(PLAIN, name=name),
            replace(PLAIN, bedtime=time(13), minutes=200),
        )
        with open_source(tmp_path / name) as source:
            stems += [choice.of_night(source, row.id).file_stem for row in source.rows()]
    assert len({stem.lower() for stem in stems}) == len(stems) == len(identities) + 4
    assert all(re.fullmatch(r"nightbeat-[A-Za-z0-9_-]{1,70}", stem) for stem in stems)
    assert stems[0].startswith("nightbeat-patient-MRN-12-3-e-")
    assert "aino" not in " ".join(stems)
