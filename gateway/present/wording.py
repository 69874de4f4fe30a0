"""The words of the pages and reports. Plain text, to be escaped by whoever shows it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from estimators.night.figures import Figure
from estimators.night.night import Night, Usual
from estimators.night.notices import Notice
from gateway.present.summary_text import (
    AF_WORDS,
    FIGURE_WORDS,
    NEARLY_ALL,
    SENSOR_WORDS,
    STATE_WORDS,
    clock,
    duration,
    moment,
    often_disturbed,
    percent,
    sentence_case,
    untold_changes,
    untold_notices,
)

DISCLAIMER = "Nightbeat is not a medical device and not an alarm. If you are worried, ask a doctor."
SIMULATED = "Simulated data, from no real person."
MAIN_FIGURES = (
    "asleep_s",
    "heart_resting_bpm",
    "breaths_per_min",
    "bed_exits",
    "af_burden_percent",
    "breathing_events_per_hour",
)
OTHER_FIGURES = tuple(name for name in FIGURE_WORDS if name not in MAIN_FIGURES)
# By figure: its unit as shown beside the number, its explanation and its subject.
_TERMS = {
    "in_bed_s": ("", "Time in which the bed sensor felt somebody there.", "bed"),
    "asleep_s": ("", "Judged from movement, heartbeat and breathing.", "sleep"),
    "sleep_efficiency_percent": ("", "How much of the night was spent asleep.", "sleep"),
    "sleep_latency_s": ("", "From lying down to the first five minutes of sleep.", "sleep"),
    "awakenings": ("time", "Wakes of two minutes or more.", "sleep"),
    "bed_exits": ("time", "Getting up and coming back.", "bed"),
    "out_of_bed_s": ("", "Time away between getting up and coming back.", "bed"),
    "moving_percent": ("of the time", "Turning over and other restlessness.", "move"),
    "heart_resting_bpm": ("a minute", "The typical pulse while lying still.", "heart"),
    "heart_mean_bpm": ("a minute", "The pulse over all the time that it could be read.", "heart"),
    "heart_lowest_bpm": ("a minute", "The slowest five minutes.", "heart"),
    "rmssd_ms": ("ms", "How much the wait changes from one normal beat to the next.", "heart"),
    "premature_beats": ("", "Beats that come early. Most people have some.", "heart"),
    "pauses": ("seen", "Long waits between beats. Some may go unseen.", "heart"),
    "af_burden_percent": ("of the time", "Uneven beats that may be atrial fibrillation.", "af"),
    "breaths_per_min": ("a minute", "Breaths, averaged over the night.", "breath"),
    "breathing_events_per_hour": (
        "an hour",
        "Shallow or paused breaths; a rough estimate.",
        "events",
    ),
}
_MOSTLY = 0.5  # with less of the night read, the opening sentence says so first


@dataclass(frozen=True, slots=True)
class FigureText:
    name: str
    label: str
    explanation: str
    value: float | None
    text: str  # the value with its unit, or "Not measured"
    usual: Usual | None
    verdict: str  # against the usual range; empty if there is none
    usual_text: str
    unusual: bool
    note: str  # why there is no value, or how little it rests on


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
    if figures.asleep_s.value:
        opening = f"Slept about {duration(figures.asleep_s.value)}"
    elif figures.in_bed_s.value is not None:
        opening = f"In bed for {duration(figures.in_bed_s.value)}"
    else:
        opening = f"Recorded for {duration(night.duration_s)}"
    if irregular_s := sum(e.end_s - e.start_s for e in night.summary.af_episodes):
        return f"{opening}, with an irregular heart rhythm for {duration(irregular_s)}."
    if figures.heart_mean_bpm.basis_s < _MOSTLY * night.duration_s:
        return f"{opening}, but most of the time the heartbeat could not be read."
    if count := len(attention(night)):
        return f"{opening}, with {'one thing' if count == 1 else 'a few things'} worth a look."
    burden = figures.af_burden_percent
    if burden.value is None or burden.basis_s < _MOSTLY * night.duration_s:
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
        now, usually = (value_text(change.figure, v) for v in (change.value, change.usual.median))
        items.append(Attention(f"{label(change.figure)}: {now}, {way} than the usual {usually}."))
    return items


def figures(
    night: Night, usual: Mapping[str, Usual], names: Iterable[str] = MAIN_FIGURES
) -> list[FigureText]:
    return [_figure(night, name, usual.get(name)) for name in names]


def _figure(night: Night, name: str, usual: Usual | None) -> FigureText:
    figure: Figure = getattr(night.summary.figures, name)
    value, verdict, usual_text, unusual, note = figure.value, "", "", False, ""
    if value is None:
        note = f"{sentence_case(figure.reason or 'too little was measured')}."
    elif figure.basis_s < NEARLY_ALL * night.duration_s:
        share = figure.basis_s / night.duration_s
        note = f"Measured {percent(100 * share)} of the time."
        if share < _MOSTLY:
            note = f"Measured only {percent(100 * share)} of the time; the rest is not known."
    if value is not None and usual is not None:
        unusual = not usual.low <= value <= usual.high
        way = "Higher than usual" if value > usual.high else "Lower than usual"
        verdict, usual_text = way if unusual else "As usual", _range_text(name, usual)
    text = value_text(name, value)
    return FigureText(
        name, label(name), explanation(name), value, text, usual, verdict, usual_text, unusual, note
    )


def label(name: str) -> str:
    return FIGURE_WORDS[name][0]


def explanation(name: str) -> str:
    return _TERMS[name][1]


def subject(name: str) -> str:
    """What a figure is about, which gives it its colour and its icon."""
    return _TERMS[name][2]


def number_text(name: str, value: float) -> str:
    if name.endswith("_s"):
        return duration(value) if value else "0 min"
    if name.endswith("_percent"):
        return percent(value)
    return f"{value:.1f}" if name == "breathing_events_per_hour" else f"{value:.0f}"


def value_text(name: str, value: float | None) -> str:
    if value is None:
        return "Not measured"
    number, unit = number_text(name, value), _TERMS[name][0]
    return f"{number} {'times' if unit == 'time' and number != '1' else unit}".strip()


def _range_text(name: str, usual: Usual) -> str:
    low, high = usual.low, usual.high
    if _TERMS[name][0] == "time":  # a count of 3 is outside a range that ends at 2.6
        low, high = -(-low // 1), high // 1
    return f"{number_text(name, low)} to {number_text(name, high)}"


def span(night: Night, start_s: float, end_s: float) -> str:
    if night.start_known:
        return f"{clock(night, start_s)} to {clock(night, end_s)}"
    return sentence_case(moment(night, start_s))


def clock_change(night: Night) -> str:
    """A sentence if the clocks changed during the night; otherwise empty."""
    before, after = (
        night.local(t_s).utcoffset() for t_s in (night.summary.start_s, night.summary.end_s)
    )
    if not night.start_known or before is None or after is None or before == after:
        return ""
    way = "forward" if after > before else "back"
    return f"The clocks went {way} during this night. Lengths of time are the true ones."


def long_date(iso: str | None) -> str:
    if iso is None:
        return "Date not known"
    day = date.fromisoformat(iso)
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_date(iso: str | None) -> str:
    if iso is None:
        return "No date"
    day = date.fromisoformat(iso)
    return f"{day:%a} {day.day} {day:%b}"


def age(age_s: float) -> str:
    for unit, length_s in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if age_s >= 2 * length_s:
            return f"{age_s // length_s:.0f} {unit}"
    return "1 second" if round(age_s) == 1 else f"{age_s:.0f} seconds"


def sensor(source: str) -> str:
    return SENSOR_WORDS.get(source, source)


def state(name: str) -> str:
    return STATE_WORDS.get(name, name.replace("_", " "))


def number_parts(value_words: str) -> list[tuple[str, bool]]:
    """Each word of a value, and whether it is a number, which a page shows larger."""
    return [(word, word[0].isdigit()) for word in value_words.split()]


def unbroken(text: str) -> str:
    """Keeps each length of time on one line."""
    return re.sub(r"(?<=\d) (?=h\b|min\b|s\b)|(?<=\d h) (?=\d)", "\N{NO-BREAK SPACE}", text)


def hours_and_minutes(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours}h{minutes:02}"


def notice_age(notice: Notice, now_unix_s: float) -> str:
    if notice.end_s is None:
        return f"Began {age(max(now_unix_s - notice.start_s, 0))} ago."
    return f"Ended {age(max(now_unix_s - notice.end_s, 0))} ago."


def minutes(seconds: float) -> str:
    """For lengths that are known only to the minute."""
    return "1 min" if seconds < 90 else duration(seconds)
