"""Nights whose heart follows given stages, as the events that a monitor would give."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from estimators.events import Beat, BreathingJudged, Epoch, RhythmJudged, SleepStage, State
from estimators.night.summary import summarise
from estimators.sleep.revision import revised_stages

# The rate over the night's level, and how far it wanders.
_HEART = {"deep": (0, 0.008), "light": (0, 0.025), "rem": (0.08, 0.055), "wake": (0.18, 0.06)}
_MOVING_SHARE = {"deep": 0, "light": 0.03, "rem": 0.03, "wake": 0.5}


def minutes(*parts):
    """A stage for each epoch, from pairs of minutes and a stage, which may be "up" or "dead"."""
    return [stage for length, stage in parts for _ in range(2 * length)]


EARLY = minutes((20, "light"), (40, "deep"), (15, "light"), (20, "rem"))
LATE = minutes((65, "light"), (30, "rem"))
ORDINARY = minutes((15, "wake")) + 2 * EARLY + 2 * LATE + minutes((20, "light"))


def events_of(plan, *, seed=0, bpm=58, wander=1.0, source="bed"):
    """Each epoch's events. The first verdicts are right, but know only sleep and wake."""
    rng = np.random.default_rng(seed)
    raised, spread = np.repeat([_HEART.get(stage, (0, 0)) for stage in plan], 30, axis=0).T
    noise = gaussian_filter1d(rng.standard_normal(len(raised)), 12)
    rate_hz = bpm / 60 * np.exp(wander * (raised + spread * noise / noise.std()))
    turns = np.cumsum(rate_hz)
    beats_s = np.interp(np.arange(1, turns[-1]), turns, np.arange(len(turns)) + 0.5)
    for index, stage in enumerate(plan):
        t_s = 30 * index
        if stage in ("up", "dead"):
            state = State.EMPTY if stage == "up" else State.NO_SIGNAL
            first = "wake" if stage == "up" else "unknown"
            yield [Epoch(t_s, 30, sensor_s={(source, state): 30}), SleepStage(t_s, first)]
            continue
        moving_s = 8 * (source == "bed" and rng.random() < _MOVING_SHARE[stage])
        seconds = {State.READING: 30 - moving_s, State.MOVING: moving_s}
        epoch = Epoch(t_s, 30, 30, 30 * (source == "bed"), moving_s, 30 - moving_s)
        epoch.heart_bpm = 60 * rate_hz[t_s : t_s + 30].mean()
        epoch.sensor_s = {(source, state): count for state, count in seconds.items() if count}
        first, end = np.searchsorted(beats_s, (t_s + moving_s, t_s + 30))
        yield [
            *(
                Beat(beats_s[i], 1000 * (beats_s[i] - beats_s[i - 1]), source, 1.0)
                for i in range(max(first, 1), end)
            ),
            epoch,
            SleepStage(t_s, "wake" if stage == "wake" else "sleep"),
            RhythmJudged(t_s, t_s + 30),
            BreathingJudged(t_s, t_s + 30, "heart"),
        ]


def found_in(plan, **options):
    """The arguments of `summarise`, for a test to change."""
    events = [event for some in events_of(plan, **options) for event in some]

    def of(kind):
        return [event for event in events if type(event) is kind]

    return {
        "start_s": 0,
        "end_s": 30 * len(plan),
        "epochs": of(Epoch),
        "judged": of(RhythmJudged),
        "stages": {stage.t_s: stage.stage for stage in of(SleepStage)},
        "intervals": [(beat.t_s, beat.interval_ms, beat.reliability) for beat in of(Beat)],
        "breathing_judged": of(BreathingJudged),
    }


def revised(found):
    """The night's figures, and each epoch's last stage."""
    stages = dict(found["stages"])

    def revise(evidence):
        stages.update(revised_stages(evidence))
        return stages

    figures = summarise(**found, revise=revise).figures
    return figures, np.array([stages[epoch.t_s] for epoch in found["epochs"]])
