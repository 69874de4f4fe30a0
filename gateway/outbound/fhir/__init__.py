"""Delivers a clinic's nights to a FHIR server."""
