"""Writes two minutes of a simulated bed sensor as EDF, for the packaging check."""

import sys

import edfio

from gateway.sources.simulator import Scenario, SimulatedNight

night = SimulatedNight(Scenario.quiet(seed=1, duration_s=120))
signal = edfio.EdfSignal(night.signals()["bcg"], night.rates_hz["bcg"], label="bcg")
edfio.Edf([signal]).write(sys.argv[1])
