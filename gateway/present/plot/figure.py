"""Draws a sketch: the whole recording above, close-ups of the signal below."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from estimators.events import AfEpisode, BreathingEvent, State
from estimators.kernel import Floats
from estimators.night.spans import outside
from gateway.present.plot.sketch import CLOSE_UP_S, CloseUp, Sketch
from gateway.present.wording import STAGES_CAVEAT

_BEAT, _BREATH, _SIGNAL = "#d55e00", "#56b4e9", "#222222"
_LABELS = {
    State.READING: ("reading", "#009e73"),
    State.MOVING: ("moving", "#e69f00"),
    State.PREDICTED: ("predicted", "#b8e0d2"),
    State.UNREADABLE: ("unreadable", "#8c510a"),
    State.NO_SIGNS: ("no signs", "#b2182b"),
    State.EMPTY: ("empty bed", "#dddddd"),
    State.SOMEONE_ELSE: ("someone else", "#9e9ac8"),
    State.OFF_WRIST: ("off wrist", "#bbbbbb"),
    State.CLIPPED: ("clipped", "#e7298a"),
    State.FLAT: ("flat", "#777777"),
    State.NO_SIGNAL: ("no signal", "#000000"),
    State.UNDECIDED: ("cannot tell", "#d8c7a8"),
    AfEpisode.__name__: ("possible AF", "#b2182b"),
    BreathingEvent.__name__: ("disturbed breathing", "#542788"),
}
_STAGES = {
    "wake": ("awake", "#e69f00"),
    "rem": ("REM", "#cc79a7"),
    "sleep": ("asleep", "#9ecae1"),
    "nrem": ("non-REM", "#0072b2"),
    "light": ("light", "#56b4e9"),
    "deep": ("deep", "#08306b"),
}
_SLOW_S = 0.5  # a mean over this follows breathing, but not the waves of a beat


def draw(sketch: Sketch, title: str, path: Path) -> None:
    close_ups = sketch.close_ups()
    traces = 2 * len(sketch.rates_hz)
    heights = [2.0, 1.2, 1.1, 1.5, *[1.0 + 0.55 * max(traces, 1)] * len(close_ups)]
    figure = Figure(figsize=(16, sum(heights) + 1), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False, fontweight="bold")
    heart, breathing, stages, bands, *below = figure.subplots(len(heights), height_ratios=heights)
    long = sketch.duration_s > 7200
    unit_s, unit = (3600, "Hours") if long else (60, "Minutes")
    _draw_rate(heart, *sketch.rate("heart"), unit_s, "Heart rate (bpm)", _BEAT)
    _draw_rate(breathing, *sketch.rate("breathing"), unit_s, "Breaths/min", "#0072b2")
    _draw_stages(stages, sketch.spans("sleep"), sketch.duration_s, unit_s)
    _draw_bands(bands, sketch, unit_s)
    bands.set_xlabel(f"{unit} from the start")
    for axes in (heart, breathing, stages, bands):
        axes.set_xlim(0, max(sketch.duration_s, 1) / unit_s)
    for letter, axes, close_up in zip("ABC", below, close_ups, strict=False):
        end_s = min(close_up.start_s + CLOSE_UP_S, sketch.duration_s)  # it may be cut short
        middle = (close_up.start_s + end_s) / 2 / unit_s
        heart.axvline(middle, color="grey", linestyle=":")
        heart.annotate(letter, (middle, 1.02), xycoords=("data", "axes fraction"), ha="center")
        axes.set_title(f"Close-up {letter}", loc="left", fontsize="medium")
        _draw_close_up(axes, close_up, sketch)
    if below:
        below[-1].set_xlabel("Seconds from the start, as in the tables")
        marks = [
            Line2D([], [], color=_BEAT, label="beat"),
            Line2D([], [], color=_BEAT, linestyle=":", label="beat, interval not trusted"),
            Patch(color=_BREATH, alpha=0.25, label="inhaling"),
        ]
        figure.legend(handles=marks, loc="outside lower center", ncols=3, frameon=False)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
            figure.savefig(partial, format="png")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _draw_rate(axes: Axes, t_s: Floats, rate: Floats, unit_s: int, label: str, colour: str) -> None:
    axes.set_ylabel(label)
    if np.isnan(rate).all():
        axes.text(0.5, 0.5, "No reading", transform=axes.transAxes, ha="center", color="grey")
        axes.set_yticks([])
        return
    axes.plot(t_s / unit_s, rate, ".-", color=colour, linewidth=0.8, markersize=1.5)
    axes.set_ylim(0.9 * np.nanmin(rate), 1.1 * np.nanmax(rate))
    axes.grid(axis="y", alpha=0.3)


def _draw_stages(axes: Axes, spans: list[tuple[int, int, str]], end_s: int, unit_s: int) -> None:
    """A lane for each stage. Time that is not known is hatched across them all."""
    known = [span for span in spans if span[2] in _STAGES]
    seen = {stage for _, _, stage in known}
    staged = bool(seen & {"light", "deep"})
    wanted = seen | ({"wake", "rem", "light", "deep"} if staged else {"wake", "sleep"})
    lanes = [stage for stage in _STAGES if stage in wanted]
    for place, lane in enumerate(lanes):
        bars = [(a / unit_s, (b - a) / unit_s) for a, b, stage in known if stage == lane]
        axes.broken_barh(bars, (place - 0.4, 0.8), color=_STAGES[lane][1], linewidth=0.3)
    gaps = outside([(a, b) for a, b, _ in known], 0, end_s)
    bars = [(a / unit_s, (b - a) / unit_s) for a, b in gaps]
    axes.broken_barh(
        bars, (-0.5, len(lanes)), facecolor="none", edgecolor="#999999", hatch="///", linewidth=0
    )
    axes.set_yticks(range(len(lanes)), [_STAGES[lane][0] for lane in lanes])
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    title = f"Hatched: not known. {STAGES_CAVEAT if staged else ''}"
    axes.set_title(title.strip(), loc="left", fontsize="medium")


def _draw_bands(axes: Axes, sketch: Sketch, unit_s: int) -> None:
    rows: dict[str, list[tuple[float, float, str]]] = {
        row: [*spans] for row in ("bed", "wrist", "wrist2") if (spans := sketch.spans(row))
    }
    rows["episodes"] = [(e.start_s, e.end_s, type(e).__name__) for e in sketch.episodes]
    legend = {}
    for place, row_spans in enumerate(rows.values()):
        for key, (label, colour) in _LABELS.items():
            if bars := [(a / unit_s, (b - a) / unit_s) for a, b, k in row_spans if k == key]:
                # The two kinds of episode may overlap, so each has half of the row.
                top = place if key == BreathingEvent.__name__ else place - 0.4
                height = 0.4 if row_spans is rows["episodes"] else 0.8
                axes.broken_barh(bars, (top, height), color=colour, linewidth=0.3)
                legend[key] = Patch(color=colour, label=label)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    if legend:
        handles = list(legend.values())
        axes.legend(
            handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=10, frameon=False
        )


def _draw_close_up(axes: Axes, close_up: CloseUp, sketch: Sketch) -> None:
    names: list[str] = []
    for role, pieces in sorted(close_up.pieces.items()):
        rate_hz = sketch.rates_hz[role]
        t_s, samples = (np.concatenate(part) for part in zip(*pieces, strict=True))
        gaps = np.flatnonzero(np.diff(t_s) > 2 / rate_hz) + 1
        t_s, samples = np.insert(t_s, gaps, t_s[gaps]), np.insert(samples, gaps, np.nan)
        samples[np.isinf(samples)] = np.nan
        traces = {role: samples, f"{role}, fast part": _fast_part(samples, rate_hz)}
        for name, trace in traces.items():
            axes.plot(t_s, _scaled(trace) - len(names), color=_SIGNAL, linewidth=0.7)
            names.append(name)
    if names:
        axes.set_yticks(-np.arange(len(names)), names)
        axes.set_ylim(0.4 - len(names), 0.6)
    else:
        intervals_ms = [beat.interval_ms or np.nan for beat in close_up.beats]
        axes.plot([beat.t_s for beat in close_up.beats], intervals_ms, "o-", color=_SIGNAL)
        axes.set_ylabel("Interval (ms)")
    for beat in close_up.beats:
        style = ":" if beat.interval_ms is None else "-"
        axes.axvline(beat.t_s, color=_BEAT, linestyle=style, linewidth=0.9, zorder=1)
    for breath in close_up.breaths:
        axes.axvspan(breath.t_s, breath.inhale_end_s, color=_BREATH, alpha=0.25, linewidth=0)
    axes.set_xlim(close_up.start_s, close_up.start_s + CLOSE_UP_S)
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)


def _fast_part(samples: Floats, rate_hz: float) -> Floats:
    """Breathing and drift can dwarf the beats."""
    half = round(_SLOW_S * rate_hz / 2)
    window = np.full(2 * half + 1, 1 / (2 * half + 1))
    # Not scipy's uniform_filter1d, whose running sum stays NaN from the first gap on.
    return samples - np.convolve(np.pad(samples, half, mode="edge"), window, mode="valid")


def _scaled(samples: Floats) -> Floats:
    """To within ±0.45, but for the few wildest samples."""
    if np.isnan(samples).all():
        return samples
    low, high = np.nanpercentile(samples, [0.5, 99.5])
    scaled: Floats = 0.9 * (samples - (low + high) / 2) / (high - low or 1)
    return scaled
