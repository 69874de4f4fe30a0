"""Seeded nights of bed, wrist and accelerometer signals, with their truth.

Shares no code with the estimators, so that one mistake cannot hide on both sides of a test.
"""

from gateway.simulator.night import SimulatedNight
from gateway.simulator.scenario import Scenario
from gateway.simulator.truth import Truth

__all__ = ["Scenario", "SimulatedNight", "Truth"]
