"""A report's episodes and notices."""

from collections import defaultdict
from collections.abc import Sequence

from estimators.night.clock import Clock
from estimators.night.units import duration
from estimators.night.views import EpisodeRow, EpisodeView, NightSource, NoticeRow, Stretch
from gateway.common.terminal import printable
from gateway.present import charts, wording
from gateway.present.findings import Row
from gateway.present.report.document import Block, Chart, Charts, Heading, Paragraph, Table
from gateway.present.report.plain_svg import flatten

_COLUMN_PX = 450  # small enough for two episodes to share a page
_MOST_LISTED = 60
_MOST_DRAWN = 8
_MOST_TIMES = 6  # of one notice on one date; more are given as their count and their span


def notice_section(title: str, notices: Sequence[NoticeRow]) -> list[Block]:
    if not notices:
        return []
    alike: defaultdict[tuple[object, ...], list[NoticeRow]] = defaultdict(list)
    for notice in notices:
        day = notice.clock.local(notice.start_s).date()
        alike[day, notice.text, notice.simulated, notice.end_s is None].append(notice)
    mixed = len({notice.simulated for notice in notices}) > 1
    rows: list[tuple[str, ...]] = [
        (_times(group) + _simulated(group[0]) * mixed, printable(group[0].text))
        for group in alike.values()
    ]
    return [Heading(title), Table(("When", "What"), (36, 64), rows)]


def _times(alike: list[NoticeRow]) -> str:
    first, *later = alike
    if len(alike) > _MOST_TIMES:
        whole = wording.dated_span(first.clock, first.start_s, later[-1].end_s or later[-1].start_s)
        return f"{whole}: {len(alike)} times"
    others = (wording.span(n.clock, n.start_s, n.end_s or n.start_s) for n in later)
    return "; ".join([wording.notice_time(first), *others])


def _simulated(row: Row) -> str:
    return " (simulated)" if row.simulated else ""


def episode_sections(source: NightSource, every: list[EpisodeRow]) -> list[list[Block]]:
    if not every:
        return []
    by_length = sorted(range(len(every)), key=lambda i: -every[i].length_s)
    listed, plotted = (sorted(by_length[:most]) for most in (_MOST_LISTED, _MOST_DRAWN))
    rows: list[tuple[str, ...]] = [
        (str(i + 1), _when(every[i]), duration(every[i].length_s), wording.rates(every[i].rates))
        for i in listed
    ]
    note = (
        "Heart rate: the mean, and the lowest and highest half minute. "
        "An interval is the time from one heartbeat to the next. A Poincaré plot sets each against "
        "the one before: a regular rhythm gathers on the diagonal, and AF spreads into a cloud."
    )
    if len(plotted) < len(every):
        also = f"{len(listed)} are listed and the longest " if len(listed) < len(every) else ""
        note += f" Of {len(every)} episodes, the longest {also}{len(plotted)} are drawn."
    sections: list[list[Block]] = [
        [
            Heading("Episodes of irregular rhythm"),
            Table(("Episode", "When", "Length", "Heart rate"), (10, 48, 15, 27), rows),
            Paragraph(note, "note"),
        ]
    ]
    for i in plotted:
        episode = every[i]
        title = f"Episode {i + 1}: {_when(episode)} ({duration(episode.length_s)})"
        found = source.whole_episode(episode.id) if episode.id else None
        sections.append(
            [Heading(title, 3), *_comparison(episode.clock, found[1] if found else None)]
        )
    return sections


def _when(episode: EpisodeRow) -> str:
    return wording.dated_span(episode.clock, episode.start_s, episode.end_s) + _simulated(episode)


def _comparison(clock: Clock, view: EpisodeView | None) -> list[Block]:
    if view is None or view.irregular is None:
        return [Paragraph("The beats of this episode are not stored.", "note")]
    scale = charts.interval_scale(view.irregular, view.regular)
    stretches = {"Irregular": view.irregular} | ({"Regular": view.regular} if view.regular else {})
    blocks: list[Block] = []
    for chart, kind in ((charts.interval_chart, "intervals"), (charts.poincare_chart, "Poincaré")):
        row = []
        for name, stretch in stretches.items():
            svg, words = flatten(chart(stretch, scale), _COLUMN_PX)
            if svg:
                row.append(Chart(f"{name} stretch: {kind}", svg))
            else:
                blocks.append(Paragraph(f"{name} stretch: {words}", "note"))
        blocks += [Charts(row, 2)] if row else []
    blocks += [Paragraph(f"{n} stretch: {_told(clock, s)}", "note") for n, s in stretches.items()]
    if view.regular is None:
        blocks.append(Paragraph("No regular stretch is stored to compare with.", "note"))
    return blocks


def _told(clock: Clock, stretch: Stretch) -> str:
    known = [ms for ms in stretch.intervals_ms if ms]
    if not known:
        return "no trusted intervals."
    end_s = stretch.start_unix_s + stretch.t_s[-1]
    seen = ", ".join(f"{wording.sensor(name).lower()} {n}" for name, n in stretch.sources.items())
    return (
        f"{wording.span(clock, stretch.start_unix_s, end_s)}; {len(known)} intervals of "
        f"{min(known):.0f} to {max(known):.0f} ms; {60_000 * len(known) / sum(known):.0f} beats "
        f"a minute. Beats seen by: {seen or 'not known'}."
    )
