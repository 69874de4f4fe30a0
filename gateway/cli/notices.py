"""`nightbeat notices`: all that was worth telling, in bed or out of it."""

import json
from typing import Annotated

import typer

from gateway.cli.database import ConfigOption, DbOption, mended_source
from gateway.common.terminal import printable


def notices(
    db: DbOption = None,
    config: ConfigOption = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date, as YYYY-MM-DD.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last date.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print them as JSON.")] = False,
) -> None:
    """List the stored notices, oldest first. With dates, those that touch them."""
    from estimators.night.versions import analysed_by_text
    from gateway.present import wording
    from gateway.present.export.choice import findings_of, read_dates
    from gateway.present.notice_json import listed_json

    dates = read_dates(None, first, last)
    with mended_source(db, config) as source:
        found = findings_of(source, dates).notices
        listed = [listed_json(source, notice) for notice in found]
    if as_json:
        typer.echo(json.dumps(listed, indent=2))
        return
    for notice in found:
        marks = [
            wording.notice_time(notice),
            wording.advice(notice),
            "Seen" * notice.seen,
            "Simulated" * notice.simulated,
        ]
        typer.echo(printable(" · ".join(filter(None, marks))) + f"\n  {printable(notice.text)}")
    if versions := [each["nightbeat_version"] for each in listed if each["nightbeat_version"]]:
        typer.echo(printable(analysed_by_text(*versions)))
    if not found:
        asked = " for those dates" * any(dates)
        typer.echo(f"No notices are stored{asked}. `nightbeat nights` shows what was measured.")
