"""`nightbeat nights`: the stored summaries."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.database import ConfigOption, DbOption, mended_source
from gateway.common.terminal import columns, printable, warn

if TYPE_CHECKING:
    from estimators.night.night import Night

_HEADINGS = (
    "Date",
    "Kind",
    "From",
    "Length",
    "Asleep",
    "Heart",
    "Breaths",
    "Read",
    "Irregular",
    "Name",
)


def nights(
    db: DbOption = None,
    config: ConfigOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure, as JSON.")] = False,
    every: Annotated[
        bool,
        typer.Option("--all", help="Also those set aside, or that repeat another's hours."),
    ] = False,
) -> None:
    """List the stored nights, oldest first."""
    with mended_source(db, config) as source:
        rows = source.rows_with_repeats()
        ids = [row.id for row in (rows if every else source.rows())]
        readable = source.readable(ids)
        aside = 0 if every else sum(map(source.is_set_aside, rows))
    stored = list(readable.values())
    if aside:
        warn(f"Left out {aside} set aside as somebody else's. --all lists them.")
    if repeats := len(rows) - len(ids) - aside:
        warn(f"Left out {repeats} whose hours another recording has too. --all lists them.")
    if unreadable := len(set(ids)) - len(readable):
        warn(
            f"Left out {unreadable} that another program has changed, and that cannot be read. "
            "Analyse the recording again, or restore a backup."
        )
    if as_json:
        typer.echo(json.dumps([night.as_dict() for night in stored], indent=2))
    elif stored:
        typer.echo(_table(stored))
    else:
        typer.echo("No nights are stored yet.")


def _table(stored: list["Night"]) -> str:
    from estimators.night.notice_catalogue import AF_WORDS
    from estimators.night.versions import analysed_by_text

    lines = [columns([_HEADINGS, *map(_cells, stored)])]
    lines += ["", "Heart and breaths: a minute. Read: the time with a heart rate. -: not known."]
    if any(night.partial and not night.summary.reason for night in stored):
        lines.append("*: only a part of it was measured, and its figures are of that part.")
    if any(night.summary.af_episodes for night in stored):
        lines.append(f"Irregular: time in {AF_WORDS}.")
    lines.append(printable(analysed_by_text(*(night.nightbeat_version for night in stored))))
    return "\n".join(
        [*lines, "`nightbeat notices` lists what was found, also between these times."]
    )


def _cells(night: "Night") -> tuple[str, ...]:
    from estimators.night.units import duration

    figures, episodes = night.summary.figures, night.summary.af_episodes
    rates = (figures["heart_mean_bpm"].value, figures["breaths_per_min"].value)
    if episodes:
        irregular = duration(sum(episode.end_s - episode.start_s for episode in episodes))
    else:
        irregular = "-" if figures["af_burden_percent"].value is None else "none"
    return (
        night.date or "-",
        night.kind + "*" * (night.partial and not night.summary.reason) + " (away)" * night.away,
        f"{night.local(night.summary.start_s):%H:%M}" if night.start_known else "-",
        duration(night.duration_s),
        "-" if figures["asleep_s"].value is None else duration(figures["asleep_s"].value),
        *("-" if rate is None else f"{rate:.0f}" for rate in rates),
        f"{figures['heart_mean_bpm'].basis_s / night.duration_s:.0%}",
        irregular,
        printable(night.name) + (" (simulated)" if night.simulated else ""),
    )
