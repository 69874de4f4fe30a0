import re
import shutil
import subprocess
import sys
import zlib
from html import unescape
from xml.etree.ElementTree import fromstring

import pytest
import typer
from typer.testing import CliRunner

from estimators.night.clock import Clock
from estimators.night.views import Stretch
from gateway.cli.report import report
from gateway.common.errors import NightbeatError
from gateway.present import charts, wording
from gateway.present.report import formats
from gateway.present.report.document import Document
from gateway.present.report.episode_plots import stretch_chart
from tests.gateway.web import homes

RANGE = ("--from", "2026-02-01", "--to", "2026-02-11")


@pytest.fixture(scope="module")
def af_db(tmp_path_factory):
    return homes.make("af", tmp_path_factory.mktemp("af") / "night.db")


def write(db, out, *options):
    app = typer.Typer()
    app.command()(report)
    arguments = ["--db", str(db), "--out", str(out), *options]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    return out.read_bytes()


def pdf_pages(content):
    """The words of each page, as far as they are in the built-in font."""
    streams = re.findall(rb"stream\n(x.*?)\nendstream", content, re.DOTALL)
    texts = (re.findall(rb"\((.*?)\) ?Tj", zlib.decompress(stream)) for stream in streams)
    return [b" ".join(t).replace(b"\\", b"").decode("cp1252", "replace") for t in texts if t]


def words(db, out, *options):
    content = write(db, out, *options)
    if out.suffix == ".pdf":
        return " ".join(pdf_pages(content))
    return unescape(re.sub(r"<[^>]+>", " ", content.decode()))


@pytest.mark.parametrize("ending", ["html", "pdf"])
@pytest.mark.slow
def test_the_newest_night_shows_its_episode_beside_a_regular_stretch(af_db, tmp_path, ending):
    text = words(af_db, tmp_path / f"a.{ending}")
    assert "Night ending Wednesday 11 February 2026" in text
    assert "01:50 to 02:37 (47 min)" in text
    for expected in ("As usual", "In the episode: Wed", "Regular, to compare: ", "Poincaré plot"):
        assert expected in text
    assert "imulated" not in text


@pytest.mark.parametrize("ending", ["html", "pdf"])
def test_a_range_counts_its_nights_and_its_episodes(af_db, tmp_path, ending):
    text = words(af_db, tmp_path / f"a.{ending}", *RANGE)
    for expected in (
        "on 10 of 11 dates",
        "In all, 47 min",
        "Mon 2 Feb",
        "Longest episode",
        "Trends",
    ):
        assert expected in text


def test_a_date_names_the_night_that_ended_on_it_and_not_its_nap(tmp_path):
    homes.record(tmp_path / "n.db", homes.Sleep(beats=False), homes.nap(homes.LAST_MORNING))
    assert "22:40 to 06:50" in words(
        tmp_path / "n.db", tmp_path / "a.html", "--night", "2026-02-11"
    )


@pytest.mark.parametrize("home", ["wrist_only", "unreadable", "clock_change", "nap"])
@pytest.mark.parametrize("options", [(), ("--from", "2025-10-01", "--to", "2026-02-11")])
@pytest.mark.slow
def test_every_kind_of_night_has_a_report(tmp_path, home, options):
    text = words(homes.make(home, tmp_path / "n.db"), tmp_path / "a.html", *options)
    assert wording.DISCLAIMER in text
    assert not re.search(r"\b(None|nan)\b", text)


@pytest.mark.slow
def test_every_page_says_simulated_and_the_drawn_episodes_are_bounded(tmp_path):
    af = tuple((m, m + 10 + m // 40) for m in range(20, 420, 40))
    homes.record(tmp_path / "n.db", homes.Sleep(af=af, exits=(), unreadable=(), simulated=True))
    pages = pdf_pages(write(tmp_path / "n.db", tmp_path / "a.pdf"))
    assert len(pages) > 3
    assert all(wording.SIMULATED in page and wording.DISCLAIMER in page for page in pages)
    assert re.findall(r"Episode (\d+):", " ".join(pages)) == ["2", "3"]


def test_simulated_nights_among_real_ones_are_marked_one_by_one(tmp_path):
    homes.record(tmp_path / "n.db", *homes.earlier(1, simulated=True), homes.Sleep(beats=False))
    text = words(tmp_path / "n.db", tmp_path / "a.html", *RANGE)
    assert "Includes simulated nights" in text
    assert re.findall(r"(\d+ Feb) \(simulated", text) == ["10 Feb"]


def test_the_html_needs_no_other_file_and_a_name_stays_text(tmp_path):
    html = write(homes.make("markup", tmp_path / "n.db"), tmp_path / "a.html").decode()
    assert homes.MARKUP in unescape(html)
    assert not re.search(r"<(img|script|link|b)\b|href=|url\(|@import", html)


def test_a_failed_pdf_is_an_error_with_a_cure(monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    with pytest.raises(NightbeatError, match="HTML report"):
        formats.render(Document("Night", "", "", "", "a", []), "pdf")


@pytest.mark.slow
def test_a_pdf_leaves_no_large_library_in_the_asking_process(af_db, tmp_path):
    code = (
        "import sys, pathlib, gateway.web.downloads; from gateway.cli.report import report;"
        "report(*map(pathlib.Path, sys.argv[1:]));"
        "assert not {'fpdf', 'PIL', 'fontTools'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.pdf", af_db], check=True)


def test_equal_intervals_lie_on_the_diagonal_of_a_square_plot():
    stretch = Stretch(0, [0.0, 0.9, 1.8], [900.0] * 3, {"bed": 3})
    scale = charts.svg.Scale(600, 1200, 200)
    chart = stretch_chart("", stretch, scale, Clock("UTC"), "#123456")
    *_, diagonal, _, pairs = fromstring(chart.svg).findall("{*}path")
    left, bottom, across, down = map(float, re.findall(r"-?[\d.]+", diagonal.get("d")))
    assert across == -down
    assert pairs.get("d") == 2 * f"M{left + across / 2:.1f} {bottom + down / 2:.1f}h.01"


@pytest.mark.slow
def test_a_folder_gets_a_pdf_under_its_own_name(af_db, tmp_path):
    report(tmp_path, af_db)
    (written,) = tmp_path.iterdir()
    assert re.fullmatch(r"nightbeat-home-\w{8}-2026-02-11\.pdf", written.name)
    with pytest.raises(NightbeatError, match="--force"):
        report(tmp_path, af_db)


def test_a_file_is_replaced_only_if_asked_and_the_database_never(af_db, tmp_path):
    out = tmp_path / "a.html"
    out.write_text("mine")
    with pytest.raises(NightbeatError, match="--force"):
        write(af_db, out)
    assert out.read_text() == "mine"
    assert write(af_db, out, "--force").startswith(b"<!doctype")
    db = shutil.copy(af_db, tmp_path / "db.pdf")
    with pytest.raises(NightbeatError, match="cannot be replaced"):
        write(db, db, "--force")


@pytest.mark.parametrize(
    ("out", "options", "said"),
    [
        ("a.doc", (), "End it in"),
        ("none/a.pdf", (), "no folder"),
        ("a.pdf", ("--night", "2026-02-30"), "not a date"),
        ("a.pdf", ("--night", "2020-01-01"), "newest ended on 2026-02-11"),
        ("a.pdf", ("--night", "2026-02-11", *RANGE), "either"),
        ("a.pdf", RANGE[:2], "both"),
        ("a.pdf", ("--from", "2026-02-11", "--to", "2026-02-01"), "Swap"),
        ("a.pdf", ("--from", "0001-01-01", "--to", "9999-12-31"), "at most"),
    ],
)
def test_a_bad_request_names_its_cure_and_writes_nothing(af_db, tmp_path, out, options, said):
    with pytest.raises(NightbeatError, match=said):
        write(af_db, tmp_path / out, *options)
    assert not list(tmp_path.iterdir())


def test_the_report_itself_loads_no_numpy():
    code = "import sys; import gateway.present.report.formats; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
