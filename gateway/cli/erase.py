"""`nightbeat erase`: remove some dates, or everything, for good."""

import shlex
import time
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.asking import ask, say
from gateway.cli.database import ConfigOption, existing_database, gateway_config
from gateway.common.errors import NightbeatError
from gateway.common.terminal import printable

if TYPE_CHECKING:
    from gateway.recording.erasure_plan import Dates, Plan
    from gateway.service.config import Config
    from storage.home import Store

_YEARS = range(1900, 9000)  # beyond these, a date's edges may not exist in every time zone


def erase(
    db: Annotated[
        Path | None, typer.Option("--db", metavar="FILE", help="The database to erase from.")
    ] = None,
    config: ConfigOption = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date, as YYYY-MM-DD.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last date, which goes too.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Or everything.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Remove some dates, or everything, here and at the clinic.

    A night goes by the date on which it ends, and goes whole. Past dates can be erased while the
    service is recording. A database of version 0.1.0 is upgraded first.
    """
    from gateway.recording.erasure_plan import StillRecordingError

    dates = _read_dates(first, last, everything)
    database = existing_database(db, config)
    named = ["--config", str(config)] if config else ["--db", str(db)]
    asked = ["--from", str(dates[0]), "--to", str(dates[1])] if dates else ["--all"]
    command = _Command(database, config, dates)
    try:
        command.run(must_ask=not yes)
    except StillRecordingError as error:
        again = shlex.join(["nightbeat", "erase", *named, *asked, *["--yes"] * yes])
        raise NightbeatError(
            f"Nothing was erased, as the service is recording. {error}. Stop it meanwhile:\n"
            f"  sudo systemctl stop nightbeat\n  sudo {printable(again)}\n"
            "  sudo systemctl start nightbeat\n"
            "If you started `nightbeat run` yourself, stop that with Ctrl-C instead."
        ) from None
    except OSError as error:
        raise NightbeatError(
            printable(
                f"The erasure is not complete: {error.filename or database}: {error.strerror}. "
                "Check the permissions and the free space, and run this command again."
            )
        ) from error


def _read_dates(first: str | None, last: str | None, everything: bool) -> "Dates | None":
    from gateway.present.export.choice import read_dates

    if everything and first is None and last is None:
        return None
    if everything or first is None or last is None:
        raise NightbeatError(
            "Say what to erase: either both --from DATE and --to DATE, or --all. "
            "For one night, give the date on which it ended as both."
        )
    days = [date.fromisoformat(str(text)) for text in read_dates(None, first, last)]
    low, high = (min(max(day, date(_YEARS[0], 1, 1)), date(_YEARS[-1], 12, 31)) for day in days)
    return low, high


class _Command:
    def __init__(self, database: Path, config: Path | None, dates: "Dates | None") -> None:
        from estimators.night.notice_thresholds import Thresholds

        self._database, self._config_path, self._dates = database, config, dates
        self._config: Config | None = gateway_config(config) if config else None
        self._limits = self._config.thresholds if self._config else Thresholds()

    def run(self, *, must_ask: bool) -> None:
        from gateway.cli import erase_words
        from gateway.recording.erasure_files import service_kept_out

        # The service is not kept out while somebody makes up their mind.
        with service_kept_out(self._checked()) as is_out, self._open(is_out) as store:
            shown = self._plan(store, is_out)
        say(erase_words.what_goes(shown, self._database))
        if must_ask:
            ask("Erase this? It cannot be undone", "Nothing was erased")
        with service_kept_out(self._database) as is_out, self._open(is_out) as store:
            plan = self._plan(store, is_out)
            if _dates_of(plan) != _dates_of(shown):
                raise NightbeatError(
                    "Nothing was erased, as the stored nights have changed meanwhile. "
                    "Run this command again."
                )
            self._erase(store, plan, is_out)

    def _checked(self) -> Path:
        """Before anything is made beside a file that may not be ours."""
        from storage.home import Store

        Store.read_only(self._database).close()
        return self._database

    def _open(self, is_out: bool) -> "Store":
        from gateway.recording.entry_intake import catch_up
        from gateway.recording.erasure_plan import StillRecordingError
        from storage.errors import explained
        from storage.guard import full_path
        from storage.home import Store
        from storage.home.schema import VERSION
        from storage.home.version import stored_version

        with explained(self._database):
            if not is_out and stored_version(full_path(self._database)) < VERSION:
                raise StillRecordingError("It is of an earlier release, or is just starting")
        store = Store.open(self._database, create=False)
        try:
            catch_up(store, self._limits)
        except BaseException:
            store.close()
            raise
        return store

    def _plan(self, store: "Store", is_out: bool) -> "Plan":
        from gateway.cli.analyze.command import zone_of
        from gateway.recording.erasure_plan import Service, plan_erasure
        from gateway.recording.status import read_status

        status = None if is_out else read_status(self._database)
        is_storing = not (status and status.storage_trouble)
        service = None if is_out else Service(time.time(), is_storing)
        timezone = zone_of(self._config.timezone if self._config else None).key
        with store.reading():
            return plan_erasure(store, self._dates, timezone, self._limits, service)

    def _erase(self, store: "Store", plan: "Plan", is_out: bool) -> None:
        from gateway.cli import erase_words
        from gateway.recording.erasure import erase_rows_of
        from gateway.recording.erasure_files import check_inbox, remove_the_rest
        from gateway.recording.raw_erasure import erase_raw
        from gateway.recording.raw_folder import raw_folder
        from storage.home import outbox
        from storage.home.erase_bytes import rewrite

        check_inbox(self._database)
        # Files go first: after a kill, only the stored nights can tell again where to cut them.
        erase_raw(raw_folder(self._database), plan.span, plan.clock.timezone)
        if plan.dates is None:
            remove_the_rest(self._database)
        sent_as = erase_rows_of(
            store,
            plan,
            self._limits,
            now_s=time.time(),
            has_clinic=bool(self._config and self._config.mqtt),
            is_recording=not is_out,
        )
        waiting = outbox.waiting_withdrawals(store)
        say(["Writing the database anew, so that nothing stays in its free space."])
        rewrite(store)
        clinic = erase_words.Clinic(waiting, sent_as, self._config, self._config_path, not is_out)
        say(erase_words.what_is_left(plan, self._database, clinic))


def _dates_of(plan: "Plan") -> list[str | None]:
    return [night.date for night in plan.nights]
