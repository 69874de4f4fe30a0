"""Simulated light from a wrist, and a way to read its pulses."""

import numpy as np

from estimators.feeds import SampleFeed
from estimators.wrist.pulses import PulseReader

RATE_HZ = 100
STAGES = frozenset({"dark_level", "coincidence", "motion_classes", "pulse_shape"})


def steady_beats(bpm, duration_s=60):
    """Beat times that speed up and slow down a little with breathing."""
    times = np.arange(0.5, duration_s - 0.4, 60 / bpm)
    return times + 0.015 * np.sin(1.5 * times)


def light(beats, duration_s=60, *, rate_hz=RATE_HZ, heights=None, dicrotic=0.3, noise=0.005):
    """Pulses with a dicrotic wave, on a breathing baseline. They narrow as the rate rises."""
    t = np.arange(round(duration_s * rate_hz)) / rate_hz
    width = min(1.0, (np.median(np.diff(beats)) / 0.8) ** 0.6)
    signal = 0.2 * np.sin(1.5 * t) + np.random.default_rng(1).normal(0, noise, len(t))
    for beat, height in zip(
        beats, np.ones(len(beats)) if heights is None else heights, strict=True
    ):
        age = ((t - beat) / width + 0.06).clip(0)
        systolic = (1 - np.exp(-((age / 0.09) ** 2))) * np.exp(-age / 0.3)
        signal += height * (systolic + 0.6 * dicrotic * np.exp(-(((age - 0.4) / 0.07) ** 2)))
    return signal


def band_noise(seed, duration_s):
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=duration_s * RATE_HZ))
    hz = np.fft.rfftfreq(duration_s * RATE_HZ, 1 / RATE_HZ)
    noise = np.fft.irfft(spectrum * ((hz > 0.5) & (hz < 4)))
    return noise / noise.std()


def analyse(rate_hz=RATE_HZ, without=(), **channels):
    """The findings, and the live rate after each frame."""
    rates = dict.fromkeys(channels, rate_hz)
    optical = {role: rate_hz for role in channels if not role.startswith("acc")}
    feed = SampleFeed(rates, PulseReader("wrist", optical, STAGES - set(without)))
    for role, samples in channels.items():
        feed.push(role, samples, None, None)
    frames = int(max(feed.known_until_s()) + 0.2) + 1
    live = [feed.findings.live_bpm for _ in feed.run(1, frames)]
    feed.finish()
    return feed.findings, live


def times_of(findings):
    return np.array([beat.t_s for beat in findings.beats])


def intervals_of(findings):
    return np.array([beat.interval_ms for beat in findings.beats], float)
