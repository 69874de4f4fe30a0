"""A report's episodes and notices."""

from collections import defaultdict
from collections.abc import Sequence

from estimators.night.units import duration
from estimators.night.views import EpisodeRow, NightSource, NoticeRow
from gateway.common.terminal import printable
from gateway.present import wording
from gateway.present.findings import Row
from gateway.present.report.af_topics import length
from gateway.present.report.document import Block, Heading, Paragraph, Table
from gateway.present.report.episode_plots import episode_plots
from gateway.present.report.study import Study

_MOST_TABLED = 20
_MOST_DRAWN = 3  # with the one on the first page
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


def episode_sections(
    source: NightSource, every: list[EpisodeRow], study: Study | None
) -> list[list[Block]]:
    """The longest first. With a `study`, the first page has drawn its longest."""
    by_length = sorted(every, key=lambda episode: -episode.length_s)
    drawn = study.longest if study else None
    if not every or every == [drawn]:
        return []
    rows: list[tuple[str, ...]] = [
        (
            str(rank),
            _when(e),
            length(study, e) if study else duration(e.length_s),
            wording.rates(e.rates),
        )
        for rank, e in enumerate(by_length[:_MOST_TABLED], 1)
    ]
    note = (
        "Heart rate: the mean, and the lowest and highest half minute. "
        "An interval is the time from one heartbeat to the next. A Poincaré plot sets each against "
        "the one before: a regular rhythm gathers on the diagonal, and AF spreads into a cloud."
    )
    sections: list[list[Block]] = [
        [
            Heading("Episodes of irregular rhythm, the longest first"),
            Table(("Episode", "When", "Length", "Heart rate"), (9, 45, 21, 25), rows),
            Paragraph(note, "note"),
        ],
        _shorter(by_length[_MOST_TABLED:]),
    ]
    for rank, episode in enumerate(by_length[:_MOST_DRAWN], 1):
        if episode != drawn:
            plots, words = episode_plots(source, episode)
            title = f"Episode {rank}: {_when(episode)} ({duration(episode.length_s)})"
            sections.append([Heading(title, 3), *filter(None, [plots]), Paragraph(words, "note")])
    return sections


def _when(episode: EpisodeRow) -> str:
    return wording.dated_span(episode.clock, episode.start_s, episode.end_s) + _simulated(episode)


def _shorter(episodes: list[EpisodeRow]) -> list[Block]:
    """A paragraph for each date, so that hundreds take a page."""
    by_date: defaultdict[str, list[str]] = defaultdict(list)
    for each in sorted(episodes, key=lambda episode: episode.start_s):
        clock = each.clock
        day = clock.local(each.start_s).date().isoformat() if clock.start_known else None
        rate = f", {each.rates.mean_bpm:.0f}" if each.rates else ""
        start = wording.moment(clock, each.start_s).removeprefix("at ")
        by_date[day or ""].append(f"{start} ({duration(each.length_s)}{rate}){_simulated(each)}")
    lines = [
        f"{wording.short_date(day or None)}: {'; '.join(told)}." for day, told in by_date.items()
    ]
    title = f"The other {len(episodes):,} by date: start (length, mean rate)"
    return [Heading(title, 3), *(Paragraph(line, "note") for line in lines)] if lines else []
