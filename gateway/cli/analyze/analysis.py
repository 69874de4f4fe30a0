"""One recording through the estimators, into tables, a picture and the database."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from estimators.events import SleepStage
from estimators.night.notices import Notice
from estimators.night.versions import in_words
from gateway.cli.analyze.stretches import RecordingMonitor
from gateway.common.release import running_version
from gateway.common.terminal import printable
from gateway.present import plot
from gateway.present.plot.sketch import Sketch
from gateway.present.tables import TableWriter
from gateway.recording.recorder import Night, Recorder
from gateway.service.config.settings import AnalysisSettings
from gateway.sources.readers.recording import Block, Recording
from storage.home import Store
from storage.home.pages import StoredNights
from storage.ids import night_id


def analyze_recording(
    recording: Recording,
    *,
    key: str,
    zone: ZoneInfo,
    assumed_start: datetime,
    settings: AnalysisSettings,
    store: Store | None = None,
    folder: Path | None = None,
    with_plot: bool = False,
    on_progress: Callable[[float], None] = lambda t_s: None,
    before_storing: Callable[[], None] = lambda: None,
) -> tuple[list[Night], list[Notice]]:
    """The recording's nights, or one empty one that says why there are none; and its other notices.

    `assumed_start` only files a recording that has no start; it is marked as not known.
    Nothing in `store` is read or written until `before_storing` has returned.
    """
    monitor = RecordingMonitor(recording, settings.options)
    start = recording.start or assumed_start
    sketch = Sketch(recording.rates_hz) if with_plot and folder else None

    def on_block(block: Block) -> None:
        on_progress(block.t_s)
        if sketch:
            sketch.add_block(block)

    with TableWriter(folder) if folder else nullcontext() as tables:
        recorder = Recorder(
            store,
            name=recording.name,
            key=key,
            start=start if start.tzinfo else start.replace(tzinfo=zone),
            timezone=zone.key,
            simulated=recording.simulated,
            start_known=recording.start is not None,
            thresholds=settings.thresholds,
        )
        outputs = [output for output in (tables, sketch) if output]
        for events in monitor.events(on_block, recorder.skip_to):
            recorder.add(events)
            for output in outputs:
                # The stages may yet be revised, so they are written last.
                output.add([event for event in events if type(event) is not SleepStage])
        if store:
            before_storing()
        nights = recorder.finish(tables.add_stored if tables else None)
        for output in outputs:
            output.add(recorder.final_stages)
        if store:
            recording.warnings += _overlaps(StoredNights(store), key, nights)
        if tables:
            tables.finish([night.as_dict() for night in nights])
    if sketch and folder:
        from gateway.present.plot.figure import draw

        title = printable(recording.name) + (" (simulated)" if recording.simulated else "")
        draw(sketch, f"{title} · {in_words(running_version())}", folder / plot.FILE_NAME)
    return nights, recorder.notices_outside


def _overlaps(stored: StoredNights, key: str, nights: list[Night]) -> Iterator[str]:
    for night in nights:
        id = night_id(key, night.summary.start_s)
        if not (others := stored.overlapping(id)):
            continue
        repeats = stored.repeats_between(night.summary.start_s, night.summary.end_s)
        names = ", ".join(dict.fromkeys(printable(other.name) for other in others.values()))
        outcome = "Both are listed, and a report counts their shared hours once."
        if id in repeats:
            outcome = "This one adds nothing, so it is kept but left out of lists and reports."
        elif others.keys() <= repeats.keys():
            outcome = "This one now speaks for those hours, and the other is kept but not listed."
        yield (
            f"Its night of {night.date} overlaps {names}, which is already stored. {outcome} "
            "If they are of different people, give each a database."
        )
