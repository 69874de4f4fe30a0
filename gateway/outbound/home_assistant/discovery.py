"""The device's entities, and the one message that describes them to Home Assistant."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from estimators.night.figure_catalogue import FIGURES
from estimators.night.notice_catalogue import NOTICES
from gateway.common.release import running_version

_EXPIRE_S = 60  # several missed states; covers a last will that a restarted broker forgot

# The keys of the state that say whether each part can be had.
_LIVE, _STORED = ("recording",), ("database",)
_WATCHED = _LIVE + _STORED  # "no notice" must not reassure while nothing is being recorded


@dataclass(frozen=True)
class Entity:
    key: str  # in the state, and the end of the entity's id
    name: str
    needs: tuple[str, ...]
    unit: str | None = None
    device_class: str | None = None
    platform: str = "sensor"
    figure: str | None = None  # of last night


_EVENT = Entity("new_notice", "New notice", (), platform="event")


def entities() -> list[Entity]:
    # Home Assistant has no device class for a heart rate or a breathing rate.
    return [
        Entity("in_bed", "In bed", _LIVE, device_class="occupancy", platform="binary_sensor"),
        Entity("heart_rate", "Heart rate", _LIVE, "bpm"),
        Entity("breathing_rate", "Breathing rate", _LIVE, "br/min"),
        Entity("last_night_end", "Last night end", _STORED, device_class="timestamp"),
        *_of_last_night(),
        Entity("last_night_notices", "Last night notices", _STORED),
        Entity("notice", "Notice", _WATCHED, device_class="problem", platform="binary_sensor"),
        Entity("latest_notice", "Latest notice", _WATCHED),
        Entity("simulated", "Simulated", (), platform="binary_sensor"),
    ]


def _of_last_night() -> Iterator[Entity]:
    for figure, entry in FIGURES.items():
        if named := entry.home_assistant:
            yield Entity(
                f"last_night_{named.key}",
                f"Last night {named.name}",
                _STORED,
                entry.unit.symbol,
                device_class="duration" if entry.unit.symbol == "min" else None,
                figure=figure,
            )


def config_topic(prefix: str, device_id: str) -> str:
    return f"{prefix}/device/nightbeat_{device_id}/config"


def state_topic(device_id: str) -> str:
    return f"nightbeat/home/{device_id}/state"


def event_topic(device_id: str) -> str:
    return f"nightbeat/home/{device_id}/event"


def availability_topic(device_id: str) -> str:
    return f"nightbeat/home/{device_id}/availability"


def describe(device_id: str, simulated: bool) -> dict[str, Any]:
    software = {"sw_version": running_version()}
    name = f"Nightbeat {device_id}{' (simulated)' if simulated else ''}"
    components = {entity.key: _state_component(entity, device_id) for entity in entities()}
    return {
        "device": {"identifiers": [f"nightbeat_{device_id}"], "name": name, **software},
        "origin": {"name": "Nightbeat", **software},
        "state_topic": state_topic(device_id),
        "components": components | {_EVENT.key: _event_component(device_id)},
    }


def _identity(entity: Entity, device_id: str) -> dict[str, Any]:
    entity_id = f"nightbeat_{device_id}_{entity.key}".lower().replace("-", "_")
    return {
        "platform": entity.platform,
        "name": entity.name,
        "unique_id": f"nightbeat.{device_id}.{entity.key}",
        "default_entity_id": f"{entity.platform}.{'_'.join(filter(None, entity_id.split('_')))}",
    }


def _event_component(device_id: str) -> dict[str, Any]:
    """It is always available: coming back from unavailable would set off automations again."""
    topic_and_types = {"state_topic": event_topic(device_id), "event_types": list(NOTICES)}
    return _identity(_EVENT, device_id) | topic_and_types


def _state_component(entity: Entity, device_id: str) -> dict[str, Any]:
    component = {
        **_identity(entity, device_id),
        "value_template": _template(entity.key),
        "device_class": entity.device_class,
        "unit_of_measurement": entity.unit,
        "state_class": "measurement" if entity.unit or entity.figure else None,
        "expire_after": _EXPIRE_S,
        "availability_mode": "all",
        "availability": [
            {"topic": availability_topic(device_id)},
            *(
                {"topic": state_topic(device_id), "value_template": _template(part)}
                for part in entity.needs
            ),
        ],
    }
    return {key: value for key, value in component.items() if value is not None}


def _template(key: str) -> str:
    """Null is rendered as None, which means unknown. An empty text would keep the old value."""
    return f"{{{{ value_json.{key} }}}}"
