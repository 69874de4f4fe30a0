"""Stored nights as CSV, JSON, EDF+ annotations and FHIR."""
