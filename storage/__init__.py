"""The database: its schema, migrations and queries. All SQL is here."""

from storage import _light_import  # noqa: F401
from storage.errors import StorageError
from storage.store import Store

__all__ = ["StorageError", "Store"]
