"""Builds a small, seeded share of the constructed sets.

Arguments: the folder that holds the reference corpus and its construct.py, and the folder to fill.
"""

import sys
from itertools import islice
from pathlib import Path

import numpy as np

SEED = 1000  # nothing was tuned on it
# Every so many records are kept. The steps are chosen so that each kind of record is among them.
STEPS = {
    "made_fast_regular": 3,
    "made_fast_af": 3,
    "made_ectopy": 3,
    "made_company": 1,
    "made_empty": 3,
    "made_night": 5,
    "made_stages": 4,
}

reference, out = map(Path, sys.argv[1:])
sys.dont_write_bytecode = True
sys.path.insert(0, str(reference))
import construct  # noqa: E402

for number, (name, step) in enumerate(STEPS.items()):
    parts = construct.Parts(reference / "corpus", np.random.default_rng([SEED, number]))
    for record in islice(getattr(construct, name)(parts), 0, None, step):
        construct.write(out / name, *record)
