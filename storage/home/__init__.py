"""A home's database: its rows, migrations, outbox and retention."""

from storage.home import _light_import  # noqa: F401
from storage.home.store import Store

__all__ = ["Store"]
