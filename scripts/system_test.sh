#!/usr/bin/env bash
# Tests what install.sh installs, under systemd in QEMU. See docs/methods/tested.md, or --help.
# It needs root on an x86-64 Debian, a full clone, and about 8 GB in ~/.cache/nightbeat-system-test.
# Emulation is slow, so no time that it prints holds for a Pi, and a busy host can lose samples.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
cd "$root"
bumble=bumble==0.0.236 # polar.py overrides parts of it
cache=${XDG_CACHE_HOME:-$HOME/.cache}/nightbeat-system-test

[ "$(id -u)" = 0 ] || fail "Making the guests' disks needs root. Run: sudo $0 $*"
[ "$(uname -m)" = x86_64 ] || fail "The guests are x86-64 and are set up in a chroot, so use a PC."
command -v git >/dev/null || need_package git "to check out the first release"
command -v mmdebstrap >/dev/null || need_package mmdebstrap "to make a Debian root"
command -v mke2fs >/dev/null || need_package e2fsprogs "to make the guests' disks"
command -v qemu-system-x86_64 >/dev/null || need_package qemu-system-x86 "to run the guests"
command -v qemu-img >/dev/null || need_package qemu-utils "to give each guest its own disk"
[ -e /usr/share/keyrings/debian-archive-trixie-stable.gpg ] ||
    need_package debian-archive-keyring "to check the packages of trixie"
prepare_environment run

mkdir -p "$cache"
libraries=$cache/$bumble-$("$venv/bin/python" -c 'import sys; print(sys.implementation.cache_tag)')
if [ ! -e "$libraries/installed" ]; then
    "$venv/bin/pip" install --quiet --upgrade --root-user-action=ignore --target "$libraries" "$bumble" ||
        fail "pip could not install Bumble; its reason is above. Check the network."
    touch "$libraries/installed"
fi
NIGHTBEAT_SYSTEM_TEST_CACHE=$cache PYTHONPATH=$libraries exec "$venv/bin/python" -m scripts.system "$@"
