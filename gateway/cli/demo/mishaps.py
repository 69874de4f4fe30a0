"""What goes wrong in some of the demo's nights, so that it shows how the page tells of that."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from estimators import events
from estimators.events import Event, State
from estimators.night.epochs import EPOCH_S
from estimators.night.spans import outside


class Mishap(NamedTuple):
    """From and to are shares of the night. `state` is the bed's, or None in a power cut."""

    from_share: float
    to_share: float
    state: State | None


BY_NIGHTS_AGO = {
    2: (Mishap(0.2, 0.48, State.EMPTY), Mishap(0.62, 0.78, None)),  # a broken night
    4: (Mishap(0.45, 1, State.NO_SIGNAL),),  # a sensor that dies
}


def with_mishap(true_events: Iterable[Event], mishap: Mishap, duration_s: int) -> Iterator[Event]:
    from_s, to_s = (EPOCH_S * round(share * duration_s / EPOCH_S) for share in mishap[:2])
    for event in true_events:
        if isinstance(event, events.Beat | events.Breath | events.SleepStage | events.Epoch):
            if not from_s <= event.t_s < to_s:
                yield event
            elif isinstance(event, events.Epoch) and mishap.state:
                seconds = {("bed", mishap.state): event.duration_s}
                yield events.Epoch(event.t_s, event.duration_s, sensor_s=seconds)
        elif isinstance(
            event,
            events.InBed | events.RhythmJudged | events.BreathingJudged | events.BreathingEvent,
        ):
            parts = outside([(from_s, to_s)], event.start_s, event.end_s)
            yield from (replace(event, start_s=a, end_s=b) for a, b in parts)
