"""Breaths from the way that breathing changes the pulse."""

from estimators.wrist.breathing.reader import WristBreathing

__all__ = ["WristBreathing"]
