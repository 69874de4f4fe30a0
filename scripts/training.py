"""What the training scripts share: their arguments, and how a network's weights are written."""

import argparse
import sys
import textwrap
from pathlib import Path

from estimators.kernel import Floats


def read_arguments(description: str | None) -> tuple[Path, bool]:
    """The corpus, and whether to cross-validate."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("corpus", type=Path)
    parser.add_argument(
        "--cross-validate", action="store_true", help="print figures by person; write nothing"
    )
    arguments = parser.parse_args()
    return arguments.corpus, arguments.cross_validate


def records_in(folder: Path) -> list[Path]:
    paths = sorted(folder.glob("*.csv"))
    if not paths:
        sys.exit(f"{folder} has no CSV files. Name the folder of the sets.")
    return paths


def write_network(target: Path, header: str, weights: Floats) -> None:
    rows = (" ".join(f"{value:.4f}" for value in row) for row in weights)
    body = "\n\n".join(textwrap.fill(row, 100, break_on_hyphens=False) for row in rows)
    target.write_text(f'{header}\nWEIGHTS = """\n{body}\n"""\n')
    print(f"Wrote {target}")
