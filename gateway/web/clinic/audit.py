"""The audit trail."""

from flask import Flask


def keep(app: Flask) -> None:
    pass
