"""The page's settings, from either kind of configuration file."""

from dataclasses import replace
from pathlib import Path

from gateway.service.config import load_web_settings
from gateway.service.config.clinic import is_clinic_config, load_clinic_config
from gateway.web.settings import Settings


def load_page_settings(path: Path) -> Settings:
    if not is_clinic_config(path):
        return load_web_settings(path)
    config = load_clinic_config(path)
    return replace(config.web, clinic=config.database)
