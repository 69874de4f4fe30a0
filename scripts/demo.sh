#!/usr/bin/env bash
# Analyses two simulated weeks and serves their page. Arguments go to `nightbeat demo`.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

prepare_environment run
exec "$venv/bin/nightbeat" demo "$@"
