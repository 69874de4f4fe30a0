"""The [[recipients]] sections of a configuration."""

from dataclasses import dataclass, field
from datetime import time

from estimators.night.notice_catalogue import NOTICES
from gateway.common.credentials import URL_KEYS, SecretUrl, read_secret_url
from gateway.common.time_of_day import is_between
from gateway.common.toml_table import Table, advice

# These are told at once unless a recipient says otherwise, and so are their ends.
PRESSING_ACTIONS = ("check_now", "fix_equipment")
_QUIET_KEYS = ("quiet_start", "quiet_end")
_LONGEST_NAME = 64


def _kinds_of(*words: str) -> frozenset[str]:
    """Each word is a kind of notice, or an action that stands for all its kinds."""
    return frozenset(k for k, entry in NOTICES.items() if k in words or entry.action in words)


@dataclass(frozen=True)
class Recipient:
    name: str
    url: SecretUrl
    at_once: frozenset[str] = field(default_factory=lambda: _kinds_of(*PRESSING_ACTIONS))
    morning: time | None = None
    quiet_hours: tuple[time, time] | None = None
    health_detail: bool = True

    def is_quiet(self, local: time) -> bool:
        return self.quiet_hours is not None and is_between(local, *self.quiet_hours)


def read_recipients(top: Table) -> tuple[Recipient, ...]:
    recipients: dict[str, Recipient] = {}
    for table in top.tables("recipients") if "recipients" in top else ():
        recipient = _recipient(table)
        if recipients.setdefault(recipient.name, recipient) is not recipient:
            table.fail("name", f"is {recipient.name!r}, as another's is. Give each its own.")
    return tuple(recipients.values())


def _recipient(table: Table) -> Recipient:
    table.allow("name", *URL_KEYS, "at_once", "morning", *_QUIET_KEYS, "health_detail")
    name = table.secret_text("name").strip()
    if "://" in name or len(name) > _LONGEST_NAME:
        table.fail("name", 'is shown on the page and in the log. Give a short one, like "phone".')
    return Recipient(
        name,
        read_secret_url(table),
        _at_once(table),
        table.time_of_day("morning") if "morning" in table else None,
        _quiet_hours(table),
        table.flag("health_detail", default=True),
    )


def _at_once(table: Table) -> frozenset[str]:
    words = table.texts("at_once", list(PRESSING_ACTIONS))
    known = [*NOTICES, *PRESSING_ACTIONS, "tell_doctor"]
    for word in words:
        if word not in known:
            table.fail("at_once", f"cannot hold {word!r}. {advice(word, known)}")
    return _kinds_of(*words)


def _quiet_hours(table: Table) -> tuple[time, time] | None:
    if not any(key in table for key in _QUIET_KEYS):
        return None
    start, end = map(table.time_of_day, _QUIET_KEYS)
    if start == end:
        table.fail("quiet_end", "is the same as 'quiet_start'. Change one, or remove both.")
    return start, end
