"""The database: its schema, migrations and queries. All SQL is here."""

from storage.errors import StorageError

__all__ = ["StorageError"]
