"""The configuration file of the service."""

from gateway.config.sensors import Sensor
from gateway.config.settings import Config, load_config, load_web_settings

__all__ = ["Config", "Sensor", "load_config", "load_web_settings"]
