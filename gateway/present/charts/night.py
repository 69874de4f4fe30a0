"""A night's rows on one clock axis."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from estimators.night.figures import ASLEEP
from estimators.night.night import Night
from estimators.night.views import Timeline
from gateway.present import wording
from gateway.present.charts import svg

_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_MOST_TICKS = 10  # every other one is hidden on a phone
_LABEL_PX, _BAND_PX, _LINE_PX, _AXIS_PX = 36, 18, 72, 20
_LETTER_SHARE = 0.026  # of a phone's plot; a gap's reason is written in it only if it fits
_FULL_MOVING_S, _FULL_EVENTS = 30, 2  # a minute with this much fills its row
_GLANCE_PX = 26
_ACCOUNT_COLOURS = {"read": "read", "unread": "unread", "out_of_bed": "away"}
_SILENT = ("no_signal", "flat", "off_wrist")


@dataclass(frozen=True, slots=True)
class Gap:
    """Minutes with no heart rate."""

    start_unix_s: float
    length_s: int
    reason: str


def gaps(timeline: Timeline) -> list[Gap]:
    return [
        Gap(timeline.start_unix_s + 60 * first, 60 * length, reason)
        for reason, first, length in svg.runs(_reasons(timeline))
        if reason
    ]


def _reasons(timeline: Timeline) -> list[str | None]:
    """Why each minute has no heart rate, in words."""
    return [
        gap and (wording.ACCOUNTS[account] if account == "gateway_off" else wording.state(gap))
        for gap, account in zip(timeline.gap, timeline.account, strict=True)
    ]


def gaps_in_all(every: Sequence[Gap]) -> str:
    """A sentence, or nothing if there is no gap."""
    lengths_s: Counter[str] = Counter()
    for gap in every:
        lengths_s[gap.reason] += gap.length_s
    told = ", ".join(f"{why} {wording.minutes(s)}" for why, s in lengths_s.most_common())
    return f"No heart rate: {told}." if told else ""


def movement_s(night: Night, timeline: Timeline) -> list[int | None]:
    """A minute without samples, or with only beat intervals, is not known to be a still one."""
    sensed = night.summary.figures["moving_percent"].value is not None
    return [
        moved_s if moved_s or (sensed and _had_samples(gap)) else None
        for moved_s, gap in zip(timeline.moving_s, timeline.gap, strict=True)
    ]


def _had_samples(gap: str | None) -> bool:
    return gap is None or (gap not in _SILENT and wording.is_known_state(gap))


def _asleep(timeline: Timeline) -> list[bool | None]:
    """A later release's stage is not known to be either."""
    return [stage in ASLEEP if stage in {*ASLEEP, "wake"} else None for stage in timeline.stage]


def asleep_or_up(timeline: Timeline) -> list[bool | None]:
    """Whether each minute was asleep. Somebody who is out of bed is taken to be awake."""
    return [
        False if asleep is None and in_bed is False else asleep
        for asleep, in_bed in zip(_asleep(timeline), timeline.in_bed, strict=True)
    ]


def glance_chart(timeline: Timeline) -> Markup:
    """The night as one strip: asleep, awake or not known, with irregular rhythm below."""
    asleep, minutes = asleep_or_up(timeline), len(timeline.stage)
    known = (each is not None for each in asleep)
    drawn = svg.blocks("awake", known) + svg.blocks("asleep", map(bool, asleep))
    parts = [svg.hatching("gap-glance", 0, _GLANCE_PX), svg.plot(0, _GLANCE_PX, minutes, drawn)]
    height_px = _GLANCE_PX
    if irregular := svg.blocks("irregular", map(bool, timeline.af)):
        parts.append(svg.plot(_GLANCE_PX + 3, 6, minutes, irregular))
        height_px += 9
    return svg.chart("glance", height_px, "Sleep through the night, in brief.", parts)


def ticks(night: Night, timeline: Timeline) -> list[tuple[float, str]]:
    """Share of the width, and label. Spaced by true time, so a clock change shows in the labels."""
    start_s, minutes = timeline.start_unix_s, len(timeline.gap)
    step = next((m for m in _TICK_MINUTES if minutes <= m * _MOST_TICKS), minutes)
    if night.start_known:
        local = night.local(start_s)
        past_s = 3600 * local.hour + 60 * local.minute + local.second
    else:
        past_s = round(start_s - night.recording_start_s)
    found = []
    for after_s in range(-past_s % (60 * step), 60 * minutes + 1, 60 * step):
        hours, rest = divmod((past_s + after_s) // 60, 60)
        clock = f"{night.local(start_s + after_s):%H:%M}"
        found.append(
            (after_s / 60 / minutes, clock if night.start_known else f"+{hours}:{rest:02}")
        )
    return found


def clock_axis(
    night: Night, timeline: Timeline, labels_px: Sequence[int], plots_px: Sequence[tuple[int, int]]
) -> list[str]:
    """The times at each height of `labels_px`, and their lines from each plot's top to its foot."""
    axis = []
    for index, (share, words) in enumerate(ticks(night, timeline)):
        kind, x = "middle wide" if index % 2 else "middle", f"{100 * share:.2f}%"
        axis += [svg.text(share, y_px, words, kind) for y_px in labels_px]
        axis += [
            f'<line class="grid {kind}" x1="{x}" x2="{x}" y1="{top}" y2="{bottom}"/>'
            for top, bottom in plots_px
        ]
    return axis


def timeline_chart(night: Night, timeline: Timeline) -> Markup:
    """Empty if the timeline is."""
    if not timeline.gap:
        return Markup()
    rows = _Rows(len(timeline.gap))
    rows.accounts("Measured", timeline.account, _reasons(timeline))
    rows.band("In bed", "bed", timeline.in_bed)
    rows.band("Asleep", "sleep", _asleep(timeline))
    rows.line("Heart rate", "heart", timeline.heart_bpm, 10)
    rows.line("Breathing", "breath", timeline.breaths_per_min, 4)
    rows.bars("Movement", "move", movement_s(night, timeline), _FULL_MOVING_S)
    rows.band("Irregular rhythm", "af", timeline.af)
    rows.bars("Disturbed breathing", "events", timeline.breathing_events, _FULL_EVENTS)
    axis = clock_axis(night, timeline, (12, rows.y_px + _AXIS_PX), rows.plots_px)
    when = wording.span(night.clock, night.summary.start_s, night.summary.end_s)
    alternative = f"Timeline, {when}. {' '.join(rows.told)}"
    return svg.chart("timeline", rows.y_px + _AXIS_PX + 6, alternative, [*rows.parts, *axis])


class _Rows:
    """Stacks rows from the top, and tells each in words."""

    def __init__(self, minutes: int) -> None:
        self._minutes = minutes
        self.y_px = 8
        self.parts: list[str] = []
        self.told: list[str] = []
        self.plots_px: list[tuple[int, int]] = []

    def accounts(self, label: str, accounts: Sequence[str], reasons: Sequence[str | None]) -> None:
        """A minute that was not measured stays striped, with its reason where that fits."""
        drawn = "".join(
            svg.blocks(f"fill {kind}", (account == name for account in accounts))
            for name, kind in _ACCOUNT_COLOURS.items()
        )
        known = [True if account in _ACCOUNT_COLOURS else None for account in accounts]
        read = (
            f"read for {wording.minutes(60 * count)}" if (count := accounts.count("read")) else ""
        )
        self._row(label, "account", known, _BAND_PX + 6, drawn, read)
        self.told.append(f"{label}: {read or 'nothing read'}.")
        for reason, first, length in svg.runs(reasons):
            if reason and length / self._minutes >= _LETTER_SHARE * len(reason):
                middle = (first + length / 2) / self._minutes
                self.parts.append(svg.text(middle, self.y_px - 8, reason, "middle reason"))

    def band(self, label: str, kind: str, flags: Sequence[bool | None]) -> None:
        count = sum(map(bool, flags))
        told = wording.minutes(60 * count) if count else "none seen"
        drawn = svg.blocks(f"fill {kind}", map(bool, flags))
        self._row(label, kind, flags, _BAND_PX, drawn, "" if count else told)
        self.told.append(f"{label}: {told if _any(flags) else 'not measured'}.")

    def bars(self, label: str, kind: str, amounts: Sequence[int | None], full: int) -> None:
        steps = (
            f"M{x + 0.5} 100v-{max(min(100 * amount // full, 100), 15)}"
            for x, amount in enumerate(amounts)
            if amount
        )
        self._row(label, kind, amounts, _BAND_PX + 6, svg.path(f"spike {kind}", steps))
        told = f"in {sum(map(bool, amounts))} of the minutes" if _any(amounts) else "not measured"
        self.told.append(f"{label}: {told}.")

    def line(self, label: str, kind: str, rates: Sequence[float | None], least_range: int) -> None:
        known = [rate for rate in rates if rate is not None]
        if not known:
            self._row(label, kind, rates, _BAND_PX, "")
            self.told.append(f"{label}: not measured.")
            return
        low, high = min(known), max(known)
        margin = max(least_range - (high - low), 0) / 2  # or a steady rate would look wild
        scale = svg.Scale.around(max(math.floor(low - margin), 0), high + margin, 3)
        xs = (minute + 0.5 for minute in range(self._minutes))
        drawn = svg.path(f"line {kind}", svg.line(xs, rates, scale))
        told = f"{low:.0f} to {high:.0f} a minute"
        self._row(label, kind, rates, _LINE_PX, drawn, told)
        self.parts.append(svg.grid(scale, self.y_px - _LINE_PX, _LINE_PX))
        self.told.append(f"{label}: {told}.")

    def _row(
        self, label: str, kind: str, values: Sequence[object], px: int, drawn: str, aside: str = ""
    ) -> None:
        top_px = self.y_px + _LABEL_PX
        ground = svg.blocks("ground", (value is not None for value in values))
        self.parts += [
            svg.text(0, top_px - 9, label, "label"),
            svg.text(1, top_px - 9, aside if _any(values) else "not measured", "end"),
            svg.hatching(f"gap-{kind}", top_px, px),
            svg.plot(top_px, px, self._minutes, ground, drawn),
        ]
        self.y_px = top_px + px
        self.plots_px.append((top_px, self.y_px))


def _any(values: Sequence[object]) -> bool:
    return any(value is not None for value in values)
