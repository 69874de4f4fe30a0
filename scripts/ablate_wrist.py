"""What each wrist stage adds: `python -m scripts.ablate_wrist CORPUS --scorer PATH`.

Scores the real analysis with the default stages and with each one flipped, and prints Markdown.
"""

import argparse
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from estimators.options import WRIST_STAGES

MOTION_SETS = ("wrist_running", "wrist_arms", "wrist_treadmill")
SETS = (*MOTION_SETS, "wrist_seated", "pulse_af")
# The other stages shape only the spectral rate, which the sets at rest do not use.
PULSE_STAGES = ("dark_level", "coincidence", "motion_classes", "pulse_shape")

_ROOT = Path(__file__).resolve().parents[1]
_SET_LINE = re.compile(r"(\w+): \d+ records")
_FIGURE_LINE = re.compile(r"  (\w+) +(-?[\d.]+|nan)\b")
_COLUMNS = (
    ("hr_mae", "hr_coverage", "bpm", ".2f"),
    ("interval_mae_ms", "interval_coverage", "ms", ".1f"),
)

Scores = dict[str, dict[str, float]]  # by set, then by figure


def score(scorer: Path, corpus: Path, sets: Sequence[str], flipped: str | None) -> Scores:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "stages.toml")
        stage = f"{flipped} = {str(not WRIST_STAGES[flipped]).lower()}" if flipped else ""
        config.write_text(f'[[sensors]]\nrole = "wrist"\n[sensors.stages]\n{stage}\n')
        # The scorer adds `analyze` and its arguments, and the option has to follow those.
        nightbeat = [
            "sh",
            "-c",
            'exec "$@" --config "$0"',
            str(config),
            sys.executable,
            "-m",
            "gateway",
        ]
        run = subprocess.run(
            [sys.executable, scorer, *sets, "--corpus", corpus, "--command", shlex.join(nightbeat)],
            cwd=_ROOT,
            capture_output=True,
            text=True,
            check=False,
        )
    scores = parse_scores(run.stdout)
    # The status cannot tell a failure from a missed target, which is to be expected here.
    if missing := [name for name in sets if not scores.get(name)]:
        sys.exit(f"{run.stderr}The scorer gave no figures for {', '.join(missing)}.")
    return {name: scores[name] for name in sets}


def parse_scores(text: str) -> Scores:
    scores: Scores = {}
    figures: dict[str, float] = {}
    for line in text.splitlines():
        if match := _SET_LINE.match(line):
            figures = scores[match[1]] = {}
        elif match := _FIGURE_LINE.match(line):
            figures[match[1]] = float(match[2])
    return scores


def row(label: str, scores: Scores, default: Scores) -> str:
    """A cell for each figure that the default has; empty where the set was not run."""
    cells = [label]
    for name, error, coverage, _, form in _columns(default):
        figures = scores.get(name)
        cells.append(f"{figures[error]:{form}} ({figures[coverage]:.0f}%)" if figures else "")
    return f"| {' | '.join(cells)} |".replace("nan (", "none (")


def header(default: Scores) -> str:
    titles = [f"`{name}`, {unit}" for name, _, _, unit, _ in _columns(default)]
    return f"| Stages | {' | '.join(titles)} |\n|---|{'---|' * len(titles)}"


def _columns(default: Scores) -> list[tuple[str, str, str, str, str]]:
    return [
        (name, *column) for column in _COLUMNS for name in default if column[0] in default[name]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--scorer", type=Path, required=True, metavar="PATH")
    parser.add_argument("--stages", nargs="+", choices=WRIST_STAGES, default=list(WRIST_STAGES))
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    args = parser.parse_args()
    scorer, corpus = args.scorer.resolve(), args.corpus.resolve()
    default = score(scorer, corpus, args.sets, None)
    print("Mean absolute error of the rate (bpm) and of the intervals (ms), with coverage.\n")
    print(header(default), row("default", default, default), sep="\n", flush=True)
    for stage in args.stages:
        if sets := [name for name in args.sets if stage in PULSE_STAGES or name in MOTION_SETS]:
            label = f"{'without' if WRIST_STAGES[stage] else 'with'} `{stage}`"
            print(row(label, score(scorer, corpus, sets, stage), default), flush=True)


if __name__ == "__main__":
    main()
