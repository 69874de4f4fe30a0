"""Statements of version 2."""

STATEMENTS: tuple[str, ...] = ()
