"""What `nightbeat hand-on` says."""

import shlex
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.cli.erase_words import counted
from gateway.outbound.upstream.mismatch import find_refusal
from gateway.service.config import Config

STILL_RECORDING = (
    "Nothing was changed, as the service is recording. Stop it, and run this command again:\n"
    "  sudo systemctl stop nightbeat\n"
    "If you started `nightbeat run` yourself, stop that with Ctrl-C instead."
)
START_AGAIN = "When the newcomer has it: sudo systemctl restart nightbeat nightbeat-web"


class Ids(NamedTuple):
    old: str
    new: str
    old_was_heard: bool
    new_has_joined: bool


def what_goes(
    old_id: str, new_id: str, nights: int, keeps_some: bool, archive: Path | None
) -> list[str]:
    fate = f"moves to {archive}" if archive else "ERASES from this gateway, for good,"
    lines = [
        f"This {fate} all that is stored of {old_id}:",
        f"  {counted(nights, 'night')}, and the episodes, notices and raw signal",
        "  the name, the notes and the settings from the page",
        "  the usual ranges and hours, and what the bed has learned",
        "A clinic keeps the records that it has got.",
    ]
    if keeps_some:
        lines.append("The nights recorded since 'device_id' was changed stay, as the newcomer's.")
    return lines + [f"The gateway is then called {new_id}."] * (new_id != old_id)


def not_delivered(
    count: int, old_id: str, problems: list[str], config: Config, config_path: Path
) -> list[str]:
    lines = [
        f"The gateway was not handed on, as the clinic lacks {counted(count, 'record')} of "
        f"{old_id}. Nothing is lost.",
        *problems,
    ]
    if config.device_id != old_id and config.mqtt:
        lines.append(f"[upstream.mqtt] needs the password or certificate of {old_id} for that.")
    elif refusal := find_refusal(config.database, old_id, config_path):
        lines += str(refusal).splitlines()
    return [*lines, "Put that right and try again. To go on regardless, add --leave-undelivered."]


def left_undelivered(count: int, old_id: str, archive: Path | None) -> str:
    fate = "are only in the archive" if archive else "are erased with the rest"
    return f"The clinic has NOT got {counted(count, 'record')} of {old_id}, which {fate}."


def done(archive: Path | None) -> str:
    if archive:
        return f"Handed on. The last person's data is in {archive}: take that off the gateway."
    return "Handed on. The last person's data is erased from the gateway."


def finished_late(cleared_s: float, timezone: str) -> str:
    return (
        f"Finished the handing on of {_moment(cleared_s, timezone)}, which had been cut off. What "
        "was recorded since then stays. To hand the gateway on once more, run this command again."
    )


def still_theirs(config: Config, path: Path, *, has_password: bool) -> list[str]:
    password = shlex.join(["nightbeat", "password", "--config", str(path)])
    names = ", ".join(recipient.name for recipient in config.recipients)
    found = {
        f"[[recipients]] ({names}), who would be told of the newcomer's nights": config.recipients,
        "[home_assistant], which would get them too, and keeps its history": config.home_assistant,
        "[heartbeat], which tells somebody when the gateway stops": config.heartbeat,
        f"the page's password. Everybody is signed out; set a new one: {password}": has_password,
        "the sensors, the time zone and [notices], if the newcomer's differ": True,
    }
    lines = [f"  {text}" for text, is_there in found.items() if is_there]
    return [f"Still the last person's, so change them in {path} first:", *lines]


def for_the_clinic(ids: Ids, since_s: float, timezone: str) -> list[str]:
    is_renamed = ids.new != ids.old
    # Under the same name, the minute is rounded up, so that all before it is the last person's.
    since = _moment(since_s if is_renamed else since_s + 59, timezone)
    lines = ["The clinic should now run, with its --config and its reference for the newcomer:"]
    if is_renamed and ids.old_was_heard:  # if not, that name may be another home's there
        lines.append(f"  nightbeat homes retire {ids.old}")
    lines.append(f"  nightbeat homes assign {ids.new} --patient REF --from {since}")
    if not is_renamed:
        lines.append("Until it does, the newcomer's nights count there as the last person's.")
    elif not ids.new_has_joined:
        lines.append(
            f"Unless [upstream.mqtt] has the credential of {ids.new}, it must also run "
            f"`nightbeat homes enrol {ids.new}`, and you must `nightbeat join` with that file."
        )
    return lines


def _moment(unix_s: float, timezone: str) -> str:
    return f"{datetime.fromtimestamp(unix_s, ZoneInfo(timezone)):%Y-%m-%dT%H:%M}"
