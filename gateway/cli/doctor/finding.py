"""What a check reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A "note" is worth reading, but only a "problem" makes the command fail."""

    level: Literal["ok", "note", "problem"]
    check: str
    text: str
    next: str | None = None  # what to do about it


@dataclass(frozen=True)
class Section:
    subject: str
    findings: list[Finding]


def ok(check: str, text: str) -> Finding:
    return Finding("ok", check, text)


def note(check: str, text: str, next_step: str) -> Finding:
    return Finding("note", check, text, next_step)


def problem(check: str, text: str, next_step: str) -> Finding:
    return Finding("problem", check, text, next_step)


def failure(check: str, lead: str, error: object, fallback: str) -> Finding:
    """A problem from another module's message, whose first sentence is the cause."""
    message = str(getattr(error, "strerror", None) or error).strip().rstrip(".")
    cause, _, cure = message.partition(". ")
    if cause.partition(" ")[0].isalpha():  # a path keeps its case
        cause = cause[0].upper() + cause[1:]
    return problem(check, f"{lead} {cause}.".lstrip(), f"{cure}." if cure else fallback)
