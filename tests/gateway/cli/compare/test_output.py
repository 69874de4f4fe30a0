"""The text, the JSON, the plot, and what is said of bad input."""

from pathlib import Path

import matplotlib.image
import pytest

from gateway.common.release import running_version
from tests.gateway.cli.compare.references import night, write_bed, write_lines, write_times


@pytest.fixture(autouse=True)
def files(nightbeat):
    write_bed("bed.edf", night(duration_s=200))
    write_times("beats.txt", night(duration_s=200).truth.beats_s)
    write_times("other.txt", night(2, duration_s=200).truth.beats_s)


def test_the_text_gives_the_figures_of_the_json(nightbeat, compare):
    result, (code, text, _) = compare("bed.edf beats.txt"), nightbeat("compare bed.edf beats.txt")
    assert code == 0
    assert result["nightbeat_version"] == running_version()
    words = " ".join(text.split())
    for expected in (
        "The two show the same heart.",
        f"Coverage {result['coverage_percent']:.1f}%",
        f"Beat F1 {result['beats']['f1_percent']:.1f}%",
        f"Interval error {result['intervals']['mae_ms']:.1f} ms",
        f"Rate error {result['rates']['mae_bpm']:.2f} bpm",
        f"Offset {result['offset_s']:+.2f} s",
        f"Nightbeat {running_version()}",
    ):
        assert expected in words


def test_a_mismatch_has_the_same_keys_but_no_figures_and_no_plot(nightbeat, compare):
    assert compare("bed.edf other.txt").keys() == compare("bed.edf beats.txt").keys()
    code, text, err = nightbeat("compare bed.edf other.txt --plot plot.png")
    assert (code, "do not match" in text, "Coverage" in text) == (1, True, False)
    assert "nothing to plot" in err
    assert not Path("plot.png").exists()


@pytest.mark.slow
def test_the_plot_shows_the_bias_and_the_limits(compare):
    result = compare("bed.edf beats.txt --plot plot.svg")
    drawing = Path("plot.svg").read_text()
    low, high = result["intervals"]["limits_of_agreement_ms"]
    assert f"Limits of agreement {low:+.2f} to {high:+.2f}" in drawing
    assert f"Beat intervals: {result['intervals']['pairs']} pairs" in drawing
    assert f"Coverage {result['coverage_percent']:.1f}%" in drawing
    assert f"Nightbeat {running_version()}" in drawing


@pytest.mark.slow
def test_a_plot_replaces_a_file_only_when_forced(nightbeat):
    Path("plot.png").write_text("mine")
    code, _, err = nightbeat("compare bed.edf beats.txt --plot plot.png")
    assert (code, "--force" in err, Path("plot.png").read_text()) == (1, True, "mine")
    assert nightbeat("compare bed.edf beats.txt --plot plot.png --force")[0] == 0
    assert matplotlib.image.imread("plot.png").std() > 0


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("", "Name a recording and its reference"),
        ("bed.edf", "--ecg COLUMN"),
        ("bed.edf beats.txt other.txt", "Too many files"),
        ("bed.edf gone.txt", "gone.txt: It cannot be read"),
        ("gone.edf beats.txt", "gone.edf: It cannot be read"),
        ("bed.edf .", "folder"),
        ("beats.txt bed.edf", "the recording first"),
        ("bed.edf --ecg II", "Give --ecg NUMBER"),
        ("bed.edf beats.txt --sensor foot", "bed, wrist"),
        ("bed.edf beats.txt --sensor wrist", "Leave out --sensor"),
        ("bed.edf beats.txt --offset nan", "number of seconds"),
        ("bed.edf beats.txt --reference-rate 0", "samples per second"),
        ("bed.edf beats.txt --reference-channel rr", "--reference-channel rr names no column"),
        ("bed.edf beats.txt --reference-start soon", "--reference-start"),
        ("bed.edf beats.txt --plot plot.doc", "agreement.png"),
        ("bed.edf beats.txt --db night.db", "--night DATE"),
        ("beats.txt --night 2026-01-15", "--db FILE or --config FILE"),
        ("beats.txt --night 2026-01-15 --db night.db", "no database"),
        ("beats.txt --night 2026-01-15 --db night.db --rate 100", "--reference-rate"),
    ],
)
def test_a_wrong_command_is_told_its_cure(refusal, line, cure):
    assert cure in refusal(line)


@pytest.mark.parametrize(
    ("name", "text", "cure"),
    [
        ("few.csv", "rr_ms\n800\n810\n790", "Record for longer"),
        (
            "rates.csv",
            "time,heart_rate\n" + "".join(f"{i},{60 + i % 9}\n" for i in range(99)),
            "rate",
        ),
        ("cut.json", '{"beats": [1, 2', "not valid JSON"),
        ("other.json", '{"rates": [60, 61]}', "no list of beat times"),
        ("words.json", '[1, "two", true]', "no list of beat times"),
        ("intervals.json", "[0.8, 0.9, 0.7]", "do not rise"),
        ("ms.json", "[800, 1600, 2400]", "in seconds"),
        ("huge.json", "[1, 2, 3, 1e999]", "do not rise"),
    ],
)
def test_a_bad_reference_is_named(refusal, name, text, cure):
    message = refusal(f"bed.edf {write_lines(name, text)}")
    assert f"{name}: " in message
    assert cure in message.partition(name)[2]
