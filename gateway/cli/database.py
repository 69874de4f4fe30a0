"""The choice between `--db` and `--config`."""

from pathlib import Path

from gateway.errors import NightbeatError


def named_database(db: Path | None, config: Path | None) -> Path:
    if config and not db:
        from gateway.config import load_config

        return load_config(config).database
    if config or not db:
        raise NightbeatError("Name the database with either --db FILE or --config FILE.")
    return db
