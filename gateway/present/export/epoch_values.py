"""What one row of the table `epochs` says was measured, by the rules of a night's summary.

Each value has the seconds that it rests on beside it. With none, it is not known, and is never 0.
"""

from collections import Counter
from collections.abc import Mapping
from operator import attrgetter
from typing import NamedTuple

from estimators.events import Epoch, State
from estimators.night.beat_figures import rmssd_ms
from estimators.night.bed_figures import without_false_empty_bed
from estimators.night.epochs import EPOCH_S
from estimators.night.figures import ASLEEP
from estimators.night.minutes import account_of_epochs
from estimators.night.stage_figures import STAGE_FIGURES
from gateway.present.export.epoch_grid import Slot

_FEWEST_STEPS = 10  # with fewer, one misplaced beat would decide the RMSSD
# Verdicts reach a few seconds into a gap. As on the page, it takes half a row to call it clear.
_LEAST_JUDGED_S = EPOCH_S / 2
_FELT = (State.READING, State.MOVING, State.PREDICTED, State.UNREADABLE, State.NO_SIGNS)
_TOTALS = ("duration_s", "present_s", "in_bed_s", "moving_s", "heart_s", "breaths", "breathing_s")


class Values(NamedTuple):
    """In the order of their columns."""

    coverage: str
    stage: str = "unknown"
    presence: str = "unknown"
    recorded_s: int = 0
    in_bed_s: int | None = None
    out_of_bed_s: int | None = None
    moving_s: int | None = None
    present_s: int = 0
    heart_bpm: float | None = None
    heart_read_s: int = 0
    rmssd_ms: float | None = None
    rmssd_beats: int = 0
    breaths_per_min: float | None = None
    breathing_read_s: float = 0.0
    af_s: float | None = None
    rhythm_judged_s: float = 0.0
    breathing_events: int | None = None
    breathing_judged_s: float = 0.0


class NightContext(NamedTuple):
    """What only the whole night shows. Its `figures` are its summary's values."""

    figures: Mapping[str, float | None]
    bed_found_nobody: bool


def values_of(slot: Slot, night: NightContext | None, unrecorded: str) -> Values:
    """`unrecorded` is the coverage of a row that has no epoch."""
    epoch, stage = _as_one(slot), _stage(slot, night)
    if night and night.bed_found_nobody and epoch.heart_s:
        # An empty bed still shows where no other sensor contradicts it.
        (epoch,), _ = without_false_empty_bed([epoch], {})
    in_bed_s, up_s = epoch.in_bed_s, epoch.out_of_bed_s
    rhythm_s, breathing_s = round(slot.rhythm_judged_s, 3), round(slot.breathing_judged_s, 3)
    af_s, events = round(slot.af_s, 3), slot.breathing_events
    steps_ms = slot.steps_ms if len(slot.steps_ms) >= _FEWEST_STEPS else []
    breaths_s = epoch.breathing_s
    return Values(
        coverage=account_of_epochs([epoch]) if slot.epochs else unrecorded,
        stage=stage,
        presence=_presence(epoch, up_s),
        recorded_s=epoch.duration_s,
        in_bed_s=in_bed_s if in_bed_s or up_s else None,
        out_of_bed_s=up_s if in_bed_s or up_s else None,
        moving_s=_moving_s(epoch, night),
        present_s=epoch.present_s,
        heart_bpm=epoch.heart_bpm,
        heart_read_s=epoch.heart_s,
        rmssd_ms=rmssd_ms(steps_ms) if steps_ms else None,
        rmssd_beats=len(steps_ms),
        breaths_per_min=round(60 * epoch.breaths / breaths_s, 2) if breaths_s else None,
        breathing_read_s=round(breaths_s, 3),
        af_s=af_s if af_s or rhythm_s >= _LEAST_JUDGED_S else None,
        rhythm_judged_s=rhythm_s,
        breathing_events=events if events or breathing_s >= _LEAST_JUDGED_S else None,
        breathing_judged_s=breathing_s,
    )


def _as_one(slot: Slot) -> Epoch:
    """The totals of its epochs."""
    epochs = slot.epochs
    if len(epochs) < 2:
        return epochs[0] if epochs else Epoch(slot.start_s, 0)
    whole = Epoch(slot.start_s, 0)
    for key in _TOTALS:
        setattr(whole, key, sum(getattr(epoch, key) for epoch in epochs))
    if whole.heart_s:
        whole.heart_bpm = round(
            sum((e.heart_bpm or 0.0) * e.heart_s for e in epochs) / whole.heart_s, 2
        )
    whole.sensor_s = sum((Counter(epoch.sensor_s) for epoch in epochs), Counter())
    return whole


def _stage(slot: Slot, night: NightContext | None) -> str:
    if not slot.epochs:
        return "unknown"
    epoch = max(slot.epochs, key=attrgetter("duration_s"))
    if epoch.out_of_bed_s:
        # Only leaving the bed within a night shows that the sleeper was up. At other times they
        # may be asleep elsewhere.
        return "wake" if night and not night.bed_found_nobody else "unknown"
    stage = slot.stages.get(epoch.t_s, "unknown")
    if stage not in ASLEEP:
        return stage
    if night and night.figures["asleep_s"] is None and _sources(epoch) == {"rr"}:
        return "unknown"  # the summary found these intervals too few to show sleep
    is_staged = night and all(night.figures[key] is not None for key in STAGE_FIGURES)
    return stage if is_staged and stage in STAGE_FIGURES.values() else "sleep"


def _presence(epoch: Epoch, up_s: int) -> str:
    if epoch.in_bed_s > up_s:
        return "in_bed"
    if not up_s:
        return "unknown"
    other_s = epoch.sensor_s.get(("bed", State.SOMEONE_ELSE), 0)
    return "someone_else" if 2 * other_s > up_s else "empty"


def _moving_s(epoch: Epoch, night: NightContext | None) -> int | None:
    """Lying still takes a sensor that would have felt a movement, which beat intervals do not."""
    felt = any(source != "rr" and state in _FELT for source, state in epoch.sensor_s)
    # Thinning takes the sensors' states from an epoch that was read.
    thinned = not epoch.sensor_s and night and night.figures["moving_percent"] is not None
    if epoch.present_s and (epoch.moving_s or felt or thinned):
        return min(epoch.moving_s, epoch.present_s)
    return None


def _sources(epoch: Epoch) -> set[str]:
    return {source for source, _ in epoch.sensor_s}
