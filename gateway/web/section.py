"""The `[web]` section."""

from pathlib import Path

from gateway.common.toml_table import Table
from gateway.web.settings import Settings

_FILES = ("password_file", "certificate_file", "key_file")


def read_web(top: Table) -> Settings:
    """Opens none of the files that the section names."""
    database = top.file("database")
    if (table := top.table("web")) is None:
        return Settings(database)
    table.allow("host", "port", *_FILES, "allowed_hosts")
    if "key_file" in table and "certificate_file" not in table:
        table.fail("certificate_file", "is missing. Add it, or remove 'key_file'.")
    files: dict[str, Path] = {key: table.file(key) for key in _FILES if key in table}
    return Settings(
        database,
        table.host("host") if "host" in table else Settings.host,
        table.port("port", Settings.port),
        allowed_hosts=tuple(table.hosts("allowed_hosts")),
        **files,
    )
