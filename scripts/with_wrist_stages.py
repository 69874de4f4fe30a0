"""`nightbeat` with only these wrist stages on: `python -m scripts.with_wrist_stages A,B analyze …`.

`analyze` has no flag for the stages, as only `scripts.ablate_wrist` needs one.
"""

import os
import sys
from functools import partial
from unittest.mock import patch

from estimators.options import WRIST_STAGES, Options
from gateway import cli
from gateway.common.kernel_cache import prepare_kernels


def main() -> None:
    stages = (
        frozenset(sys.argv.pop(1).split(",")) - {""} if len(sys.argv) > 1 else sys.exit(__doc__)
    )
    if unknown := stages - WRIST_STAGES.keys():
        sys.exit(f"No such stage: {', '.join(sorted(unknown))}. Use {', '.join(WRIST_STAGES)}.")
    # Both must come before numpy and numba load, which here is earlier than in `nightbeat`.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_kernels()
    from estimators.monitor import Monitor

    with patch(
        "gateway.cli.analyze.analysis.Monitor",
        partial(Monitor, options=Options(wrist_stages=stages)),
    ):
        cli.main()


if __name__ == "__main__":
    main()
