"""The limits of a record's values, their check, and what is said of one that does not fit."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from annotated_types import GroupedMetadata
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, WithJsonSchema

_CONTROL_CHARACTERS = r"\u0000-\u001f"


class Misfit(Exception):
    """Never quotes the value, as it goes into logs and back to the sender."""

    def __init__(self, problem: str, *path: str) -> None:
        super().__init__(problem)
        self.problem, self.path = problem, path

    @classmethod
    def first_in(cls, error: ValidationError) -> "Misfit":
        first = error.errors(include_input=False, include_url=False)[0]
        path = list(map(str, first["loc"]))
        if path[-1:] == ["[key]"]:  # the key itself is at fault, and is not to be quoted
            path[-2:] = ["<key>"]
        if first["type"] == "missing":
            return cls("is missing", *path)
        if first["type"] == "string_pattern_mismatch":
            return cls("holds a character that is not allowed", *path)
        _, should, rule = first["msg"].partition(" should ")
        return cls(f"must {rule}" if should else "cannot be read", *path)

    def under(self, key: str) -> "Misfit":
        return Misfit(self.problem, key, *self.path)

    def __str__(self) -> str:
        return f"{'.'.join(self.path) or 'the message'} {self.problem}"


def within(lowest: float, highest: float) -> Any:
    return Field(ge=lowest, le=highest)


def at_most(count: int) -> Any:
    """Of a list. It stops at the first misfit, so that a long list of them costs nothing."""
    return Field(max_length=count, fail_fast=True)


@dataclass(frozen=True)
class Text(GroupedMetadata):
    """`letters` is a class of characters. By default, all that a database and a page can hold."""

    least: int
    most: int
    letters: str | None = None

    def __iter__(self) -> Iterator[object]:
        allowed, banned = self.letters, f"^{self.letters}"
        if self.letters is None:
            allowed, banned = f"^{_CONTROL_CHARACTERS}", rf"{_CONTROL_CHARACTERS}\ud800-\udfff"
        yield Field(min_length=self.least, max_length=self.most, pattern=f"^[{allowed}]*$")
        # The schema bans characters, as some validators let a pattern's "$" pass over a newline.
        lengths = {"minLength": self.least, "maxLength": self.most}
        yield WithJsonSchema({"type": "string", **lengths, "not": {"pattern": f"[{banned}]"}})


@functools.cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    """Made when first needed, as a home reads only answers."""
    return TypeAdapter(shape)


def known_part(shape: Any, value: object) -> Any:
    """The value without the fields that `shape` lacks. Raises `Misfit` if it does not fit."""
    try:
        return _adapter(shape).validate_python(value, strict=True)
    except ValidationError as error:
        raise Misfit.first_in(error) from None


# JSON has only one kind of number, so 3.0 is as whole as 3.
WHOLE = BeforeValidator(lambda v: int(v) if type(v) is float and v.is_integer() else v)
