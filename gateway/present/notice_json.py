"""Notices and episodes as the API and the commands give them. Fields are only ever added."""

from typing import Any

from estimators.night.views import EpisodeRow, NightSource, NoticeRow


def notice_json(row: NoticeRow) -> dict[str, Any]:
    told = {"kind": row.kind, "subject": row.subject, "action": row.action, "text": row.text}
    return {"id": row.id, **told, **_place(row), "seen": row.seen}


def _episode_json(row: EpisodeRow) -> dict[str, Any]:
    return {"id": row.id, **_place(row), "rates": row.rates and row.rates.as_dict()}


def listed_json(source: NightSource, row: NoticeRow | EpisodeRow) -> dict[str, Any]:
    """With the version that found it."""
    fields = notice_json(row) if isinstance(row, NoticeRow) else _episode_json(row)
    return fields | {"nightbeat_version": source.analysed_by(row)}


def _place(row: NoticeRow | EpisodeRow) -> dict[str, Any]:
    return {
        "start_unix_s": row.start_s,
        "end_unix_s": row.end_s,
        "timezone": row.clock.timezone,
        "start_known": row.clock.start_known,
        "simulated": row.simulated,
    }
