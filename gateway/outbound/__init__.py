"""Channels that deliver what is stored: to the clinic, a FHIR server and Home Assistant."""
