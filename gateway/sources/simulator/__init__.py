"""Seeded nights of bed, wrist and accelerometer signals, with their truth.

The bed's signal is a static load, breaths with a rest after each, and beats that ring on into the
next and change size and shape with the breath. The pulse has a dicrotic wave; its baseline, height
and interval follow the breath. There is one sleeper, who is as still awake as asleep, and there is
no mains hum, clipping, clock drift or lost sample.

Shares no code with the estimators, so that one mistake cannot hide on both sides of a test.
"""

from gateway.sources.simulator.night import SimulatedNight
from gateway.sources.simulator.scenario import Scenario
from gateway.sources.simulator.truth import Truth

__all__ = ["Scenario", "SimulatedNight", "Truth"]
