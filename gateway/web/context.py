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
from gateway.common.time_zones import own_zone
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
            g.source = _home_source()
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
    return Clock(zone or str(own_zone() or "UTC"))


def today() -> date:
    return clock().local(time.time()).date()


def database() -> Path:
    return _settings().database


def at_clinic() -> bool:
    return _settings().clinic is not None


def clinic() -> "ClinicStore":
    from storage.clinic import open_clinic

    database = _settings().clinic or abort(404)
    return _opened().enter_context(open_clinic(database, read_only=True))


def status() -> Status | None:
    return None if at_clinic() else read_status(_settings().database)


def close_source(_error: BaseException | None) -> None:
    g.pop("source", None)
    g.pop("opened", ExitStack()).close()


def _home_source() -> NightSource:
    from storage.clinic.homes import find_home, later_kinds
    from storage.clinic.pages import HomeNights

    store = clinic()
    g.home = find_home(store, time.time(), g.device_id)
    if g.home is None:
        abort(404, "No home with that id has been heard from.")
    g.later_kinds = later_kinds(store, g.device_id)
    return HomeNights(store, g.device_id)


def _opened() -> ExitStack:
    return cast(ExitStack, g.setdefault("opened", ExitStack()))


def _settings() -> Settings:
    return cast(Settings, current_app.config["NIGHTBEAT"])
