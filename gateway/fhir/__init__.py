"""Nights as FHIR R4 Observations, and their delivery to a FHIR server."""
