"""Delivers a home's outbox to its clinic."""
