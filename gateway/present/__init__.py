"""Stored nights as words, charts, reports, plots and files for other tools."""
