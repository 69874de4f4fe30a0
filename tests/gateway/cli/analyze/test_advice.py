"""Every option that a refusal suggests gives a result on that same file."""

import ast
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import gateway
from gateway.sources.simulator import Scenario, SimulatedNight
from tests.gateway.sources.readers.made_files import (
    BPM,
    device,
    edf,
    intervals_ms,
    opensignals,
    pulse,
    saved,
    table,
)

WAVE, FAST, RR = pulse(50), pulse(2000, 14), intervals_ms(100)
N = np.arange(len(WAVE))
T_S, ZERO, NOISE = N / 50, 0 * N, np.random.default_rng(0).normal(size=len(N)).round(3)
SLOW_RR = (896 + 90 * np.sin(np.arange(100) / 2.4) + (RR - 896) / 2).round()
GOOD = table("time,ppg", T_S, WAVE)
PLUX = opensignals([device(["ECG", "RAW", "RAW"], rate_hz=50)], N, ZERO, NOISE, WAVE, NOISE)
PLACEHOLDERS = {"HZ": "50", "NUMBER": "2", "DIR": "out", "ROLE=COLUMN": "ppg=2"}


@dataclass
class Case:
    content: str | bytes
    cause: str
    given: str = ""
    wrong: str = ""  # the option that is to be replaced or left out
    file: str = "night"


CASES = {
    "a vague label": Case(table("time,value", T_S, WAVE), "ppg=2 if it is an optical"),
    "a telling label": Case(table("time,noise,light", T_S, NOISE, WAVE), "add --channel ppg=3."),
    "a bare wave": Case(table("", WAVE), "ppg=1 --rate HZ"),
    "a bare wave at a given rate": Case(table("", WAVE), "ppg=1 if", given="--rate 50"),
    "a wave beside rates": Case(table("n,bpm,x", N, BPM + N // 99 % 5, WAVE), "ppg=3 --rate HZ"),
    "intervals beside rates": Case(table("hr,x", 60_000 // RR, RR), "rr=2"),
    "intervals beside a bed's readings": Case(
        table("hr,hrv,strength,b2b", 60_000 // RR, 33 + N[:100] % 5, 1600 + NOISE[:100] * 200, RR),
        "rr=4",
    ),
    "intervals that swing slowly": Case(table("", SLOW_RR), "rr=1"),
    "a paced heart": Case(table("", 895 + N[:300] % 3), "rr=1"),
    "doubtful beat times": Case(table("event", np.cumsum(RR) / 1000), "rr=1"),
    "a time that hardly any sample has": Case(
        "time,ppg\n0,NaN\n0.02,NaN\n" + table("", [""] * len(N), WAVE), "Too few"
    ),
    "two pulses": Case(table("ppg,pleth,red,red", *[WAVE] * 4), "both look like"),
    "two lists of intervals": Case(table("RR,IBI", RR, RR), "both look like"),
    "an empty column": Case(table("time,ppg,x", T_S, [""] * len(N), WAVE), "no samples"),
    "no such column": Case(GOOD, "no channel", wrong="--channel ppg=light"),
    "a label twice": Case(table("t,x,x", T_S, WAVE, WAVE), "several", wrong="--channel ppg=x"),
    "no time": Case(table("ppg", WAVE), "rate is not known"),
    "a count for a time": Case(table("time,ppg", N, WAVE), "rate is not known"),
    "a doubtful time": Case(table("x,ppg", 20 * N, WAVE), "--channel time=1"),
    "a wrong title": Case(table("fs: 10 Hz\nppg", WAVE), "title gives"),
    "2 Hz or 2 kHz": Case(table("time,ppg", np.arange(len(FAST)) / 2, FAST), "--rate 2000"),
    "ms called seconds": Case(table("time_s,ppg", 20 * N, WAVE), "--rate 50"),
    "seconds called ms": Case(table("time_ms,ppg", T_S, WAVE), "--rate 50"),
    "stamps in a burst": Case(table("time_s,ppg", N / 1e7, WAVE), "too high"),
    "rounded stamps": Case(
        table(
            "time,ppg", [f"2026-01-15 22:3{(n + 2500) // 3000}" for n in range(4000)], pulse(50, 80)
        ),
        "only every 60 s",
    ),
    "a time that goes back": Case(table("time,ppg", T_S % 27, WAVE), "goes back"),
    "a time that leaps": Case(table("time,ppg", T_S + 1e6 * (N > 999), WAVE), "days ahead"),
    "a wrong time column": Case(
        table("x,ppg", ZERO, WAVE), "do not rise", wrong="--channel time=1"
    ),
    "a wrong time for intervals": Case(
        table("x,rr_ms", 0 * RR, RR), "do not rise", wrong="--channel time=1"
    ),
    "an unlabelled edf": Case(
        edf(("EEG", 50, WAVE), ("Pulse", 1, BPM + N[:40] % 3), ("a", 50, NOISE), ("b", 50, WAVE)),
        "ppg=4",
    ),
    "a time for an edf": Case(edf(("PPG", 50, WAVE)), "fixes its", wrong="--channel time=1"),
    "raw sensors": Case(PLUX, "ppg=4"),
    "a sensor twice": Case(PLUX, "several sensors", wrong="--channel ppg=RAW"),
    "a counter for a sensor": Case(PLUX, "no sensor", wrong="--channel ppg=1"),
    "a role alone": Case(GOOD, "names no column", wrong="--channel ppg"),
    "a plot without a folder": Case(GOOD, "Add --out", given="--plot"),
    "a file for a folder": Case(GOOD, "cannot be made", wrong="--out night"),
    "a table for an input": Case(GOOD, "overwrite", wrong="--out .", file="beats/beats.csv"),
    "a start in words": Case(GOOD, "no date and time", wrong="--start tonight"),
}
# These only name the option that was given.
NO_ADVICE = (
    "is no sampling rate",
    "--rate gives",
    "Give each role once",
    "--channel {option}: {error}",
)

_OPTIONS = re.compile(r"(?: ?--(?:channel \S+=\w+|rate [\d.]*\d|rate HZ|out DIR|start [\dT:-]+))+")


def suggestions(message):
    """Each is one or more options that go together."""
    message = message.replace("Write it as", "--channel").replace("another --out", "--out DIR")
    message = message.replace("Write it like", "--start")
    return [found.strip() for found in _OPTIONS.findall(message)] or [""] * ("Leave out" in message)


def refusal(nightbeat, folder, case):
    saved(folder, case.content, case.file)
    code, _, message = nightbeat(f"analyze {case.file} {case.given} {case.wrong}")
    assert code == 1
    return message


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("plot" in n)) for n in CASES]
)
def test_every_suggestion_gives_a_result_and_the_first_the_right_one(nightbeat, tmp_path, name):
    case = CASES[name]
    message = refusal(nightbeat, tmp_path, case)
    assert case.cause in message
    assert suggestions(message)
    for number, options in enumerate(suggestions(message)):
        for placeholder, value in PLACEHOLDERS.items():
            options = options.replace(placeholder, value)
        code, out, err = nightbeat(f"analyze {case.file} --json {case.given} {options}")
        assert code == 0, (options, err)
        assert "is not used" not in err
        if number == 0:
            figures = json.loads(out)[0]["nights"][0]["figures"]
            assert figures["heart_mean_bpm"]["value"] == pytest.approx(BPM, abs=2), options


def test_a_bed_signal_is_offered_as_that_first(nightbeat, tmp_path):
    night = SimulatedNight(Scenario.quiet(duration_s=60, bed_hz=100, ppg_hz=None, acc_hz=None))
    case = Case(table("", night.signals()["bcg"]), "")
    assert suggestions(refusal(nightbeat, tmp_path, case))[0] == "--channel bcg=1 --rate HZ"


@pytest.mark.parametrize(
    "content",
    [
        table("time_ms,ppg", 200 * N, WAVE),
        table("time_ms,light", 200 * N, WAVE),
        table("t,light", 80 * N[:480], pulse(12)),
        table("time_ms,ppg,pleth", 80 * N, WAVE, WAVE),
        table("time_s,altitude", N, 900 + 30 * np.sin(N / 200)),
        table("time,flag", T_S, N % 2),
        edf(("ECG", 50, WAVE), ("Pleth", 10, WAVE[::5])),
    ],
    ids=[
        "slow",
        "slow and unlabelled",
        "nearly fast enough",
        "two slow pulses",
        "a smooth reading",
        "a flag",
        "slow beside an ECG",
    ],
)
def test_no_option_is_suggested_where_none_would_help(nightbeat, tmp_path, content):
    assert "--" not in refusal(nightbeat, tmp_path, Case(content, ""))


def texts_with_options(node):
    """The strings below `node` that name an option, but for help, comments and warnings."""
    if isinstance(node, ast.JoinedStr | ast.Constant):
        if re.search(r"--[a-z]{3}", ast.unparse(node)):
            yield node
    elif not (
        isinstance(node, ast.arguments)
        or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))
        or (
            isinstance(node, ast.Expr | ast.Assign | ast.AugAssign | ast.keyword)
            and re.match(r"[\w.]*(warn|doubt|notes)", ast.unparse(node))
        )
    ):
        for child in ast.iter_child_nodes(node):
            yield from texts_with_options(child)


def test_every_refusal_that_names_an_option_has_a_case(nightbeat, tmp_path):
    messages = "\n".join(refusal(nightbeat, tmp_path, case) for case in CASES.values())
    root, missing = Path(gateway.__file__).parent, []
    for path in [*root.glob("sources/readers/**/*.py"), *root.glob("cli/analyze/*.py")]:
        for text in texts_with_options(ast.parse(path.read_text(encoding="utf-8"))):
            parts = text.values if isinstance(text, ast.JoinedStr) else [text]
            pattern = "".join(
                re.escape(p.value) if type(p) is ast.Constant else ".*" for p in parts
            )
            exempt = any(words in ast.unparse(text) for words in NO_ADVICE)
            if not exempt and not re.search(pattern, messages):
                missing.append(f"{path.name}:{text.lineno}")
    assert not missing
