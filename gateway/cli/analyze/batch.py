"""The work behind `nightbeat analyze`. Loads numba, so `prepare_kernels` comes first."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from estimators.night.versions import analysed_by_text
from gateway.cli.analyze.analysis import analyze_recording
from gateway.cli.analyze.parallel import Died, Job, Pool, usable_cores
from gateway.common.errors import NightbeatError
from gateway.common.release import running_version
from gateway.common.terminal import progress, warn
from gateway.present.summary_text import describe, describe_outside
from gateway.present.tables import FILE_NAMES, TableWriter
from gateway.recording.entry_intake import catch_up
from gateway.service.config.settings import AnalysisSettings
from gateway.sources.readers.files import content_key, open_recording
from gateway.sources.readers.recording import Recording
from storage import StorageError
from storage.home import Store


@dataclass(frozen=True, slots=True)
class Options:
    channels: dict[str, str]
    rate_hz: float | None
    start: datetime | None
    zone: ZoneInfo
    db: Path | None
    plot: bool
    settings: AnalysisSettings


@dataclass(frozen=True, slots=True)
class Task:
    path: Path
    name: str
    folder: Path | None  # for its tables


@dataclass(slots=True)
class Outcome:
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    nights: list[dict[str, object]] = field(default_factory=list)
    outside: list[dict[str, object]] = field(default_factory=list)  # notices in none of them
    text: str = ""


def analyze_all(
    tasks: Sequence[Task], options: Options, show: Callable[[Task, Outcome], None]
) -> None:
    """Calls `show` in the order of `tasks`."""
    if options.db:
        # Refused or made before any work. Closed again: a connection must not cross a fork.
        with Store.open(options.db, create=True) as store:
            catch_up(store, options.settings.thresholds)
    processes = min(usable_cores(), len(tasks))
    if processes < 2:
        for task in tasks:
            show(task, _analyze(task, options, None))
        return
    with (
        progress(f"{len(tasks)} recordings", len(tasks)) as on_progress,
        Pool(
            lambda job: _analyze(tasks[job.number], options, job),
            len(tasks),
            processes=processes,
            on_progress=on_progress,
            on_message=warn,
        ) as pool,
    ):
        for task, result in zip(tasks, pool.results(), strict=True):
            show(task, _after_death(task, result) if isinstance(result, Died) else result)


def _cause_of(error: Exception, path: Path) -> str:
    if not isinstance(error, OSError):
        return str(error)
    if error.filename == str(path):
        return f"It cannot be read: {error.strerror}. Check its name and permissions."
    return f"{error.strerror}: {error.filename or 'while reading it or writing its tables'}."


def _analyze(task: Task, options: Options, job: Job | None) -> Outcome:
    outcome = Outcome()
    try:
        recording = _open(task, options)
        # The same lists, as a reader may add to them while it reads.
        outcome.notes, outcome.warnings = recording.notes, recording.warnings
        total_s = recording.duration_s
        with (
            Store.open(options.db) if options.db else nullcontext() as store,
            _progress_of(job, total_s) if job else progress(task.name, total_s) as on_progress,
        ):
            nights, outside = analyze_recording(
                recording,
                key=content_key(task.path),
                zone=options.zone,
                assumed_start=datetime.fromtimestamp(int(task.path.stat().st_mtime), UTC),
                settings=options.settings,
                store=store,
                folder=task.folder,
                with_plot=options.plot,
                on_progress=on_progress,
                # What is printed of a night depends on those stored before it.
                before_storing=job.wait_for_turn if job else lambda: None,
            )
    except (NightbeatError, StorageError, OSError) as error:
        outcome.error = _cause_of(error, task.path)
    else:
        outcome.nights = [night.as_dict() for night in nights]
        outcome.outside = [nights[0].notice_as_dict(notice) for notice in outside]
        texts = [*map(describe, nights), describe_outside(outside, nights[0].clock)]
        texts.append(analysed_by_text(running_version()))
        outcome.text = "\n\n".join(filter(None, texts))
    return outcome


def _progress_of(job: Job, total_s: float | None) -> nullcontext[Callable[[float], None]]:
    return nullcontext(lambda t_s: job.report(min(t_s / total_s, 1) if total_s else 0))


def _open(task: Task, options: Options) -> Recording:
    path, folder = task.path, task.folder
    if folder and path.name in FILE_NAMES and folder.resolve() == path.resolve().parent:
        raise NightbeatError("One of its tables would overwrite it. Choose another --out.")
    recording = open_recording(
        path, name=task.name, channels=options.channels, rate_hz=options.rate_hz
    )
    recording.offer_start(options.start)
    read_at_hz = (recording.rates_hz | recording.decimated_from_hz).values()
    if options.rate_hz and options.rate_hz not in read_at_hz:
        recording.warnings.append("It states its own timing, so --rate is not used.")
    return recording


def _after_death(task: Task, died: Died) -> Outcome:
    if task.folder:
        with suppress(OSError), TableWriter(task.folder):
            pass  # leaving it removes the unfinished tables
    return Outcome(
        f"The process that analysed it stopped ({died.how}), perhaps for lack of memory. "
        "Analyse it again on its own."
    )
