"""The clinic's database, with the same tables in SQLite and PostgreSQL."""

from storage.clinic.engine import Unstorable
from storage.clinic.store import ClinicStore, open_clinic

__all__ = ["ClinicStore", "Unstorable", "open_clinic"]
