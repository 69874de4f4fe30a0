"""Changes some settings of a configuration file, and keeps its comments and its layout."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from gateway.common.owned_files import access_of, secret_access, write_owned
from gateway.common.toml_table import Table

Settings = Mapping[str, str | int | bool | None]  # None removes a setting


def edit_config(path: Path, changes: Mapping[tuple[str, ...], Settings]) -> None:
    """`changes` go by section, with () for the top. The file may be new. Raises OSError."""
    exists = path.exists()
    document = tomlkit.parse(_text(path) if exists else "")
    for names, settings in changes.items():
        section: Any = document
        for name in names:
            if name not in section:
                is_inline = isinstance(section, tomlkit.items.InlineTable)
                section[name] = {} if is_inline else tomlkit.table(name != names[-1])
            section = section[name]
        for key, value in settings.items():
            if value is None:
                section.pop(key, None)
            elif section.get(key) != value:
                section[key] = value
    write_owned(path, tomlkit.dumps(document), access_of(path) if exists else secret_access(path))


def _text(path: Path) -> str:
    Table.read(path)  # which explains a file that cannot be read
    raw = path.read_bytes()
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return re.sub(r"\r\n?", "\n", raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
