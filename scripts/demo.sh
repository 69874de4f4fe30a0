#!/usr/bin/env bash
# Analyses a simulated night and prints its summary. Arguments go to `nightbeat demo`.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

prepare_environment run
exec "$venv/bin/nightbeat" demo "$@"
