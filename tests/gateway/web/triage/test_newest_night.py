from tests.gateway.web.triage.nurse import DAY, HOUR, episode, night, notice, withdrawn


def test_neither_a_withdrawn_night_nor_one_from_the_future_is_a_recent_night(nurse):
    nurse.receive("fine", night(-9), night())
    nurse.receive("future", night(-9), night(400))
    nurse.receive("withdrawn", night(-9), night())
    nurse.receive("withdrawn", withdrawn(night()))
    assert set(nurse.waiting()) == {"future", "withdrawn"}
    assert all("No recent night" in nurse.rows()[name] for name in nurse.waiting())


def test_the_link_to_a_gap_opens_also_where_the_clinic_has_the_night(nurse):
    gap = notice("not_measured", -0.4 * DAY, HOUR)
    nurse.receive("restored", night(), gap)
    (link,) = (each for each in nurse.links("restored") if gap.id in each)
    assert nurse.client.get(link).status_code == 200
    assert gap.id not in nurse.page("/homes/restored/notices")


def test_an_absence_that_ends_with_its_recording_stays_first_until_a_night_comes(nurse):
    nurse.receive("af", night(), episode(-10 * HOUR, 5 * HOUR, 148))
    nurse.receive("gone", night(), notice("out_of_bed", -5 * HOUR, 4 * HOUR))
    assert nurse.waiting() == ["gone", "af"]
    assert "no night has come since" in nurse.rows()["gone"]
    nurse.wait(DAY, "af", "gone")
    assert nurse.waiting() == ["af", "gone"]
    assert "over now" in nurse.rows()["gone"]
