"""Nights as FHIR R4 Observations."""
