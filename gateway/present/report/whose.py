"""Whose report it is: on the page, and in the file's name."""

import hashlib
import re
import unicodedata

from estimators.night.views import NightSource
from gateway.present.report.fitting import fitted, one_line

_BLANK = "_" * 28
_NAME_EM, _BRIEF_EM = 66, 30
_MOST_DEVICES = 2
_LONGEST_SLUG = 32


def patient(source: NightSource) -> str:
    """With blanks to fill in by hand, for what is not known."""
    entered, reference = source.entered, source.identity.patient
    if reference:
        return f"Patient reference: {fitted(one_line(reference), _NAME_EM)}"
    name = fitted(one_line(entered.sleeper_name), _NAME_EM) or _BLANK
    born = f"{entered.born.day} {entered.born:%B %Y}" if entered.born else _BLANK[:14]
    return f"Patient: {name}, born {born}"


def in_brief(source: NightSource) -> str:
    identity = source.identity
    told = identity.patient or source.entered.sleeper_name or ", ".join(identity.device_ids)
    return fitted(one_line(told), _BRIEF_EM)


def gateways(source: NightSource) -> str:
    """A clinic's names for them, the latest last. At home, the mark in the file's name."""
    if not (ids := source.identity.device_ids):
        return f"Home {_home_mark(source)}"
    named = ", ".join(fitted(id, _BRIEF_EM / 2) for id in ids[-_MOST_DEVICES:])
    earlier = f" and {len(ids) - _MOST_DEVICES} earlier" * (len(ids) > _MOST_DEVICES)
    return f"Gateway{'s' * (len(ids) > 1)} {named}{earlier}"


def file_stem(source: NightSource, dates: str) -> str:
    """Plain ASCII, with no person's name, as file names show up in mail and in logs.

    A digest keeps apart the references that differ only in case, or in letters left out here.
    """
    identity = source.identity
    if identity.patient:
        whose = f"patient-{_slug(identity.patient)}-{_digest(identity.patient)}"
    elif identity.device_ids:
        id = identity.device_ids[-1]
        whose = id if id == _slug(id).lower() else f"{_slug(id)}-{_digest(id)}"
    else:
        whose = f"home-{_home_mark(source)}"
    return f"nightbeat-{whose}-{dates}".replace("--", "-")


def _home_mark(source: NightSource) -> str:
    """A home's database has no name, so it is known by its first night."""
    first = [row.id for row in source.rows()[:1]]
    return _digest(" ".join([*first, *(night.name for night in source.readable(first).values())]))


def _slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "-".join(re.findall(r"[A-Za-z0-9_]+", plain))[:_LONGEST_SLUG].strip("-")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
