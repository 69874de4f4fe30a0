"""Time in bed, trips out of it, and restlessness."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from estimators.events import OUT_OF_BED, Epoch
from estimators.night.figures import LEAST_SHARE, Evidence, Figure, absent

EDGE_S = 120  # within this of lying down or getting up, an empty bed shows that it was seen
_SHORTEST_EXIT_S = 20  # less is sitting up or leaning out
_SHORTEST_LAST_EXIT_S = 60  # less is the rest of the epoch in which the sleeper got up
_LEAST_MOVEMENT_BASIS_S = 60
_NAMES = ("to_bed_at_s", "up_at_s", "in_bed_s", "bed_exits", "out_of_bed_s")


def without_false_empty_bed(
    epochs: Sequence[Epoch], stages: Mapping[int, str]
) -> tuple[Sequence[Epoch], Mapping[int, str]]:
    """A bed that found nobody in a whole stay was not slept in, or does not work.

    Its "empty" then does not show that the sleeper was up. So that state is taken out of the
    epochs, together with the stages of those epochs, which were set to "wake" because of it.
    """
    empty = {epoch.t_s for epoch in epochs if epoch.out_of_bed_s}
    if not empty or any(epoch.in_bed_s for epoch in epochs):
        return epochs, stages
    return (
        [
            replace(e, sensor_s={k: s for k, s in e.sensor_s.items() if k[1] not in OUT_OF_BED})
            for e in epochs
        ],
        {t_s: stage for t_s, stage in stages.items() if t_s not in empty},
    )


def bed_figures(evidence: Evidence) -> dict[str, Figure]:
    """Going to bed and getting up count as seen only if the bed was empty before, or after."""
    start_s, epochs, sensor_s = evidence.start_s, evidence.epochs, evidence.sensor_s
    in_bed = [epoch for epoch in epochs if epoch.in_bed_s]
    if not in_bed:
        has_bed = any(source == "bed" for source, _ in sensor_s)
        return absent(
            _NAMES, 0, "the bed sensor found nobody" if has_bed else "there was no bed sensor"
        )
    in_bed_s = sum(epoch.in_bed_s for epoch in in_bed)
    basis_s = in_bed_s + sum(epoch.out_of_bed_s for epoch in epochs)
    if basis_s < LEAST_SHARE * evidence.duration_s:
        return absent(_NAMES, basis_s, "the bed sensor worked for too little of the time")
    first, last = in_bed[0], in_bed[-1]
    empty_s = [epoch.t_s for epoch in (*evidence.around, *epochs) if epoch.out_of_bed_s]
    to_bed = Figure(None, 0, "going to bed was not seen")
    if any(0 <= first.t_s - t_s <= EDGE_S for t_s in empty_s):
        to_bed = Figure(first.t_s + first.duration_s - first.in_bed_s - start_s, basis_s)
    up = Figure(None, 0, "getting up was not seen")
    if any(0 <= t_s - last.t_s <= EDGE_S for t_s in empty_s):
        up = Figure(last.t_s + last.in_bed_s - start_s, basis_s)
    exits_s = _exits_s(epochs)
    counted = (Figure(value, basis_s) for value in (in_bed_s, len(exits_s), sum(exits_s)))
    return dict(zip(_NAMES, (to_bed, up, *counted), strict=True))


def _exits_s(epochs: Sequence[Epoch]) -> list[int]:
    """Absences after lying down, also one with no return. A silent sensor is not an empty bed."""
    exits_s, away_s, was_in_bed = [], 0, False
    for epoch in epochs:
        empty_s = epoch.out_of_bed_s
        if empty_s or not epoch.in_bed_s:
            away_s += empty_s
        else:
            if was_in_bed and away_s >= _SHORTEST_EXIT_S:
                exits_s.append(away_s)
            away_s, was_in_bed = 0, True
    return [*exits_s, away_s] if away_s >= _SHORTEST_LAST_EXIT_S else exits_s


def movement(evidence: Evidence) -> Figure:
    if evidence.has_only_intervals:
        return Figure(None, 0, "beat intervals do not show movement")
    # Walking about with a wrist sensor on is not restlessness.
    resting = [e for e in evidence.epochs if not e.out_of_bed_s]
    present_s = sum(epoch.present_s for epoch in resting)
    if present_s < _LEAST_MOVEMENT_BASIS_S:
        return Figure(None, present_s, "it needs a minute at rest")
    moving_s = sum(min(epoch.moving_s, epoch.present_s) for epoch in resting)
    return Figure(round(100 * moving_s / present_s, 1), present_s)
