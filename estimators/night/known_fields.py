"""Reads our dataclasses from JSON that a later release may have written."""

from collections.abc import Mapping
from typing import Any, TypeVar

_Dataclass = TypeVar("_Dataclass")


def from_known_fields(kind: type[_Dataclass], shown: Mapping[str, Any]) -> _Dataclass:
    names = kind.__dataclass_fields__  # type: ignore[attr-defined]
    return kind(**{name: value for name, value in shown.items() if name in names})
