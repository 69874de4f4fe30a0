import random
import re

import pytest

from storage import StorageError
from storage.clinic import audit, cases, reviews
from storage.clinic.cases import Period
from tests.gateway.web.lives import words
from tests.gateway.web.triage.nurse import (
    DAY,
    HOUR,
    MIN,
    NOON_S,
    episode,
    night,
    notice,
    pause,
    withdrawn,
)


def test_a_review_is_shown_audited_and_can_be_undone(nurse):
    af = episode(-9 * HOUR, HOUR, 95)
    nurse.receive("bed", night(), af, notice("af", -9 * HOUR, HOUR), pause(-DAY, 3.5))
    nurse.assign("bed", "A-1", -9 * DAY)
    own_page = nurse.links("A-1")[1]
    assert nurse.press(own_page, "Mark as reviewed", note="ECG on Friday") == own_page
    assert "Reviewed by (no account)" in words(nurse.page(own_page))
    assert "ECG on Friday" in nurse.page(own_page)
    assert "Possible AF" not in nurse.rows()["A-1"]
    nurse.press(nurse.links("A-1")[1], "Mark as reviewed")
    assert (nurse.waiting(), list(nurse.rows("show=reviewed"))) == ([], ["A-1"])
    trail = nurse.store.query("SELECT * FROM audit WHERE action = 'reviewed'")
    assert [row["patient"] for row in trail] == ["A-1", "A-1"]
    assert "ECG" not in str(trail)

    nurse.press(own_page, "Undo")
    assert "Possible AF" in nurse.rows()["A-1"]
    assert "Heart pause" not in nurse.rows()["A-1"]
    assert "Undone by" in nurse.page(nurse.reviews_of("A-1"))


def test_af_that_never_ends_returns_ever_more_rarely(nurse):
    nurse.receive("bed", night(), episode(-10 * MIN, 10 * MIN, 90), notice("af", -10 * MIN))
    returned_h = []
    for hours in (0, 0.1, 0.5, 0.9, 1.1, 2, 2.5, 5, 5.5, 11.5, 20, 24.5, 40, 50):
        nurse.wait(round(hours * HOUR) - round(nurse.now_s - NOON_S), "bed")
        nurse.receive("bed", episode(-10 * MIN, (hours + 1 / 6) * HOUR, 90))
        if nurse.waiting():
            returned_h.append(hours)
            nurse.review("bed")
        assert re.search("still going on after .*Reviewed", nurse.rows()["bed"])
    assert returned_h == [0, 1.1, 2.5, 5.5, 11.5, 24.5, 50]


def test_only_new_or_worse_evidence_returns(nurse):
    af, absence = episode(-5 * HOUR, 2 * HOUR, 95), notice("out_of_bed", -5 * HOUR, HOUR)
    af_notice = notice("af", -5 * HOUR, 2 * HOUR)
    again = episode(-5 * HOUR - 20, 2 * HOUR, 96, run="other")
    before_and_after = {
        "same": (af, [af]),
        "a-little-faster": (af, [episode(-5 * HOUR, 2 * HOUR, 105)]),
        "another-id": (af, [withdrawn(af), again]),
        "its-notice": (af, [af_notice]),
        "its-episode": (af_notice, [af]),
        "its-fast-episode!": (af_notice, [episode(-5 * HOUR, 2 * HOUR, 148)]),
        "faster!": (af, [episode(-5 * HOUR, 2 * HOUR, 118)]),
        "longer!": (af, [episode(-5 * HOUR, 4.5 * HOUR, 95)]),
        "next!": (af, [episode(-3 * HOUR, MIN, 95)]),
        "earlier!": (af, [episode(-9 * DAY, MIN, 95)]),
        "same-pause": (pause(-HOUR, 3.5), [pause(-HOUR, 3.5)]),
        "longer-pause!": (pause(-HOUR, 3.5), [pause(-HOUR, 4.5)]),
        "left-again!": (absence, [notice("out_of_bed", -5 * HOUR)]),
        "came-back": (notice("out_of_bed", -5 * HOUR), [notice("out_of_bed", -5 * HOUR, 6 * HOUR)]),
    }
    for name, (before, after) in before_and_after.items():
        nurse.receive(name.strip("!"), before)
        nurse.review(name.strip("!"))
        nurse.receive(name.strip("!"), *after)
    assert set(nurse.waiting()) == {name[:-1] for name in before_and_after if "!" in name}


def test_an_absence_that_goes_on_returns(nurse):
    nurse.receive("bed", night(), notice("out_of_bed", -3 * HOUR))
    nurse.review("bed")
    nurse.wait(2 * HOUR)
    assert not nurse.waiting()
    assert "not back after 5 h 00 min. Reviewed." in nurse.rows()["bed"]
    nurse.wait(2 * HOUR)
    assert nurse.waiting()


@pytest.mark.parametrize("earlier", [0, 300])
def test_what_came_after_the_page_was_shown_still_waits(nurse, earlier):
    history = [episode(-DAY - n * HOUR, MIN, 90) for n in range(earlier)]
    for name in ("same", "new", "late", "faster"):
        nurse.receive(name, night(), episode(-HOUR, 50 * MIN, 90), *history)
    forms = [nurse.form(nurse.reviews_of(name), "Mark all") for name in nurse.waiting()]
    nurse.receive("same", episode(-HOUR, 55 * MIN, 91))
    nurse.receive("new", pause(-MIN, 3.5))
    nurse.receive("late", episode(-90 * DAY, 9 * MIN, 90))
    nurse.receive("faster", episode(-HOUR, 55 * MIN, 130))
    assert [nurse.send(form).status_code for form in forms] == [303] * 4
    assert set(nurse.waiting()) == {"late", "faster", "new"}
    assert "55 min from" in nurse.rows()["faster"]
    assert "Possible AF" not in nurse.rows()["new"]


def test_a_reviewed_silence_never_looks_quiet_and_returns(nurse):
    nurse.receive("a-calm", night())
    nurse.receive("silent", night(-2), ago_s=2 * DAY)
    nurse.receive("unused", night(-4))
    nurse.receive("changed", night(changed=True), notice("change", -12 * HOUR, 7 * HOUR))
    nurse.assign("boxed", "A-1", -DAY)
    for name in nurse.waiting():
        nurse.review(name)
    rows = nurse.rows()
    assert (nurse.waiting(), list(rows)) == ([], ["A-1", "silent", "unused", "a-calm", "changed"])
    assert "Not heard from silent has sent nothing for 2 days" in rows["silent"]
    nurse.wait(3 * DAY, "a-calm", "changed")
    nurse.receive("unused")
    assert nurse.waiting() == ["silent", "A-1"]
    nurse.review("silent")
    nurse.wait(HOUR, "silent")
    nurse.wait(2 * DAY)
    assert "silent" in nurse.waiting()  # a silence of its own


def test_a_note_outlasts_a_failed_save(nurse, monkeypatch):
    nurse.receive("bed", pause(-HOUR, 3.5))
    form = nurse.form("/homes/bed/", "Mark all")

    def fail(*_, **__):
        raise StorageError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(audit, "add", fail)
        answers = [nurse.send(form, note="Rang the daughter")]
    answers.append(nurse.send(form, note="Rang the daughter" * 40))
    assert nurse.waiting()
    assert not nurse.store.query("SELECT * FROM reviews")
    for shown in ("", "1", "1 a b", "nan a", "1 a b c d"):
        assert nurse.send(form, shown=shown).status_code in (400, 409)
    nurse.review("bed")
    answers.append(nurse.send(form, note="Rang the daughter"))
    assert [answer.status_code for answer in answers] == [503, 400, 409]
    assert all("Rang the daughter" in answer.text for answer in answers)


def test_a_record_waits_again_for_a_new_owner_who_sees_no_note(nurse):
    nurse.receive("bed", night(), episode(-DAY, HOUR, 90))
    nurse.review("bed", note="About somebody")
    stale = nurse.form("/homes/bed/reviews", "Mark as known AF")
    nurse.assign("bed", "A-1", -9 * DAY)
    assert nurse.send(stale).status_code == 409
    assert nurse.waiting() == ["A-1"]
    assert all("About somebody" not in nurse.page(link) for link in nurse.links("A-1"))


def test_erasing_leaves_no_note_of_theirs_and_all_of_the_others(nurse):
    nurse.receive("bed", night(), episode(-9 * DAY, HOUR, 90))
    nurse.review("bed", note="before the assignment")
    nurse.press("/homes/bed/reviews", "Mark as known AF")
    nurse.assign("bed", "A-1", -20 * DAY)
    nurse.review("A-1", note="theirs")
    nurse.press(nurse.reviews_of("A-1"), "Mark as known AF")
    nurse.wait(DAY)
    nurse.assign("bed", "B-2", HOUR)
    nurse.receive("bed", pause(2 * HOUR, 3.5))
    nurse.review("B-2", note="the next patient's")
    with nurse.store.transaction():
        reviews.erase_reviews(nurse.store, cases.of_patient(nurse.store, "A-1"))
    assert nurse.store.query("SELECT note FROM reviews") == [{"note": "the next patient's"}]
    assert nurse.store.query("SELECT kind FROM review_marks") == [{"kind": "pause"}]
    assert not nurse.store.query("SELECT * FROM known_af")


def test_what_is_kept_as_quiet_is_never_stale_and_the_list_can_be_finished(nurse):
    chance = random.Random(1)
    kept = """SELECT id, quiet_until_unix_s FROM af_episodes
    UNION ALL SELECT id, quiet_until_unix_s FROM notices ORDER BY 1, 2"""
    nurse.receive("bed", night())
    for _ in range(40):
        from_s, length_s = -chance.randrange(1, 9) * 5 * HOUR, chance.choice([MIN, HOUR, 4 * HOUR])
        step = chance.choice(["Mark all", "Undo<", "Mark as known", "Remove", "assign", *"123"])
        path = nurse.reviews_of(chance.choice(list(nurse.rows())))
        if step == "assign":
            nurse.assign("bed", chance.choice("AB"), from_s)
        elif step.isdigit():
            af = episode(from_s, length_s, chance.choice([None, 70, 140]), run=step)
            nurse.receive("bed", af, notice(chance.choice(["af", "no_signs"]), from_s, length_s))
        elif f">{step}" in nurse.page(path):
            nurse.press(path, step)
        before = nurse.store.query(kept)
        with nurse.store.transaction():
            reviews.work_out_again(nurse.store, [Period("bed")])
        assert nurse.store.query(kept) == before
    for name in nurse.waiting():
        nurse.review(name)
    assert not nurse.waiting()
