"""A night in calm words that a caregiver can read. It never diagnoses."""

from collections.abc import Callable

from estimators.night.night import Night
from estimators.night.summary import Figure

AF_WORDS = "irregular rhythm that may be AF; worth showing to a doctor"
_MOST_EPISODES_LISTED = 5
_SENSOR_WORDS = {
    "bed": "Bed sensor",
    "wrist": "Wrist sensor",
    "wrist2": "Second wrist",
    "rr": "Beat intervals",
}
_STATE_WORDS = {
    "reading": "read",
    "moving": "movement",
    "predicted": "predicted",
    "unreadable": "unclear",
    "empty": "bed empty",
    "off_wrist": "not worn",
    "clipped": "out of range",
    "flat": "flat",
    "no_signal": "no signal",
}


def describe(night: Night) -> str:
    """Several lines, with no newline at the end."""
    lines = [_title(night)]
    if night.simulated:
        lines.append("Simulated: these figures come from no real person.")
    if night.summary.reason:
        return "\n".join([*lines, f"Nothing to report: {night.summary.reason}."])
    lines += ["", *_rhythm(night), "", *_figures(night), ""]
    for source, states in night.summary.sensor_s.items():
        by_length = sorted(states.items(), key=lambda item: -item[1])
        parts = (f"{_STATE_WORDS.get(state, state)} {duration(s)}" for state, s in by_length)
        lines.append(_row(_SENSOR_WORDS.get(source, source), ", ".join(parts)))
    return "\n".join(lines)


def duration(seconds: float) -> str:
    if round(seconds) < 90:
        return f"{round(seconds)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def printable(name: str) -> str:
    """A name with its control characters spelled out, so that a terminal shows them as text."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def _title(night: Night) -> str:
    name, length = printable(night.name), duration(night.duration_s)
    if not night.start_known:
        return f"{name}: {length}, date and time not known"
    start, end = night.local(night.summary.start_s), night.local(night.summary.end_s)
    what = "night ending" if night.kind == "night" else "recorded on"
    return f"{name}: {what} {night.date}, {start:%H:%M} to {end:%H:%M} {night.timezone} ({length})"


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
        lines.append(f"  {_moment(night, episode.start_s)}, for {length}")
    if len(episodes) > len(longest):
        lines.append(f"  and {len(episodes) - len(longest)} shorter")
    if burden.value is not None:
        lines.append(f"That is {_percent(burden.value)} of {judged}.")
    return [*lines, "AF is atrial fibrillation. Only a doctor can tell, with an ECG."]


def _moment(night: Night, unix_s: float) -> str:
    if night.start_known:
        return f"at {night.local(unix_s):%H:%M}"
    return f"{duration(max(unix_s - night.recording_start_s, 0))} into the recording"


def _figures(night: Night) -> list[str]:
    figures = night.summary.figures
    rows: list[tuple[str, Figure, Callable[[float], str]]] = [
        ("In bed", figures.in_bed_s, duration),
        ("Left the bed", figures.bed_exits, _times),
        ("Heart rate", figures.heart_mean_bpm, "{:.0f} a minute on average".format),
        ("Lowest heart rate", figures.heart_lowest_bpm, "{:.0f} a minute over 5 min".format),
        ("Breathing", figures.breaths_per_min, "{:.0f} breaths a minute".format),
        ("Moving", figures.moving_percent, lambda value: f"{_percent(value)} of the time"),
    ]
    lines = []
    for label, figure, words in rows:
        if figure.value is None:
            lines.append(_row(label, f"not known: {figure.reason}"))
        else:
            share = _percent(100 * figure.basis_s / night.duration_s)
            lines.append(_row(label, f"{words(figure.value):<26}(measured {share} of the time)"))
    return lines


def _row(label: str, text: str) -> str:
    return f"  {label:<19}{text}"


def _times(count: float) -> str:
    return {0: "not at all", 1: "once", 2: "twice"}.get(int(count), f"{count:.0f} times")


def _percent(value: float) -> str:
    return "under 1%" if 0 < value < 1 else f"{value:.0f}%"
