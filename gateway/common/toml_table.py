"""Reads TOML tables so that every mistake is named with its file, its key and its cure."""

import codecs
import difflib
import os
import re
import tomllib
import zoneinfo
from collections.abc import Collection
from datetime import time
from pathlib import Path
from typing import Any, NoReturn

from gateway.common.errors import NightbeatError

_HOST = re.compile(
    r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,7}(%\w+)?", re.A
)
_TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])")


class Table:
    """One table of a file. `name` is its dotted key; `where` names it in messages."""

    def __init__(self, path: Path, values: dict[str, Any], name: str = "", where: str = "") -> None:
        self._path = path
        self._values = values
        self._name = name
        self._where = where

    @classmethod
    def read(cls, path: Path) -> "Table":
        try:
            raw = path.read_bytes()
        except OSError as error:
            raise NightbeatError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        except UnicodeDecodeError:
            text = None
        if text is None or "\0" in text:
            raise NightbeatError(f"{path} is not UTF-8 text. Save it as UTF-8.")
        lines = re.split(r"\r\n?|\n", text)
        try:
            return cls(path, tomllib.loads("\n".join(lines)))
        except tomllib.TOMLDecodeError as error:
            raise NightbeatError(
                f"{path} is not valid TOML: {error}. Write each setting once, as port = 9000 or "
                'host = "127.0.0.1", with straight quotes and plain spaces.'
            ) from None
        except (ValueError, RecursionError):
            raise NightbeatError(f"{path} has a number or a list that is far too long.") from None

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def fail(self, key: str, problem: str) -> NoReturn:
        where = f" in {self._where}" if self._where else ""
        raise NightbeatError(f"{self._path}: {key!r}{where} {problem}")

    def allow(self, *keys: str) -> None:
        """Refuse other keys. Call this first: a misspelt key is not to be reported as missing."""
        for key in self._values:
            if key not in keys:
                if key == "password" and "password_file" in keys:
                    self.fail(
                        key, "is never kept here. Put it in a file, named by 'password_file'."
                    )
                self.fail(key, f"is not a setting. {advice(key, keys)}")

    def refuse_misspelt(self, wanted: str) -> None:
        """For a key that has to be read before `allow` can be called."""
        for key in self._values:
            if difflib.get_close_matches(key.lower(), [wanted], cutoff=0.7):
                self.fail(key, f"is not a setting. Did you mean {wanted!r}?")

    def text(self, key: str) -> str:
        value: str = self._get(key, (str,), "text in quotes")
        if not value.strip() or not value.isprintable():
            self.fail(key, f"is {value!r}. Give it printable text.")
        return value

    def secret_text(self, key: str) -> str:
        """Like `text`, but no message quotes it."""
        value: str = self._get(key, (str,), "text in quotes")
        if not value.strip() or not value.isprintable():
            self.fail(key, "is empty, or has a line break or an invisible character. Type it anew.")
        return value

    def texts(self, key: str, default: list[str] | None = None) -> list[str]:
        wanted = 'a list of texts in quotes, such as ["a", "b"]'
        values: list[str] = self._get(key, (list,), wanted, default)
        if not all(isinstance(value, str) for value in values):
            self.fail(key, f"must be {wanted}.")
        return values

    def choice(self, key: str, options: Collection[str], default: str | None = None) -> str:
        if default is not None and key not in self._values:
            return default
        value = self.text(key)
        if value not in options:
            self.fail(key, f"cannot be {value!r}. {advice(value, options)}")
        return value

    def host(self, key: str) -> str:
        return self._host(key, self.text(key))

    def hosts(self, key: str) -> list[str]:
        return [self._host(key, value) for value in self.texts(key, [])]

    def _host(self, key: str, value: str) -> str:
        if not _HOST.fullmatch(value):
            self.fail(key, f'is {value!r}. Give only a name or an address, such as "192.168.1.20".')
        return value

    def port(self, key: str, default: int | None = None) -> int:
        value: int = self._get(key, (int,), "a whole number without quotes", default)
        if not 1 <= value <= 65535:
            self.fail(key, f"is {value}. Give a port from 1 to 65535.")
        return value

    def whole(self, key: str, lowest: int, highest: int, default: int | None = None) -> int:
        value: int = self._get(key, (int,), "a whole number without quotes", default)
        if not lowest <= value <= highest:
            self.fail(key, f"is {value}. Give a whole number from {lowest} to {highest}.")
        return value

    def number(
        self, key: str, lowest: float, highest: float, default: float | None = None
    ) -> float:
        value = self._get(key, (int, float), "a number without quotes", default)
        if not lowest <= value <= highest:
            self.fail(key, f"is {value}. Give a number from {lowest:g} to {highest:g}.")
        return float(value)

    def time_of_day(self, key: str, default: time | None = None) -> time:
        wanted = 'a time from "00:00" to "23:59", in quotes'
        value = self._get(key, (str, time), wanted, default)
        if isinstance(value, time):
            return value
        if not (match := _TIME_OF_DAY.fullmatch(value.strip())):
            self.fail(key, f"is {value!r}. Give {wanted}.")
        return time(int(match[1]), int(match[2]))

    def timezone(self, key: str) -> str:
        value = self.text(key)
        if value not in (zones := zoneinfo.available_timezones()):
            by_city = {zone.rpartition("/")[2].lower(): zone for zone in sorted(zones)}
            near = difflib.get_close_matches(value.rpartition("/")[2].lower(), list(by_city), n=1)
            guess = f"Did you mean {by_city[near[0]]!r}? " if near else ""
            self.fail(key, f"is {value!r}. {guess}`timedatectl list-timezones` lists the names.")
        return value

    def flag(self, key: str, default: bool) -> bool:
        return bool(self._get(key, (bool,), "true or false, without quotes", default))

    def file(self, key: str) -> Path:
        """A path, relative to the configuration file."""
        try:
            path = self._path.absolute().parent / Path(self.text(key)).expanduser()
            os.fsencode(path)
        except UnicodeEncodeError:
            self.fail(key, "has letters that this system's locale lacks. Set LC_ALL=C.UTF-8.")
        except RuntimeError:
            self.fail(key, "starts with a home folder that is not known. Give the full path.")
        return path

    def table(self, key: str) -> "Table | None":
        if key not in self._values:
            return None
        name = f"{self._name}.{key}".lstrip(".")
        values = self._get(key, (dict,), f"a section headed [{name}]")
        return Table(self._path, values, name, f"[{name}]")

    def tables(self, key: str) -> "list[Table]":
        wanted = f"one or more sections headed [[{key}]], with double brackets"
        items = self._get(key, (list,), wanted)
        if not items or not all(isinstance(item, dict) for item in items):
            self.fail(key, f"must be {wanted}.")
        return [
            Table(self._path, item, key, f"[[{key}]] number {n}") for n, item in enumerate(items, 1)
        ]

    def _get(self, key: str, types: tuple[type, ...], wanted: str, default: object = None) -> Any:
        value = self._values.get(key, default)
        if value is None:
            self.fail(key, f"is missing. Add it, as {wanted}.")
        if type(value) not in types:  # not isinstance: true would pass as the number 1
            self.fail(key, f"must be {wanted}.")
        if isinstance(value, int) and value.bit_length() > 64:
            self.fail(key, "is far too large. Check its digits.")
        return value


def advice(word: str, options: Collection[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), list(options), n=1, cutoff=0.5)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Valid here: {', '.join(options)}."
