"""Serves a clinic's list of 10,000 constructed homes, from SQLite and from PostgreSQL.

    python -m scripts.benchmark_list [HOMES]

The rows are written straight into the tables, with short bodies. Each request goes through the
whole web application, without a socket. Exits with 1 if the median of any address is too slow.
"""

import statistics
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from estimators.night.urgency import DAY_S, EPISODE
from gateway.web.app import create_app
from gateway.web.settings import Settings
from storage.clinic import ClinicStore, changed_weeks, open_clinic, roster

HOMES, MOST_S = 10_000, 0.5
ADDRESSES = ("/", "/?page=40", "/?show=tell_doctor", "/?search=p-12")
_REPEATS = 5
_NIGHTS, _YEARS_NIGHTS = 28, 730


class Clinic(NamedTuple):
    """A hundredth of the homes shares each `lot`. These count lots, or a home's records."""

    name: str
    unreviewed_lots: int
    episodes: int  # unreviewed; with half as many notices
    known_af_lots: int
    history_lots: int  # with two years of nights, and a reviewed episode in each


CLINICS = (Clinic("realistic", 5, 4, 10, 1), Clinic("bad", 10, 100, 20, 3))


def fill(store: ClinicStore, clinic: Clinic, homes: int, now_s: float) -> None:
    """Nine homes in ten have a patient, and one in ten had another until two weeks ago."""
    store.query(
        f"""CREATE TEMPORARY TABLE numbers AS WITH RECURSIVE up (n) AS (
        SELECT 0 UNION ALL SELECT n + 1 FROM up WHERE n + 1 < {max(homes, _YEARS_NIGHTS)})
        SELECT n FROM up"""
    )
    store.query(
        f"""CREATE TEMPORARY TABLE plan AS SELECT n AS home, n % 100 AS lot, 'home-' || n AS device,
        'patient-' || n AS patient,
        {now_s:.0f} - CASE WHEN n % 100 IN (60, 61, 62) THEN {5 * DAY_S} ELSE n END AS heard
        FROM numbers WHERE n < {homes}"""
    )
    for table, columns, source in (*_people(now_s), *_nights(clinic), *_findings(clinic)):
        values = ", ".join(map(str, columns.values()))
        store.query(f"INSERT INTO {table} ({', '.join(columns)}) SELECT {values} FROM {source}")
    for first in range(0, homes, 100):  # as the receiver does with each batch
        some = [f"home-{n}" for n in range(first, min(first + 100, homes))]
        roster.copy_newest_nights(store, some)
        changed_weeks.follow_nights(store, dict.fromkeys(some, now_s), now_s)


_Insert = tuple[str, dict[str, object], str]
_MORNING = f"(heard - {DAY_S} * n)"


def _record(name: str, from_s: int, until_s: int) -> dict[str, object]:
    """The `n`th from the newest, placed by the end of its night."""
    times = {"start_unix_s": f"{_MORNING} - {from_s}", "end_unix_s": f"{_MORNING} - {until_s}"}
    named = {"device_id": "device", "id": f"'{name}-' || n", "timezone": "'Europe/London'"}
    return {"revision": 1, "simulated": 0, **named, **times}


def _people(now_s: float) -> list[_Insert]:
    began, moved = f"{now_s - 800 * DAY_S:.0f}", f"{now_s - 14 * DAY_S:.0f}"
    home: dict[str, object] = {"device_id": "device"}
    current = {
        "patient_id": "patient",
        "from_unix_s": f"CASE WHEN home % 10 = 4 THEN {moved} ELSE {began} END",
    }
    former = {"patient_id": "'former-' || home", "from_unix_s": began, "until_unix_s": moved}
    assigned, handed_on = "plan WHERE lot < 90", "plan WHERE lot < 90 AND home % 10 = 4"
    return [
        ("homes", home | {"first_heard_unix_s": began, "last_heard_unix_s": "heard"}, "plan"),
        ("enrolments", home | {"enrolled_unix_s": began}, assigned),
        ("patients", {"id": "patient", "reference": "'P-' || home"}, assigned),
        ("patients", {"id": "'former-' || home", "reference": "'F-' || home"}, handed_on),
        ("assignments", home | current, assigned),
        ("assignments", home | former, handed_on),
    ]


def _nights(clinic: Clinic) -> list[_Insert]:
    """In the order of their arrival, so that a home's rows lie apart."""
    figures = {"asleep_s": 25_000, "heart_resting_bpm": 58, "heart_mean_bpm": 62, "partial": 0}
    burden = (
        f"CASE WHEN lot BETWEEN 30 AND {29 + clinic.known_af_lots} THEN 10 + home % 7 ELSE 0 END"
    )
    night = _record("night", 28_800, 0) | figures | {
        "date": "'2026-02-11'", "kind": "'night'", "needs_attention": 0,
        "changed": "CASE WHEN (home + n) % 9 = 0 THEN 1 ELSE 0 END",
        "af_burden_percent": burden, "rhythm_judged_s": 25_000, "af_bpm": 90,
        "body": f"'{'x' * 200}'",
    }  # fmt: skip
    years = (
        f"lot BETWEEN 20 AND {19 + clinic.history_lots} AND n BETWEEN {_NIGHTS} AND {_YEARS_NIGHTS}"
    )
    return [
        ("nights", night, f"plan, numbers WHERE {years} ORDER BY n DESC"),
        ("nights", night, f"plan, numbers WHERE n < {_NIGHTS} ORDER BY n DESC"),
    ]


def _findings(clinic: Clinic) -> list[_Insert]:
    episode = _record("episode", 9000, 6000) | {"likelihood": 0.9, "body": "'{}'"}
    episode |= {"mean_bpm": "80 + home % 70"}
    quiet = episode | {"quiet_until_unix_s": f"{_MORNING} - 2400"}

    def notice(kind: str, **more: object) -> dict[str, object]:
        told = {"kind": f"'{kind}'", "subject": "''", "text": "'A constructed notice.'"}
        return _record(kind, 9000, 6000) | told | more

    unreviewed = f"plan, numbers WHERE lot < {clinic.unreviewed_lots} AND n <"
    known = f"lot BETWEEN 30 AND {29 + clinic.known_af_lots}"
    history = (
        f"plan, numbers WHERE lot BETWEEN 20 AND {19 + clinic.history_lots} AND n < {_YEARS_NIGHTS}"
    )
    review = {"case_key": "patient", "at_unix_s": _MORNING, "who": "'nurse'", "what": "''"}
    review_id = "device || '-' || n"
    mark = {
        "review_id": review_id, "case_key": "patient", "device_id": "device",
        "kind": f"'{EPISODE}'", "subject": "''", "simulated": 0, "of_record": 1,
        "start_unix_s": episode["start_unix_s"], "reached_unix_s": episode["end_unix_s"],
        "until_unix_s": quiet["quiet_until_unix_s"], "lowest": 0, "highest": 170,
    }  # fmt: skip
    baseline = {
        "case_key": "patient", "who": "'nurse'", "at_unix_s": "heard", "until_unix_s": 1e12,
        "baseline_end_unix_s": f"heard - {60 * DAY_S}", "lowest_percent": 5, "highest_percent": 10,
        "mean_bpm": 90, "longest_s": 3300, "limit_s": 6600, "slowest_bpm": 70, "fastest_bpm": 110,
    }  # fmt: skip
    minor = notice("change", expires_unix_s=f"{_MORNING} + {3 * DAY_S}")
    return [
        ("af_episodes", episode, f"{unreviewed} {clinic.episodes} ORDER BY n DESC"),
        ("notices", notice("af"), f"{unreviewed} {clinic.episodes // 4} ORDER BY n DESC"),
        ("notices", notice("pause", severity=3.5), f"{unreviewed} {clinic.episodes // 4}"),
        ("notices", minor, f"plan, numbers WHERE n < {_NIGHTS} AND (home + n) % 9 = 0"),
        (
            "notices",
            notice("out_of_bed", end_unix_s="NULL"),
            "plan, numbers WHERE home % 400 = 7 AND n = 0",
        ),
        ("af_episodes", quiet, f"plan, numbers WHERE {known} AND n < {_NIGHTS}"),
        ("known_af", baseline, f"plan WHERE {known}"),
        ("af_episodes", quiet, history),
        ("reviews", {"id": review_id, "note": "''", "saw_af": 1, **review}, history),
        ("review_marks", mark, history),
    ]


def measure(database: Path | str, label: str, folder: Path) -> bool:
    client = create_app(Settings(folder / "unused", clinic=database)).test_client()
    client.get("/?page=0")  # compiles the templates' base, as any earlier request would have
    passed = True
    for address in ADDRESSES:
        walls_s, cpus_s = [], []
        for _ in range(_REPEATS):
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            response = client.get(address, follow_redirects=True)
            walls_s.append(time.perf_counter() - wall_s)
            cpus_s.append(time.process_time() - cpu_s)
            if response.status_code != 200 or 'id="row-' not in response.text:
                sys.exit(f"{label} {address} gave no list: {response.status}")
        median_s = statistics.median(walls_s)
        passed &= median_s <= MOST_S
        print(
            f"{label:22}{address:20} median {median_s:.2f} s, {min(walls_s):.2f} to "
            f"{max(walls_s):.2f} s; CPU of the page {statistics.median(cpus_s):.2f} s"
            f"{'' if median_s <= MOST_S else f'  MISSES {MOST_S} s'}",
            flush=True,
        )
    return passed


def main(homes: int = HOMES) -> int:
    passed = True
    for clinic in CLINICS:
        with (
            tempfile.TemporaryDirectory() as name,
            import_module("tests.postgres").postgres_server() as server,
        ):
            for engine, database in (("SQLite", Path(name) / "c.db"), ("PostgreSQL", server.url)):
                with open_clinic(database) as store:
                    with store.transaction():
                        fill(store, clinic, homes, time.time())
                    if engine == "PostgreSQL":
                        store.query("VACUUM ANALYZE")  # as its autovacuum would have
                passed &= measure(database, f"{engine}, {clinic.name}", Path(name))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
