"""The database: its schema, migrations and queries. All SQL is here."""

from storage.errors import StorageError
from storage.store import Store

__all__ = ["StorageError", "Store"]
