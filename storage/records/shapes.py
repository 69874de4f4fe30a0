"""Shapes of JSON values. Each checks a value, and says the same rule in JSON Schema.

A general validator takes too long over a night's thousands of values for a busy clinic.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Protocol

Schema = dict[str, Any]
_NONE = type(None)


class Misfit(Exception):
    """Never quotes the value, as it goes into logs and back to the sender."""

    def __init__(self, problem: str, *path: str) -> None:
        super().__init__(problem)
        self.problem, self.path = problem, path

    def under(self, key: object) -> "Misfit":
        return Misfit(self.problem, str(key), *self.path)

    def __str__(self) -> str:
        return f"{'.'.join(self.path) or 'the message'} {self.problem}"


class Shape(Protocol):
    def schema(self) -> Schema: ...

    def read(self, value: Any) -> Any:
        """The value without the fields that are not known. Raises `Misfit`."""


class Flag:
    def schema(self) -> Schema:
        return {"type": "boolean"}

    def read(self, value: Any) -> Any:
        if type(value) is not bool:
            raise Misfit("must be true or false")
        return value


class Number:
    def __init__(self, low: float, high: float, *, whole: bool = False) -> None:
        self.low, self.high, self.whole = low, high, whole

    def schema(self) -> Schema:
        kind = "integer" if self.whole else "number"
        return {"type": kind, "minimum": self.low, "maximum": self.high}

    def read(self, value: Any) -> Any:
        if type(value) in (int, float) and self.low <= value <= self.high:  # NaN is in no range
            if not self.whole:
                return value
            if value == int(value):
                return int(value)
        kind = "whole number" if self.whole else "number"
        raise Misfit(f"must be a {kind} from {self.low} to {self.high}")


class Text:
    """`banned` is a class of characters. By default, those that a database or page cannot hold."""

    def __init__(self, least: int, most: int, banned: str = r"[\u0000-\u001f\ud800-\udfff]"):
        self._least, self._most, self._banned = least, most, re.compile(banned)

    def schema(self) -> Schema:
        lengths = {"minLength": self._least, "maxLength": self._most}
        return {"type": "string", **lengths, "not": {"pattern": self._banned.pattern}}

    def read(self, value: Any) -> Any:
        if type(value) is not str or not self._least <= len(value) <= self._most:
            raise Misfit(f"must be text of {self._least} to {self._most} characters")
        if self._banned.search(value):
            raise Misfit("holds a character that is not allowed")
        return value


class OneOf:
    def __init__(self, words: Iterable[str]) -> None:
        self._words = tuple(words)

    def schema(self) -> Schema:
        return {"enum": list(self._words)}

    def read(self, value: Any) -> Any:
        if value not in self._words:
            raise Misfit(f"must be one of {', '.join(self._words)}")
        return value


class Maybe:
    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def schema(self) -> Schema:
        return {"anyOf": [{"type": "null"}, self.shape.schema()]}

    def read(self, value: Any) -> Any:
        return None if value is None else self.shape.read(value)


class Added:
    """A field that the first release did not send, and that may therefore be missing."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape

    def schema(self) -> Schema:
        return self._shape.schema()

    def read(self, value: Any) -> Any:
        return self._shape.read(value)


class ListOf:
    def __init__(self, item: Shape, most: int) -> None:
        self._item, self._most = item, most
        self._number = item.shape if isinstance(item, Maybe) else item

    def schema(self) -> Schema:
        return {"type": "array", "maxItems": self._most, "items": self._item.schema()}

    def read(self, value: Any) -> Any:
        if type(value) is not list or len(value) > self._most:
            raise Misfit(f"must be a list of at most {self._most} items")
        with suppress(Misfit):  # the slow way then says where
            if self._fits_as_it_is(value):
                return value
        return [_read(self._item, item, index) for index, item in enumerate(value)]

    def _fits_as_it_is(self, values: list[Any]) -> bool:
        """Looks once at each distinct value. Only of one type, as a set takes true for 1."""
        types = set(map(type, values)) - {_NONE}
        if len(types) > 1 or types & {dict, list}:
            return False
        distinct = set(values)
        if None in distinct:
            distinct.remove(self._item.read(None))
        if types == {float} and isinstance(number := self._number, Number):
            low, high = number.low, number.high
            return not number.whole and all(low <= value <= high for value in distinct)
        for value in distinct:
            self._item.read(value)
        return True


class MapOf:
    def __init__(self, key: Text, item: Shape, most: int) -> None:
        self._key, self._item, self._most = key, item, most

    def schema(self) -> Schema:
        return {
            "type": "object",
            "maxProperties": self._most,
            "propertyNames": self._key.schema(),
            "additionalProperties": self._item.schema(),
        }

    def read(self, value: Any) -> Any:
        if type(value) is not dict or len(value) > self._most:
            raise Misfit(f"must be an object of at most {self._most} fields")
        return {
            _read(self._key, key, "<key>"): _read(self._item, item, key)
            for key, item in value.items()
        }


class Fields:
    """All are required, unless `Added`. Others, from a later gateway, are allowed and left out."""

    def __init__(self, **shapes: Shape) -> None:
        self.shapes = shapes

    def schema(self) -> Schema:
        properties = {name: shape.schema() for name, shape in self.shapes.items()}
        required = [name for name, shape in self.shapes.items() if not isinstance(shape, Added)]
        return {"type": "object", "required": required, "properties": properties}

    def read(self, value: Any) -> Any:
        if type(value) is not dict:
            raise Misfit("must be an object")
        known = {}
        for name, shape in self.shapes.items():
            if name in value:
                known[name] = _read(shape, value[name], name)
            elif not isinstance(shape, Added):
                raise Misfit("is missing", name)
        return known


def _read(shape: Shape, value: Any, key: object) -> Any:
    try:
        return shape.read(value)
    except Misfit as misfit:
        raise misfit.under(key) from None
