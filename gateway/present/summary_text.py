"""A night for the terminal, in calm words that a caregiver can read. It never diagnoses."""

from collections.abc import Sequence

from estimators.night import units
from estimators.night.clock import Clock
from estimators.night.figure_catalogue import FIGURES, STAGE_FIGURES, listed
from estimators.night.night import NEARLY_ALL, Night
from estimators.night.notice_catalogue import AF_WORDS, label_of, night_kinds
from estimators.night.notices import Notice
from estimators.night.units import duration, percent
from gateway.common.terminal import printable
from gateway.present import wording
from gateway.present.figure_text import band_of, measured_share, stages_note
from gateway.present.finding_text import pause_lines
from gateway.present.wording import moment_in, sentence_case

_MOST_EPISODES_LISTED = 5


def describe(night: Night) -> str:
    """Several lines, with no newline at the end."""
    lines = [_title(night)]
    if night.simulated:
        lines.append("Simulated: these figures come from no real person.")
    if night.summary.reason:
        return "\n".join([*lines, f"Nothing to report: {night.summary.reason}.", *_remarks(night)])
    lines += ["", *_rhythm(night), *_remarks(night), "", *_figures(night), ""]
    lines += [
        _row(wording.ACCOUNTS[name], duration(s))
        for name, s in night.summary.coverage.accounts_s.items()
        if s
    ]
    for source, states in night.summary.sensor_s.items():
        by_length = sorted(states.items(), key=lambda item: -item[1])
        parts = (f"{wording.state(state)} {duration(s)}" for state, s in by_length)
        lines.append(_row(wording.sensor(source), ", ".join(parts)))
    return "\n".join(lines)


def describe_outside(notices: Sequence[Notice], clock: Clock) -> str:
    """What was found before, between and after a recording's nights; empty if nothing was."""
    lines = [
        f"  {wording.dated_span(clock, n.start_s, n.end_s or n.start_s)}: {printable(n.text)}"
        for n in notices
    ]
    return "\n".join(["Outside the times above:", *lines]) if lines else ""


def _title(night: Night) -> str:
    name, length = printable(night.name), duration(night.duration_s)
    if not night.start_known:
        return f"{name}: {length}, date and time not known"
    start = night.local(night.summary.start_s)
    what = {"night": "night ending", "nap": "nap on"}.get(night.kind, "recorded on")
    date = night.date if night.kind == "night" else start.date()
    times = wording.span(night.clock, night.summary.start_s, night.summary.end_s)
    return f"{name}: {what} {date}, {times} {night.timezone} ({length})"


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
        lines.append(f"  {moment_in(night, episode.start_s)}, for {length}")
    if len(episodes) > len(longest):
        in_all = duration(sum(episode.end_s - episode.start_s for episode in episodes))
        lines.append(f"  and {len(episodes) - len(longest)} shorter; {in_all} in all")
    if burden.value is not None:
        lines.append(f"That is {percent(burden.value)} of {judged}.")
    return [*lines, "AF is atrial fibrillation. Only a doctor can tell, with an ECG."]


def _remarks(night: Night) -> list[str]:
    """The episodes have lines of their own."""
    lines = []
    for notice in night.notices:
        if notice.kind != "af":
            when = sentence_case(moment_in(night, notice.start_s))
            lead = f"{label_of(notice.kind)}." if notice.kind in night_kinds() else f"{when}:"
            lines.append(printable(f"{lead} {notice.text}"))
    if night.partial and not night.summary.reason:
        lines.append("The figures are from part of the time only.")
    return lines


def _figures(night: Night) -> list[str]:
    figures = night.summary.figures
    told = ", ".join(
        f"{entry.label.lower()} {moment_in(night, night.summary.start_s + value)}"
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
        if entry.key in STAGE_FIGURES and not night.staged:
            continue
        if figure.value is None:
            missing.setdefault(figure.reason, []).append(entry.label.lower())
        else:
            share = measured_share(night, entry.key)
            note = f"(measured {percent(100 * share)} of the time)" if share < NEARLY_ALL else ""
            if entry.of_one_rhythm:
                note = f"(over {duration(figure.basis_s)})"
            words = entry.unit.in_a_sentence(figure.value)
            if band := band_of(night, entry.key):
                words = f"{band.name}: {words}"
            lines.append(_row(entry.label, f"{words:<27} {note}").rstrip())
        if entry.key == "pauses":
            lines += [_row("", f"{when}: {what}") for when, what in pause_lines(night)]
        if entry.key == "breathing_events_per_hour" and figure.value:
            lines.append(_row("", "(signs of shallow or paused breaths; a rough estimate)"))
    lines.append(f"  {printable(stages_note(night))}")
    return lines + [f"  Not known, as {why}: {', '.join(what)}." for why, what in missing.items()]


def _row(label: str, text: str) -> str:
    return f"  {label:<21} {text}"
