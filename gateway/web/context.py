"""What a view may ask for during a request."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, cast

from flask import current_app, g

from gateway.service.status import Status, read_status
from gateway.web.settings import Settings

if TYPE_CHECKING:
    from estimators.night.views import NightSource


def source() -> "NightSource":
    """Opened at first use, and closed with the request."""
    if "source" not in g:
        from storage.pages import open_source

        g.opened = ExitStack()
        g.source = g.opened.enter_context(open_source(_settings().database))
    return cast("NightSource", g.source)


def status() -> Status | None:
    return read_status(_settings().database)


def close_source(_error: BaseException | None) -> None:
    g.pop("source", None)
    g.pop("opened", ExitStack()).close()


def _settings() -> Settings:
    return cast(Settings, current_app.config["NIGHTBEAT"])
