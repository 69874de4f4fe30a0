"""What a first page says of AF: its burden, its episodes, and the rate in it and outside it."""

import math
from itertools import pairwise

from estimators.night.rhythm_totals import Rates
from estimators.night.units import duration
from estimators.night.urgency import FAST_BPM
from estimators.night.views import EpisodeRow, NightSource
from gateway.present import wording
from gateway.present.report import burden_charts
from gateway.present.report.burden_charts import share
from gateway.present.report.document import Charts, Paragraph, Table, Topic
from gateway.present.report.episode_plots import episode_plots
from gateway.present.report.study import Study

_BANDS = ("Under 6 min", "6 min to 1 h", "1 to 6 h", "6 to 24 h", "24 h or more")
_BAND_LIMITS_S = (0, 360, 3600, 6 * 3600, 24 * 3600, math.inf)


def length(study: Study, episode: EpisodeRow) -> str:
    return "at least " * study.may_be_longer(episode) + duration(episode.length_s)


def burden(study: Study) -> Topic:
    totals, percent = study.rhythm, study.burden_percent
    judged = f"the {duration(totals.burden.judged_s)} that could be judged"
    if percent is None:
        text = "Not known: too little of the rhythm could be judged."
    else:
        text = f"{share(percent)}. In all, {duration(totals.burden.af_s) if percent else 'none'}"
        text += f" of {judged}."
    elsewhere_s, _ = study.af_elsewhere()
    if elsewhere_s:
        text += (
            f" Not in the burden: {duration(elsewhere_s)} of AF outside "
            f"{'these nights and naps' if study.dates else 'this recording'}, "
            "where the judged time is not known."
        )
    charts = []
    if percent is not None and study.dates and study.dates[0] < study.dates[1]:
        charts.append(burden_charts.week_chart(totals.by_date, *study.dates))
    if percent is not None and totals.by_date:
        seen = [e for e in study.found.episodes if e.start_s not in totals.unseen_starts_s]
        charts.append(burden_charts.hour_chart(totals.by_hour, seen))
    text += " Stripes mean not judged." * bool(charts)
    return Topic("AF burden", [Paragraph(text)], Charts(charts, 2) if charts else None)


def episodes(study: Study) -> Topic:
    if not (every := study.found.episodes):
        known = study.burden_percent is not None and not study.af_notices_alone
        text = "No episode of 30 s or more." if known else "Not known."
        return Topic("Episodes", [Paragraph(text)])
    text = f"{len(every):,} of 30 s or more."
    if cut := sum(map(study.may_be_longer, every)):
        which = "It" if len(every) == 1 else f"{cut:,} of them"
        text += f" {which} may be longer, as a start or an end was not seen."
    if len(every) == 1:
        return Topic("Episodes", [Paragraph(text)])
    text += " Brief runs may be missed or joined."
    bands = [
        [e.length_s for e in every if low <= e.length_s < high]
        for low, high in pairwise(_BAND_LIMITS_S)
    ]
    rows = [
        ("Number", *(f"{len(band):,}" for band in bands)),
        ("Time in all", *(duration(sum(band)) if band else "–" for band in bands)),
    ]
    table = Table(("Length", *_BANDS), (15, 17, 17, 17, 17, 17), rows)
    return Topic("Episodes", [Paragraph(text), table])


def heart_rate(study: Study) -> Topic:
    totals = study.rhythm
    named = {"In AF": totals.in_af, "Outside AF": totals.outside_af}
    # The rest is the minutes of both rhythms, and those whose rhythm was not judged.
    fast_in_the_rest = totals.overall.fast_s > totals.in_af.fast_s + totals.outside_af.fast_s
    if fast_in_the_rest or bool(totals.in_af.basis_s) == bool(totals.outside_af.basis_s):
        named["All"] = totals.overall
    rows = [(name, *_rate_cells(rates)) for name, rates in named.items() if rates.basis_s]
    headings = ("Pulse, bpm", "Mean", "Slowest minute", "Fastest minute", f"Time above {FAST_BPM}")
    blocks: list[Paragraph | Table] = [Table(headings, (15, 17, 17, 17, 34), rows)] if rows else []
    if rated := [(e.rates, e.length_s) for e in study.af_elsewhere()[1] if e.rates]:
        mean_bpm = sum(rates.mean_bpm * s for rates, s in rated) / sum(s for _, s in rated)
        text = (
            f"Episodes with time outside the burden ({len(rated):,}): mean "
            f"{mean_bpm:.0f}, fastest half minute {max(r.highest_bpm for r, _ in rated):.0f}."
        )
        blocks.append(Paragraph(text))
    return Topic("Heart rate", blocks or [Paragraph("Not measured.")])


def _rate_cells(rates: Rates) -> tuple[str, ...]:
    numbers = (rates.mean_bpm, rates.lowest_bpm, rates.highest_bpm)
    fast = "not known"
    if rates.fast_s:
        fast = f"{wording.minutes(rates.fast_s)} ({share(100 * rates.fast_s / rates.read_s)})"
    elif rates.read_s:
        fast = "no whole minute"
    return (*("not known" if bpm is None else f"{bpm:.0f}" for bpm in numbers), fast)


def longest_episode(source: NightSource, study: Study) -> Topic | None:
    if (episode := study.longest) is None:
        return None
    plots, words = episode_plots(source, episode)
    rate = "Its rate is not known."
    if rates := episode.rates:
        spread = f"{rates.lowest_bpm:.0f} to {rates.highest_bpm:.0f}"
        rate = f"Mean {rates.mean_bpm:.0f} bpm; by the half minute, {spread}."
    text = (
        f"{wording.dated_span(episode.clock, episode.start_s, episode.end_s)} "
        f"({length(study, episode)}). {rate} {words}"
    )
    return Topic("Longest episode", [Paragraph(text)], plots)
