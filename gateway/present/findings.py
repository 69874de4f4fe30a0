"""What is worth a look in a night, and its one opening sentence."""

from dataclasses import dataclass

from estimators.night.figure_catalogue import entry_of
from estimators.night.night import Change, Night
from estimators.night.notice_catalogue import AF_WORDS, NOTICES
from estimators.night.notices import Notice
from estimators.night.units import duration
from gateway.present.figure_text import MOSTLY
from gateway.present.wording import span

# An hour. Where sleep apnoea is called moderate; docs/disturbed-breathing.md has our own counts.
_OFTEN_DISTURBED = 15


@dataclass(frozen=True, slots=True)
class Attention:
    text: str
    when: str = ""
    aside: str = ""


def headline(night: Night) -> str:
    """One plain sentence. It reassures only as far as the night was measured."""
    if night.summary.reason:
        return f"Nothing could be measured: {night.summary.reason}."
    figures = night.summary.figures
    if figures["asleep_s"].value:
        opening = f"Slept about {duration(figures['asleep_s'].value)}"
    elif figures["in_bed_s"].value is not None:
        opening = f"In bed for {duration(figures['in_bed_s'].value)}"
    else:
        opening = f"Recorded for {duration(night.duration_s)}"
    if irregular_s := sum(e.end_s - e.start_s for e in night.summary.af_episodes):
        return f"{opening}, with an irregular heart rhythm for {duration(irregular_s)}."
    if figures["heart_mean_bpm"].basis_s < MOSTLY * night.duration_s:
        return f"{opening}, but most of the time the heartbeat could not be read."
    if count := len(attention(night)):
        return f"{opening}, with {'one thing' if count == 1 else 'a few things'} worth a look."
    burden = figures["af_burden_percent"]
    if burden.value is None or burden.basis_s < MOSTLY * night.duration_s:
        return f"{opening}, but most of the time the heart’s rhythm could not be judged."
    return f"{opening}, and nothing stood out."


def attention(night: Night) -> list[Attention]:
    """What to look at, with irregular rhythm first."""
    items = []
    if episodes := night.summary.af_episodes:
        count = "One stretch" if len(episodes) == 1 else f"{len(episodes)} stretches"
        aside = "AF is atrial fibrillation. Only an ECG can tell."
        items.append(Attention(f"{count} of {AF_WORDS}.", aside=aside))
    items += [
        Attention(notice.text, span(night, notice.start_s, notice.end_s or night.summary.end_s))
        for notice in untold_notices(night)
    ]
    if apart_s := sum(apart.end_s - apart.start_s for apart in night.summary.disagreements):
        text = (
            "The bed and the wrist showed different heartbeats; someone else may have been there."
        )
        items.append(Attention(text, f"{duration(apart_s)} in all"))
    if often := often_disturbed(night):
        items.append(Attention(often))
    for change in untold_changes(night):
        way = "higher" if change.value > change.usual.median else "lower"
        entry = entry_of(change.figure)
        now, usually = map(entry.unit.text, (change.value, change.usual.median))
        items.append(Attention(f"{entry.label}: {now}, {way} than the usual {usually}."))
    return items


def often_disturbed(night: Night) -> str:
    """Said even if it is usual for this person, so that no such night reads as a quiet one."""
    per_hour = night.summary.figures["breathing_events_per_hour"].value
    if per_hour is None or per_hour < _OFTEN_DISTURBED:
        return ""
    return (
        f"Breathing seemed disturbed about {per_hour:.0f} times an hour. "
        "If many nights are like this, tell a doctor."
    )


def untold_changes(night: Night) -> list[Change]:
    """The figures outside their usual range, but for those that have a sentence of their own."""
    told = {
        "af_burden_percent": night.summary.af_episodes,
        "breathing_events_per_hour": often_disturbed(night),
    }
    return [change for change in night.changes if not told.get(change.figure)]


def untold_notices(night: Night) -> list[Notice]:
    """Likewise: episodes and disagreements are told from the summary's own lists."""
    told = {kind for kind, entry in NOTICES.items() if entry.told_by_summary}
    return [notice for notice in night.notices if notice.kind not in told]
