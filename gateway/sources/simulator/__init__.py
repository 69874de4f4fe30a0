"""Seeded nights of bed, wrist and accelerometer signals, with their truth.

Shares no code with the estimators, so that one mistake cannot hide on both sides of a test.
"""

from gateway.sources.simulator.night import SimulatedNight
from gateway.sources.simulator.scenario import Scenario
from gateway.sources.simulator.truth import Truth

__all__ = ["Scenario", "SimulatedNight", "Truth"]
