"""The page's settings, from either kind of configuration file."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gateway.common.errors import NightbeatError
from gateway.common.toml_table import Table
from gateway.service.config import load_web_settings
from gateway.service.config.clinic import is_clinic_config, load_clinic_config
from gateway.service.config.notices import read_thresholds
from gateway.web.settings import Settings


def load_page_settings(path: Path) -> Settings:
    if not is_clinic_config(path):
        return _with_the_services(load_web_settings(path), Table.read(path))
    config = load_clinic_config(path)
    return replace(config.web, clinic=config.database)


def _with_the_services(settings: Settings, top: Table) -> Settings:
    """A mistake in these stops the service, and the page is needed to say that it has stopped."""
    with suppress(NightbeatError):
        settings = replace(settings, thresholds=read_thresholds(top))
    with suppress(NightbeatError):
        settings = replace(settings, timezone=top.timezone("timezone"))
    return settings
