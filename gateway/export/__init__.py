"""Stored nights as CSV, JSON and EDF+ annotations."""
