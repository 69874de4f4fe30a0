"""The configuration file of the service."""

from gateway.config.settings import Config, Mqtt, Sensor, load_config

__all__ = ["Config", "Mqtt", "Sensor", "load_config"]
