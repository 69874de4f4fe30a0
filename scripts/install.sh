#!/usr/bin/env bash
# Installs this checkout as a system service, upgrades it, or removes it. See docs/install.md.
set -euo pipefail
shopt -s nullglob
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
umask 022

usage="Usage: sudo scripts/install.sh [--uninstall [--delete-data]]

  (no option)    Install, or upgrade and keep the data and the configuration.
  --uninstall    Remove the program and its units. Keep the data and the configuration.
  --delete-data  With --uninstall: delete those too, and the user."

prefix=${_NIGHTBEAT_TEST_ROOT:-}
user=nightbeat
program=$prefix/opt/nightbeat
launcher=$prefix/usr/local/bin/nightbeat
settings=$prefix/etc/nightbeat
config=$settings/nightbeat.toml
data=$prefix/var/lib/nightbeat
cache=$prefix/var/cache/nightbeat
inbox=$data/night.db-inbox
sessions=("$prefix"/var/lib/nightbeat-{web,clinic-web})
units=$prefix/etc/systemd/system
rules=$prefix/etc/udev/rules.d
# It shows every patient, and wants the port of nightbeat-web, so a clinic enables it by hand.
clinic_page=nightbeat-clinic-web.service

check_system() {
    # Not uname: 32-bit Raspberry Pi OS runs a 64-bit kernel on a Pi 4 or 5.
    [ "$(getconf LONG_BIT)" = 64 ] ||
        fail "This system's programs are 32-bit, whatever its kernel is, and numba has no 32-bit" \
            "build. Write Raspberry Pi OS (64-bit) to the card, on a Pi 3 or later."
    command -v systemctl >/dev/null ||
        fail "This system has no systemd. Start 'nightbeat run' with its own service manager."
}

# Each version has its own environment and its own copy of systemd/, which lists what to remove.
build_version() {
    local python
    python=$(find_python) || exit 1
    "$python" -c 'import ensurepip' 2>/dev/null ||
        need_package "$python-venv" "to make a virtual environment"
    echo "Installing Nightbeat and what it needs. This takes a few minutes."
    "$python" -m venv "$new"
    "$new/bin/python" -m pip install --quiet --no-cache-dir --only-binary=:all: "$root" ||
        fail "pip could not install the packages; its reason is above. Check the network," \
            "the clock and the free space. Nothing was replaced."
    "$new/bin/python" -I -c 'import estimators.kernel, gateway.cli, storage' ||
        fail "The new version does not load; its reason is above. Nothing was replaced."
    cp -R --no-preserve=mode "$root/systemd" "$new/systemd"
}

# A PDF report needs it for names in other scripts than Western European. Nothing else does.
add_font() {
    local package=$1 file=$2
    [ -e "$prefix/usr/share/fonts/truetype/$file" ] ||
        (need_package "$package" "for names in PDF reports") 2>/dev/null ||
        echo "Could not install $package. Without it, PDF reports show some letters as ?."
}

make_user() {
    local group
    getent passwd "$user" >/dev/null ||
        useradd --system --user-group --home-dir /var/lib/nightbeat --no-create-home \
            --shell /usr/sbin/nologin "$user"
    for group in dialout bluetooth; do
        if getent group "$group" >/dev/null; then usermod --append --groups "$group" "$user"; fi
    done
    [ -d "$data" ] || install -d -m 750 "$data"
    # The page's unit can be given only a folder that exists.
    [ -d "$inbox" ] || mkdir -m 750 "$inbox"
    chown --no-dereference "$user:$user" "$data" "$inbox"
}

make_config() {
    mkdir -p "$settings"
    [ -e "$config" ] ||
        "$new/bin/nightbeat" init "$config" --database /var/lib/nightbeat/night.db >/dev/null
    # Passwords are kept beside it, and a file that was copied here may be closed to the service.
    chown "root:$user" "$settings" "$config"
    chmod 750 "$settings"
    chmod 640 "$config"
}

check_config() {
    "$new/bin/python" -I - "$config" <<'PYTHON' ||
import pathlib, sys
from gateway.service.config import load_config
from gateway.common.errors import NightbeatError
try:
    load_config(pathlib.Path(sys.argv[1]))
except NightbeatError as error:
    sys.exit(str(error))
PYTHON
        fail "Correct the configuration and run this again. Nothing was replaced."
}

destination() {
    case $1 in
    *.rules) echo "$rules/${1##*/}" ;;
    *) echo "$units/${1##*/}" ;;
    esac
}

# systemctl refuses to stop or query a template, which has no instance name.
is_installed_unit() {
    [ -e "$units/$1" ] && [[ $1 != *@.* ]]
}

# remove_files VERSION [NEXT]: removes the units and rules that VERSION has and NEXT lacks.
remove_files() {
    local file name
    for file in "$1"/systemd/*; do
        name=${file##*/}
        if [ -n "${2:-}" ] && [ -e "$2/systemd/$name" ]; then continue; fi
        if is_installed_unit "$name"; then systemctl disable --quiet --now "$name"; fi
        rm -f "$(destination "$file")"
    done
}

# switch_version FROM TO. Enables only the units that are new, so one disabled by hand stays so,
# and lists them in $added.
switch_version() {
    local file
    added=()
    [ -z "$1" ] || remove_files "$1" "$2"
    for file in "$2"/systemd/*; do
        if [ ! -e "$1/systemd/${file##*/}" ] && [ "${file##*/}" != "$clinic_page" ] &&
            grep -qx '\[Install\]' "$file"; then
            added+=("${file##*/}")
        fi
        install -D -m 644 "$file" "$(destination "$file")"
    done
    systemctl daemon-reload
    [ ${#added[@]} = 0 ] || systemctl enable --quiet "${added[@]}"
    mkdir -p "${launcher%/*}"
    ln -sfn "$program/current/bin/nightbeat" "$launcher"
    sync -f "$2" # the link must not reach the card before the files that it names
    ln -sfn "$2" "$program/next"
    mv -T "$program/next" "$program/current"
    { udevadm control --reload && udevadm trigger --action=add --subsystem-match=iio; } ||
        echo "udev did not take the rules. Reboot before using an IIO sensor." >&2
}

# running_units: those installed that run, or are trying to.
running_units() {
    local file
    for file in "$program"/current/systemd/*; do
        is_installed_unit "${file##*/}" || continue
        case $(systemctl is-active "${file##*/}") in
        active | activating | reloading) echo "${file##*/}" ;;
        esac
    done
}

# restart VERSION UNIT...: restarts those of the units that VERSION has, and waits for them.
restart() {
    local version=$1 name
    for name in "${@:2}"; do
        [ ! -e "$version/systemd/$name" ] || systemctl restart "$name" || return 1
    done
}

discard_unused_version() {
    [ "$(readlink "$program/current")" = "$new" ] || rm -rf "$new"
}

install_or_upgrade() {
    local old running version controllers=$prefix/sys/fs/cgroup/cgroup.controllers
    mkdir -p "$program/versions"
    exec 9<"$program"
    flock --nonblock 9 || fail "Another installation is under way. Wait for it to end."
    old=$(readlink "$program/current" || true)
    new=$(mktemp -d "$program/versions/XXXXXX")
    trap discard_unused_version EXIT
    chmod 755 "$new"
    build_version
    add_font fonts-dejavu-core dejavu/DejaVuSans.ttf
    add_font fonts-wqy-microhei wqy/wqy-microhei.ttc
    make_user
    make_config
    mapfile -t running < <(running_units)
    [ ${#running[@]} = 0 ] || check_config

    switch_version "$old" "$new"
    if [ ${#running[@]} != 0 ]; then
        running+=("${added[@]}")
        echo "Restarting. Compiling the kernels takes a few minutes."
    fi
    if ! restart "$new" "${running[@]}"; then
        switch_version "$new" "$old"
        restart "$old" "${running[@]}" ||
            fail "Neither the new version nor the old one starts. See: journalctl -u nightbeat"
        fail "The new version did not start, so the old one is running again." \
            "See: journalctl -u nightbeat"
    fi
    for version in "$program"/versions/*; do
        [ "$version" = "$new" ] || rm -rf "$version"
    done
    # numba files its kernels by the program's path, so older ones are never used again.
    [ ! -d "$cache" ] || find "$cache" -mindepth 1 -maxdepth 1 ! -newer "$new" -exec rm -rf {} +

    echo "Installed $("$launcher" --version)."
    if [ -r "$controllers" ] && ! grep -qw memory "$controllers"; then
        echo "The memory cap is not in force. Add cgroup_enable=memory to the line in" \
            "/boot/firmware/cmdline.txt, and reboot."
    fi
    [ ${#running[@]} != 0 ] || cat <<NEXT
Next:
  sudo nano $config
  sudo -u $user nightbeat doctor --config $config
  sudo systemctl start nightbeat nightbeat-web
NEXT
}

uninstall() {
    remove_files "$program/current"
    remove_files "$root" # an installation that was cut short has no current version
    systemctl daemon-reload
    rm -rf "$launcher" "$program" "$cache" "${sessions[@]}" "$prefix/run/nightbeat"
    if [ "$1" = keep-data ]; then
        echo "Removed Nightbeat. Kept the data in $data and the configuration in $settings."
        return
    fi
    rm -rf "$data" "$settings"
    if getent passwd "$user" >/dev/null; then userdel "$user"; fi
    echo "Removed Nightbeat, its user, $data and $settings."
}

case "$*" in
"") check_system; action=(install_or_upgrade) ;;
--uninstall) action=(uninstall keep-data) ;;
"--uninstall --delete-data" | "--delete-data --uninstall") action=(uninstall delete-data) ;;
-h | --help) echo "$usage"; exit ;;
*) fail "$usage" ;;
esac
[ "$(id -u)" = 0 ] || fail "This changes the system. Run it as root: sudo $0 $*"
"${action[@]}"
