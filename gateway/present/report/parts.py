"""What the report of a night and that of a range share."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from estimators.events import AfEpisode
from estimators.night.night import Night
from estimators.night.overlap import own_episodes, with_preferred
from estimators.night.units import duration
from estimators.night.views import EpisodeView, NightSource, Stretch
from gateway.common.terminal import printable
from gateway.present import charts, wording
from gateway.present.report.document import Block, Chart, Charts, Heading, Paragraph, Table
from gateway.present.report.plain_svg import flatten

_PAGE_PX = 780  # makes a chart's letters about 8 points on A4
_COLUMN_PX = 450  # small enough for two episodes to share a page
_MOST_LISTED = 60
_MOST_DRAWN = 8
_MOST_NAMES = 3
STRIPES = "Stripes mean not measured."


@dataclass(frozen=True, slots=True)
class Episode:
    night_id: str
    night: Night
    index: int
    span: AfEpisode  # less what another recording of the same hours tells

    @property
    def length_s(self) -> float:
        return self.span.end_s - self.span.start_s

    @property
    def day(self) -> str:
        """That on which it began, which may be the evening before the night's date."""
        began = self.night.local(self.span.start_s).date().isoformat()
        day = wording.long_date(began if self.night.start_known else None)
        return day + (" (simulated)" if self.night.simulated else "")

    @property
    def when(self) -> str:
        return wording.span(self.night, self.span.start_s, self.span.end_s)


def names(nights: Sequence[Night]) -> str:
    distinct = list(dict.fromkeys(printable(night.name) for night in nights))
    more = len(distinct) - _MOST_NAMES
    return ", ".join(distinct[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def warning(nights: Sequence[Night]) -> str:
    simulated = sum(night.simulated for night in nights)
    if simulated == len(nights):
        return wording.SIMULATED
    return "Includes simulated nights, which come from no real person." if simulated else ""


def drawn(markup: str, caption: str = "") -> list[Block]:
    """A chart across the page, or the words that stand in for it."""
    svg, words = flatten(markup, _PAGE_PX)
    blocks: list[Block] = [Paragraph(words, "note")] if words else []
    return [*blocks, Charts([Chart(caption, svg)])] if svg else blocks


def method() -> list[Block]:
    text = (
        f"Made by Nightbeat {version('nightbeat')} from a force sensor under the mattress "
        "(ballistocardiogram), a pulse sensor on the wrist (photoplethysmogram) or a recording of "
        "beat intervals. It sees no ECG waveform, brain waves, airflow or blood oxygen. Rhythm is "
        "judged from the intervals alone, so episodes can be missed, and other uneven rhythms can "
        "be taken for AF. Sleep and disturbed breathing are estimates."
    )
    return [Heading("How this was measured"), Paragraph(text, "note")]


def episodes(nights: dict[str, Night]) -> list[Episode]:
    """In order of time, and each moment of AF once."""
    every = [
        Episode(id, nights[id], index, span)
        for id, preferred in with_preferred(nights)
        for index, span in own_episodes(nights[id], [nights[other] for other in preferred])
    ]
    return sorted(every, key=lambda episode: episode.span.start_s)


def episode_sections(source: NightSource, every: list[Episode]) -> list[list[Block]]:
    if not every:
        return []
    by_length = sorted(range(len(every)), key=lambda i: -every[i].length_s)
    listed, plotted = (sorted(by_length[:most]) for most in (_MOST_LISTED, _MOST_DRAWN))
    rows: list[tuple[str, ...]] = [
        (str(i + 1), every[i].day, every[i].when, duration(every[i].length_s)) for i in listed
    ]
    note = (
        "An interval is the time from one heartbeat to the next. A Poincaré plot sets each against "
        "the one before: a regular rhythm gathers on the diagonal, and AF spreads into a cloud."
    )
    if len(plotted) < len(every):
        also = f"{len(listed)} are listed and the longest " if len(listed) < len(every) else ""
        note += f" Of {len(every)} episodes, the longest {also}{len(plotted)} are drawn."
    sections: list[list[Block]] = [
        [
            Heading("Episodes of irregular rhythm"),
            Table(("Episode", "Began on", "Time", "Length"), (12, 43, 28, 17), rows),
            Paragraph(note, "note"),
        ]
    ]
    for i in plotted:
        episode = every[i]
        title = f"Episode {i + 1}: {episode.day}, {episode.when} ({duration(episode.length_s)})"
        view = source.episode(episode.night_id, episode.index)
        sections.append([Heading(title, 3), *_comparison(episode.night, view)])
    return sections


def _comparison(night: Night, view: EpisodeView | None) -> list[Block]:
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
    blocks += [Paragraph(f"{n} stretch: {_told(night, s)}", "note") for n, s in stretches.items()]
    if view.regular is None:
        blocks.append(Paragraph("This night has no regular stretch to compare with.", "note"))
    return blocks


def _told(night: Night, stretch: Stretch) -> str:
    known = [ms for ms in stretch.intervals_ms if ms]
    if not known:
        return "no trusted intervals."
    end_s = stretch.start_unix_s + stretch.t_s[-1]
    seen = ", ".join(f"{wording.sensor(name).lower()} {n}" for name, n in stretch.sources.items())
    return (
        f"{wording.span(night, stretch.start_unix_s, end_s)}; {len(known)} intervals of "
        f"{min(known):.0f} to {max(known):.0f} ms; {60_000 * len(known) / sum(known):.0f} beats "
        f"a minute. Beats seen by: {seen or 'not known'}."
    )
