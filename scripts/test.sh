#!/usr/bin/env bash
# Checks style and types, then runs the tests. Arguments go to pytest.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

prepare_environment dev
cd "$root"
export PATH=$venv/bin:$PATH
ruff check
ruff format --check
mypy
if [ -z "$(find estimators -name '*.nbi' -print -quit)" ]; then
    echo "The first run compiles the numba kernels, so some tests take longer than usual." >&2
fi
exec pytest "$@"
