"""A night's opening sentence, and its findings folded so that many read as easily as a few."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from estimators.night import disturbed_nights
from estimators.night.night import MOSTLY, NEARLY_ALL, Night
from estimators.night.night_findings import is_worse
from estimators.night.notice_catalogue import AF_WORDS
from estimators.night.set_aside import NAP_SUBJECT, NIGHT_SUBJECT
from estimators.night.spans import total_s
from estimators.night.units import duration
from estimators.night.views import NoticeRow
from gateway.present import wording
from gateway.present.findings import Findings

AF_ASIDE = "AF is atrial fibrillation. Only an ECG can tell."
RHYTHM_RATES = ("heart_af_bpm", "heart_regular_bpm")
_ORDINARY_NIGHT_S = 7.5 * 3600
_MOST_DATES = 4
_URGENCY = ("check_now", "tell_doctor", "fix_equipment")


def headline(night: Night, within: Findings, around: Findings) -> str:
    """One plain sentence. It says that nothing stood out only of a whole night with no notice."""
    summary, coverage = night.summary, night.summary.coverage
    if summary.reason and night.away:
        return "Marked as away, and nothing was measured."
    if summary.reason:
        return f"Nothing could be measured: {summary.reason}."
    opening, figures = _opening(night), summary.figures
    irregular = [
        (max(e.start_s, summary.start_s), min(e.end_s, summary.end_s)) for e in within.episodes
    ]
    if irregular:
        opening += f", with an irregular heart rhythm for {duration(total_s(irregular))}"
    going_on = night.state == "ongoing"
    lost_s = coverage.missing_s - coverage.unrecorded_s
    if coverage.unrecorded_s and not going_on:
        return f"{opening}, but the recording covers only part of the night."
    if lost_s > (1 - NEARLY_ALL) * coverage.whole_s:
        return f"{opening}, but {duration(lost_s)} of the night was not measured."
    if irregular:
        return f"{opening}."
    if coverage.read_s < coverage.unread_s:
        return f"{opening}, but most of the time the heartbeat could not be read."
    if count := len(within.notices):
        return f"{opening}, with {'one thing' if count == 1 else 'a few things'} worth a look."
    if going_on:
        return f"{opening}."
    if disturbed_nights.is_often_disturbed(night):
        return f"{opening}, but breathing often seemed disturbed."
    if any(c.figure == disturbed_nights.FIGURE and is_worse(c) for c in night.changes):
        return f"{opening}, but breathing seemed more disturbed than usual."
    burden = figures["af_burden_percent"]
    if burden.value is None or burden.basis_s < MOSTLY * night.duration_s:
        return f"{opening}, but most of the time the heart’s rhythm could not be judged."
    if figures["asleep_s"].value == 0 and night.kind == "night":
        return f"{opening}, but no sleep was found."
    if around:
        return f"{opening}. Something before or after this night is worth a look."
    if night.kind != "night" or night.partial or night.duration_s < MOSTLY * _ORDINARY_NIGHT_S:
        return f"{opening}. Nothing was found, but that is not a whole night."
    if figures[disturbed_nights.FIGURE].value is None or night.is_part(disturbed_nights.FIGURE):
        return f"{opening}. Nothing was found, but too little of the breathing could be judged."
    return f"{opening}, and nothing stood out."


def _opening(night: Night) -> str:
    figures, coverage = night.summary.figures, night.summary.coverage
    going_on = night.state == "ongoing"
    if asleep_s := figures["asleep_s"].value:
        more = night.is_part("asleep_s") and not going_on
        opening = f"slept {'at least' if more else 'about'} {duration(asleep_s)}"
    elif (in_bed_s := figures["in_bed_s"].value) is not None:
        more = night.is_part("in_bed_s") and not going_on
        opening = f"in bed for {'at least ' * more}{duration(in_bed_s)}"
    else:
        opening = f"recorded for {duration(coverage.whole_s - coverage.missing_s)}"
    return f"So far, {opening}" if going_on else wording.sentence_case(opening)


def episodes_in_all(found: Findings) -> str:
    """Their number and, of several, their total and the longest."""
    episodes = found.episodes
    if len(episodes) == 1:
        return f"One stretch of {AF_WORDS}."
    longest_s = max(episode.length_s for episode in episodes)
    return (
        f"{len(episodes)} stretches of {AF_WORDS}. "
        f"They lasted {duration(found.af_s)} in all, and the longest {duration(longest_s)}."
    )


def rhythm_rates(night: Night) -> str:
    """The heart rate in AF and outside it; empty if there is none in AF."""
    irregular, regular = (night.summary.figures[key].value for key in RHYTHM_RATES)
    if irregular is None:
        return ""
    outside = f", and {regular:.0f} when regular" if regular is not None else ""
    return f"The heart beat {irregular:.0f} times a minute when irregular{outside}."


def left_out(notices: Sequence[NoticeRow]) -> str:
    """A sentence on what was set aside as somebody else's; empty if nothing was."""
    nights = sorted(night_dates_aside(notices))
    naps = sum(notice.subject == NAP_SUBJECT for notice in notices)
    parts = []
    if nights:
        days = [wording.short_date(day.isoformat()) for day in nights]
        when = ", ".join(days) if len(days) <= _MOST_DATES else f"from {days[0]} to {days[-1]}"
        count = "the night" if len(days) == 1 else f"{len(days)} nights"
        parts.append(f"{count} ending {when}")
    if naps:
        parts.append(f"{naps} other time{'s' * (naps > 1)} in bed")
    return f"Set aside as somebody else’s, and left out: {'; and '.join(parts)}." if parts else ""


def night_dates_aside(notices: Sequence[NoticeRow]) -> dict[date, NoticeRow]:
    """By the date of each night that was set aside, the notice in its place."""
    return {
        notice.clock.dates(notice.start_s, notice.end_s or notice.start_s)[1]: notice
        for notice in notices
        if notice.subject == NIGHT_SUBJECT
    }


def untold(found: Findings) -> list[NoticeRow]:
    """The notices, less those that the episodes tell of more exactly."""
    return [
        notice
        for notice in found.notices
        if notice.kind != "af"
        or not any(
            e.end_s >= notice.start_s and (notice.end_s is None or e.start_s <= notice.end_s)
            for e in found.episodes
        )
    ]


def by_kind(notices: Sequence[NoticeRow]) -> list[list[NoticeRow]]:
    """The most pressing kind first, and of each kind the latest first."""
    kinds: defaultdict[tuple[str, str], list[NoticeRow]] = defaultdict(list)
    for notice in sorted(notices, key=_urgency):
        kinds[notice.kind, notice.subject].append(notice)
    return list(kinds.values())


def _urgency(notice: NoticeRow) -> tuple[bool, int, float]:
    rank = _URGENCY.index(notice.action) if notice.action in _URGENCY else len(_URGENCY)
    return notice.end_s is not None, rank, -notice.start_s


def pause_lines(night: Night) -> list[tuple[str, str]]:
    """When each of the longest waits between beats was, and what it was; the longest first."""
    return [
        (
            wording.sentence_case(wording.moment_in(night, pause.start_s)),
            f"{pause.end_s - pause.start_s:.1f} s"
            + (" with no beat" if pause.sure else "; cannot be told from missed beats"),
        )
        for pause in sorted(
            night.summary.heart_pauses, key=lambda p: (not p.sure, p.start_s - p.end_s)
        )
    ]
