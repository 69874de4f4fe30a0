"""One person's workload as the templates show it."""

from collections.abc import Sequence
from functools import cached_property

from estimators.night import urgency
from estimators.night.clock import Clock
from estimators.night.urgency import Concern
from gateway.common.time_zones import zone_or_own
from gateway.present import wording
from gateway.present.concern_text import Line, Teller
from gateway.web import context
from gateway.web.clinic.scope import case_url
from storage.clinic.homes import timezone_of
from storage.clinic.workload import Topic, Workload


class Told:
    def __init__(self, work: Workload, now_s: float) -> None:
        self.work, self._now_s = work, now_s
        self.case, self.night = work.person.case, work.night
        zones = [each.timezone for each in (*work.concerns, *work.unresolved)]
        self._zones = [*zones, work.night["timezone"] if work.night else None]
        heard = [use for use in work.person.current if not use.gateway.is_silent(now_s)]
        self._heard = {use.gateway.device_id: use.gateway.last_heard_s or 0.0 for use in heard}

    @cached_property
    def zone(self) -> str:
        own = next(filter(None, self._zones), None)
        return own or timezone_of(context.clinic(), self.case.device_id) or "UTC"

    @property
    def tells_times(self) -> bool:
        told = (*self.work.concerns, *self.work.unresolved)
        return any(each.kind != urgency.NEVER_CONNECTED for each in told)

    @cached_property
    def lines(self) -> list[tuple[Topic, Line]]:
        return [(topic, self.line(topic.concerns)) for topic in self.work.topics]

    @cached_property
    def on_list(self) -> list[tuple[Topic, Line]]:
        """The most pressing, and what a reader of it must also know: AF, and a silent home."""
        also = (*urgency.AF_KINDS, urgency.SILENT, urgency.NEVER_CONNECTED)
        return self.lines[:1] + [pair for pair in self.lines[1:] if pair[1].lead.kind in also]

    @property
    def more(self) -> int:
        """How many wait beyond those that the list tells of."""
        return len(self.work.concerns) - sum(line.told for _, line in self.on_list)

    @cached_property
    def unresolved(self) -> list[Line]:
        af_waits = any(line.lead.kind in urgency.AF_KINDS for _, line in self.lines)
        told = (each for each in self.work.unresolved if not (af_waits and each.kind == "af"))
        return [self.line([each]) for each in told]

    @property
    def standing(self) -> str:
        """Empty for somebody who has a gateway."""
        person = self.work.person
        if person.current:
            return ""
        if person.is_retired and not person.patient:
            return "Retired"
        return "No longer has this gateway" if person.patient else "From a time with no patient"

    @property
    def heard(self) -> str:
        if not self._heard:
            return ""
        return f"Heard from {wording.age(max(self._now_s - max(self._heard.values()), 0))} ago."

    def line(self, alike: Sequence[Concern]) -> Line:
        known = self.work.known_af
        is_heard = alike[0].device_id in self._heard
        af_is_open = any(each.kind == "af" for each in self.work.unresolved)
        baseline = known.baseline if known else None
        line = Teller(self._now_s, self.zone, is_heard, baseline, af_is_open).line(alike)
        if line.lead.timezone not in (None, self.zone):  # they have moved
            return line._replace(detail=f"{line.detail} ({line.lead.timezone})")
        return line

    def url(self, concern: Concern) -> str:
        if concern.kind == urgency.EPISODE:
            return case_url(self.case, "findings.episode", episode_id=concern.id)
        if concern.id:
            return case_url(self.case, "findings.notice", notice_id=concern.id)
        is_weekly = concern.kind in (urgency.AF_BURDEN, urgency.AF_RATE)
        if concern.kind == urgency.CHANGED:
            return case_url(self.case)
        return case_url(self.case, "weeks.weeks" if is_weekly else "review.reviews")


def at_clinic(unix_s: float) -> str:
    """When somebody at the clinic did something, by the clinic's own clock."""
    local = Clock(zone_or_own()).local(unix_s)
    return f"{wording.short_date(local.date().isoformat())} {local:%Y, %H:%M %Z}"
