"""Bland–Altman plots of a comparison, under both heart rates over time."""

import textwrap
import warnings
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimators.comparison.agreement import Agreement, Paired
from gateway.common.release import running_version
from gateway.common.terminal import printable
from gateway.present.comparison import Comparison
from gateway.present.comparison_text import verdict

_SENSOR, _REFERENCE, _POINTS = "#d55e00", "#222222", "#0072b2"
_CAPTION_WIDTH = 140
_LIMITS_SHOWN = 2.5  # so that a few wild errors do not flatten the rest


def draw(result: Comparison, agreement: Agreement, file: BinaryIO, format_name: str) -> None:
    """The picture may be passed on alone, so it carries the verdict and the coverage."""
    figure = Figure(figsize=(12, 7.5), dpi=110, layout="constrained")
    figure.suptitle(printable(result.title), parse_math=False, fontweight="bold")
    caption = (
        f"Coverage {agreement.intervals_ms.coverage or 0:.1%}, beat F1 {agreement.f1:.1%}. "
        f"{verdict(result)} Compared by Nightbeat {running_version()}."
    )
    figure.supxlabel(textwrap.fill(caption, _CAPTION_WIDTH), fontsize="medium")
    axes = figure.subplot_mosaic([["time", "time"], ["interval", "rate"]], height_ratios=[1, 2])
    _draw_rates(axes["time"], agreement.rates_bpm, result.sensor.beats.span_s[1])
    _draw_differences(axes["interval"], agreement.intervals_ms, "Beat intervals", "ms")
    _draw_differences(axes["rate"], agreement.rates_bpm, "Heart rate over 8 s", "bpm")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(file, format=format_name)


def _draw_rates(axes: Axes, rates: Paired, end_s: float) -> None:
    """The reference is drawn wherever it has a rate, so that the sensor's gaps show."""
    t_s, reference = rates.whole_reference
    unit_s, unit = (3600, "Hours") if end_s > 7200 else (60, "Minutes")
    lines = (
        (t_s, reference, _REFERENCE, "Reference"),
        (rates.t_s, rates.sensor, _SENSOR, "Nightbeat"),
    )
    for (x_s, bpm, colour, label), width in zip(lines, (1.4, 0.8), strict=True):
        gaps = np.flatnonzero(np.diff(x_s) > 1) + 1
        x, y = np.insert(x_s / unit_s, gaps, np.nan), np.insert(bpm, gaps, np.nan)
        axes.plot(x, y, color=colour, linewidth=width, label=label)
    axes.set(xlabel=f"{unit} from the start of the recording", ylabel="Heart rate (bpm)")
    axes.set_xlim(0, end_s / unit_s)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)


def _draw_differences(axes: Axes, paired: Paired, title: str, unit: str) -> None:
    axes.set(xlabel=f"Mean of the two ({unit})", ylabel=f"Nightbeat − reference ({unit})")
    bias, limits = paired.bias, paired.limits_of_agreement
    if bias is None or limits is None:
        axes.set_title(f"{title}: too little was measured")
        return
    means, errors = (paired.sensor + paired.reference) / 2, paired.errors
    reach = max(_LIMITS_SHOWN * (limits[1] - bias), 1.2 * abs(bias), 1.0)
    shown = errors.clip(bias - reach, bias + reach)
    beyond = shown != errors
    alpha = min(max(300 / len(errors), 0.06), 0.6)
    axes.scatter(means[~beyond], shown[~beyond], 8, _POINTS, alpha=alpha, lw=0, rasterized=True)
    axes.scatter(means[beyond], shown[beyond], 16, _SENSOR, marker="x", lw=0.7, rasterized=True)
    edge = f"; {beyond.sum():,} beyond the edge (×)" if beyond.any() else ""
    axes.set_title(f"{title}: {len(errors):,} pairs{edge}", fontsize="medium")
    axes.set_ylim(bias - 1.05 * reach, bias + 1.05 * reach)
    axes.axhline(bias, color=_REFERENCE, linewidth=1, label=f"Bias {bias:+z.2f}")
    label = f"Limits of agreement {limits[0]:+z.2f} to {limits[1]:+z.2f}"
    axes.axhline(limits[0], color=_REFERENCE, linewidth=1, linestyle="--", label=label)
    axes.axhline(limits[1], color=_REFERENCE, linewidth=1, linestyle="--")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False)
