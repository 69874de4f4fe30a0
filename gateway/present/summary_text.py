"""A night in calm words that a caregiver can read. It never diagnoses."""

from collections.abc import Callable

from estimators.night.figures import Figure
from estimators.night.night import Change, Night
from estimators.night.notices import Notice
from gateway.common.terminal import printable

AF_WORDS = "irregular rhythm that may be AF; worth showing to a doctor"
_MOST_EPISODES_LISTED = 5
NEARLY_ALL = 0.9  # a figure that rests on less of the night says so
SENSOR_WORDS = {
    "bed": "Bed sensor",
    "wrist": "Wrist sensor",
    "wrist2": "Second wrist",
    "rr": "Beat intervals",
}
STATE_WORDS = {
    "reading": "reading well",
    "moving": "movement",
    "predicted": "only predicted",
    "unreadable": "unclear signal",
    "empty": "bed empty",
    "off_wrist": "not worn",
    "clipped": "out of range",
    "flat": "flat signal",
    "no_signal": "no signal",
    "undecided": "cannot tell yet",
}
# An hour. Where sleep apnoea is called moderate; docs/disturbed-breathing.md has our own counts.
_OFTEN_DISTURBED = 15


def duration(seconds: float) -> str:
    if round(seconds) < 90:
        return f"{round(seconds)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _times(count: float) -> str:
    return {0: "not at all", 1: "once", 2: "twice"}.get(int(count), f"{count:.0f} times")


def percent(value: float) -> str:
    return "under 1%" if 0 < value < 1 else f"{value:.0f}%"


_rate = "{:.0f} a minute".format
# By figure: its label, and its value in words.
FIGURE_WORDS: dict[str, tuple[str, Callable[[float], str]]] = {
    "in_bed_s": ("In bed", duration),
    "asleep_s": ("Asleep (estimated)", duration),
    "sleep_efficiency_percent": ("Share asleep", percent),
    "sleep_latency_s": ("Fell asleep after", duration),
    "awakenings": ("Woke", _times),
    "bed_exits": ("Left the bed", _times),
    "out_of_bed_s": ("Out of bed", duration),
    "moving_percent": ("Moving", lambda value: f"{percent(value)} of the time"),
    "heart_resting_bpm": ("Resting heart rate", _rate),
    "heart_mean_bpm": ("Average heart rate", _rate),
    "heart_lowest_bpm": ("Lowest heart rate", _rate),
    "rmssd_ms": ("Heart variability", "{:.0f} ms from beat to beat".format),
    "premature_beats": ("Early heartbeats", "{:.0f}; most people have some".format),
    "pauses": ("Heart pauses of 2 s", lambda value: f"{value:.0f}" if value else "none seen"),
    "af_burden_percent": ("Irregular rhythm", lambda value: f"{percent(value)} of the time"),
    "breaths_per_min": ("Breathing", "{:.0f} breaths a minute".format),
    "breathing_events_per_hour": ("Disturbed breathing", "{:.1f} times an hour".format),
}


def describe(night: Night) -> str:
    """Several lines, with no newline at the end."""
    lines = [_title(night)]
    if night.simulated:
        lines.append("Simulated: these figures come from no real person.")
    if night.summary.reason:
        return "\n".join([*lines, f"Nothing to report: {night.summary.reason}."])
    lines += ["", *_rhythm(night), *_remarks(night), "", *_figures(night), ""]
    for source, states in night.summary.sensor_s.items():
        by_length = sorted(states.items(), key=lambda item: -item[1])
        parts = (f"{STATE_WORDS.get(state, state)} {duration(s)}" for state, s in by_length)
        lines.append(_row(SENSOR_WORDS.get(source, source), ", ".join(parts)))
    return "\n".join(lines)


def _title(night: Night) -> str:
    name, length = printable(night.name), duration(night.duration_s)
    if not night.start_known:
        return f"{name}: {length}, date and time not known"
    start, end = night.local(night.summary.start_s), night.local(night.summary.end_s)
    what = {"night": "night ending", "nap": "nap on"}.get(night.kind, "recorded on")
    date = night.date if night.kind == "night" else start.date()
    return f"{name}: {what} {date}, {start:%H:%M} to {end:%H:%M} {night.timezone} ({length})"


def _rhythm(night: Night) -> list[str]:
    episodes, burden = night.summary.af_episodes, night.summary.figures.af_burden_percent
    judged = f"the {duration(burden.basis_s)} that could be judged"
    if not episodes:
        if burden.value is None:
            return [f"The heart's rhythm could not be judged: {burden.reason}."]
        return [f"No lasting irregular rhythm was found in {judged}."]
    count = "was one stretch" if len(episodes) == 1 else f"were {len(episodes)} stretches"
    lines = [f"There {count} of {AF_WORDS}."]
    longest = sorted(episodes, key=lambda e: e.start_s - e.end_s)[:_MOST_EPISODES_LISTED]
    for episode in sorted(longest, key=lambda e: e.start_s):
        length = duration(episode.end_s - episode.start_s)
        lines.append(f"  {moment(night, episode.start_s)}, for {length}")
    if len(episodes) > len(longest):
        lines.append(f"  and {len(episodes) - len(longest)} shorter")
    if burden.value is not None:
        lines.append(f"That is {percent(burden.value)} of {judged}.")
    return [*lines, "AF is atrial fibrillation. Only a doctor can tell, with an ECG."]


def clock(night: Night, unix_s: float) -> str:
    """The local time; with the zone's name in the hour that a clock change repeats."""
    local = night.local(unix_s)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local:%H:%M %Z}" if repeated else f"{local:%H:%M}"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def moment(night: Night, unix_s: float) -> str:
    if night.start_known:
        return f"at {clock(night, unix_s)}"
    return f"{duration(max(unix_s - night.recording_start_s, 0))} into the recording"


def often_disturbed(night: Night) -> str:
    """Said even if it is usual for this person, so that no such night reads as a quiet one."""
    per_hour = night.summary.figures.breathing_events_per_hour.value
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
    return [notice for notice in night.notices if notice.kind not in ("af", "sensors_disagree")]


def _remarks(night: Night) -> list[str]:
    lines = [
        f"{sentence_case(moment(night, n.start_s))}: {printable(n.text)}"
        for n in untold_notices(night)
    ]
    if apart_s := sum(span.end_s - span.start_s for span in night.summary.disagreements):
        lines.append(
            f"For {duration(apart_s)} the bed and the wrist showed different heartbeats; "
            "someone else may have been in the bed."
        )
    if often := often_disturbed(night):
        lines.append(often)
    for change in untold_changes(night):
        label, words = FIGURE_WORDS[change.figure]
        lines.append(
            f"Not as usual. {label}: {words(change.value)}; usually {words(change.usual.median)}."
        )
    return lines


def _figures(night: Night) -> list[str]:
    figures = night.summary.figures
    moments = (
        ("to bed", figures.to_bed_at_s),
        ("asleep", figures.asleep_at_s),
        ("awake", figures.awake_at_s),
        ("up", figures.up_at_s),
    )
    told = ", ".join(
        f"{word} {moment(night, night.summary.start_s + f.value)}"
        for word, f in moments
        if f.value is not None
    )
    lines = [f"  {sentence_case(told)}."] if told else []
    missing: dict[str | None, list[str]] = {}
    for name, (label, words) in FIGURE_WORDS.items():
        figure: Figure = getattr(figures, name)
        if name == "af_burden_percent" or (name == "out_of_bed_s" and not figure.value):
            continue
        if figure.value is None:
            missing.setdefault(figure.reason, []).append(label.lower())
        else:
            share = figure.basis_s / night.duration_s
            note = f"(measured {percent(100 * share)} of the time)" if share < NEARLY_ALL else ""
            lines.append(_row(label, f"{words(figure.value):<28}{note}").rstrip())
    if figures.breathing_events_per_hour.value:
        lines.append(_row("", "(signs of shallow or paused breaths; a rough estimate)"))
    return lines + [f"  Not known, as {why}: {', '.join(what)}." for why, what in missing.items()]


def _row(label: str, text: str) -> str:
    return f"  {label:<21}{text}"
