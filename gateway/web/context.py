"""What a view may ask for during a request."""

import time
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, cast

from flask import abort, current_app, g

from estimators.night.clock import Clock
from estimators.night.entered import Entered, Entry
from estimators.night.notice_thresholds import Thresholds
from estimators.night.views import NightSource
from gateway.common.time_zones import zone_or_own
from gateway.recording.status import Status, read_status
from gateway.web.settings import Settings
from storage.home.inbox import hand_in
from storage.home.pages import open_source

if TYPE_CHECKING:
    from storage.clinic import ClinicStore


def source() -> NightSource:
    """Opened at first use, and closed with the request."""
    if "source" not in g:
        if at_clinic():
            from gateway.web.clinic.scope import open_case

            g.source = open_case(clinic())
        else:
            g.source = _opened().enter_context(open_source(_settings().database))
    return cast(NightSource, g.source)


def entered() -> Entered:
    """What has been entered on a home's page. It never reaches a clinic."""
    return source().entered


def enter(*entries: Entry) -> None:
    """Hand these to the recorder, all or none. They show from the next request on."""
    hand_in(_settings().database, entries, after=entered().revision)


def knows_configuration() -> bool:
    return _settings().thresholds is not None


def configured_thresholds() -> Thresholds:
    return _settings().thresholds or Thresholds()


def thresholds() -> Thresholds:
    """Those in force."""
    return entered().thresholds(configured_thresholds())


def clock() -> Clock:
    """The home's, whatever the time zone of the phone."""
    live = status()
    zone = (live and live.timezone) or _settings().timezone
    if not zone and (newest := source().newest()):
        zone = newest.timezone
    return Clock(zone_or_own(zone))


def today() -> date:
    return clock().local(time.time()).date()


def database() -> Path:
    return _settings().database


def at_clinic() -> bool:
    return _settings().clinic is not None


def clinic() -> "ClinicStore":
    """For reading. Opened at first use, and closed with the request."""
    from storage.clinic import open_clinic

    if "clinic" not in g:
        database = _settings().clinic or abort(404)
        g.clinic = _opened().enter_context(open_clinic(database, read_only=True))
    return cast("ClinicStore", g.clinic)


def clinic_writer() -> "ClinicStore":
    """Raises StorageError if the receiver has not yet made or upgraded the database."""
    from storage.clinic import open_clinic

    return _opened().enter_context(open_clinic(_settings().clinic or abort(404), upgrade=False))


def who() -> str:
    """For a review and the audit trail. What is not an account's name is in brackets."""
    return cast(str, g.user.name) if "user" in g else "(no account)"


def status() -> Status | None:
    return None if at_clinic() else read_status(_settings().database)


def close_source(_error: BaseException | None) -> None:
    g.pop("source", None)
    g.pop("clinic", None)
    g.pop("opened", ExitStack()).close()


def _opened() -> ExitStack:
    return cast(ExitStack, g.setdefault("opened", ExitStack()))


def _settings() -> Settings:
    return cast(Settings, current_app.config["NIGHTBEAT"])
