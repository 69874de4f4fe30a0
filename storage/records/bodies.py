"""A home's nights, episodes and notices as the bodies of records."""

from typing import Any

from estimators.night.night import Night
from estimators.night.notice_catalogue import action_of
from estimators.night.notices import Notice
from estimators.night.views import EpisodeView, Timeline


def night_body(night: Night, timeline: Timeline) -> dict[str, Any]:
    body = night.as_dict()
    del body["name"]  # a recording's name is often a person's
    origin_s = night.recording_start_s
    return {**body, "recording_start_unix_s": origin_s, "timeline": timeline.as_dict()}


def episode_body(
    night_id: str | None, view: EpisodeView, timezone: str | None = None
) -> dict[str, Any]:
    """Here and for a notice, there is no `timezone` if the recording's start is not known."""
    return {"night_id": night_id, **view.as_dict(), "timezone": timezone}


def notice_body(notice: Notice, timezone: str | None = None) -> dict[str, Any]:
    return {
        "kind": notice.kind,
        "subject": notice.subject,
        "start_unix_s": notice.start_s,
        "end_unix_s": notice.end_s,
        "text": notice.text,
        "action": action_of(notice.kind),
        "timezone": timezone,
    }
