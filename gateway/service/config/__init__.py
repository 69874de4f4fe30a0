"""The configuration file of the service."""

from gateway.service.config.sensors import Sensor
from gateway.service.config.settings import Config, load_config, load_web_settings

__all__ = ["Config", "Sensor", "load_config", "load_web_settings"]
