"""A home's database: its rows, migrations, outbox and retention."""

from storage.home.store import Store

__all__ = ["Store"]
