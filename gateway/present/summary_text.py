"""A night for the terminal, in calm words that a caregiver can read. It never diagnoses."""

from estimators.night import units
from estimators.night.figure_catalogue import FIGURES, entry_of, listed
from estimators.night.night import Night
from estimators.night.notice_catalogue import AF_WORDS
from estimators.night.units import duration, percent
from gateway.common.terminal import printable
from gateway.present import wording
from gateway.present.figure_text import NEARLY_ALL
from gateway.present.findings import often_disturbed, untold_changes, untold_notices
from gateway.present.wording import moment, sentence_case

_MOST_EPISODES_LISTED = 5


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
        parts = (f"{wording.state(state)} {duration(s)}" for state, s in by_length)
        lines.append(_row(wording.sensor(source), ", ".join(parts)))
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
    episodes, burden = night.summary.af_episodes, night.summary.figures["af_burden_percent"]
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
        entry = entry_of(change.figure)
        now, usually = map(entry.unit.in_a_sentence, (change.value, change.usual.median))
        lines.append(f"Not as usual. {entry.label}: {now}; usually {usually}.")
    return lines


def _figures(night: Night) -> list[str]:
    figures = night.summary.figures
    told = ", ".join(
        f"{entry.label.lower()} {moment(night, night.summary.start_s + value)}"
        for key, entry in FIGURES.items()
        if entry.unit is units.MOMENT and (value := figures[key].value) is not None
    )
    lines = [f"  {sentence_case(told)}."] if told else []
    missing: dict[str | None, list[str]] = {}
    for entry in listed(figures):
        figure = figures[entry.key]
        # The rhythm has lines of its own, and a time out of bed needs a bed exit.
        if entry.key == "af_burden_percent" or (entry.key == "out_of_bed_s" and not figure.value):
            continue
        if figure.value is None:
            missing.setdefault(figure.reason, []).append(entry.label.lower())
        else:
            share = figure.basis_s / night.duration_s
            note = f"(measured {percent(100 * share)} of the time)" if share < NEARLY_ALL else ""
            words = entry.unit.in_a_sentence(figure.value)
            lines.append(_row(entry.label, f"{words:<27} {note}").rstrip())
        if entry.key == "breathing_events_per_hour" and figure.value:
            lines.append(_row("", "(signs of shallow or paused breaths; a rough estimate)"))
    return lines + [f"  Not known, as {why}: {', '.join(what)}." for why, what in missing.items()]


def _row(label: str, text: str) -> str:
    return f"  {label:<20} {text}"
