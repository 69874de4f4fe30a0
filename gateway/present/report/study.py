"""All that a first page rests on: some nights, what was found in and around them, and totals."""

from dataclasses import dataclass
from datetime import date

from estimators.night.beat_totals import BeatTotals, beat_totals
from estimators.night.night import Night
from estimators.night.rhythm_minutes import af_spans
from estimators.night.rhythm_totals import RhythmTotals, rhythm_totals
from estimators.night.spans import Bounds, outside, total_s
from estimators.night.views import EpisodeRow, NightSource, NoticeRow, RhythmTimelines
from gateway.present.finding_text import untold
from gateway.present.findings import Findings

_HALF_DAY_S = 43_200
_ROUNDING_S = 5  # by which an episode may reach beyond the night that it fills


@dataclass(frozen=True, slots=True)
class Study:
    """`dates` are a range's first and last; one night's report has none."""

    nights: dict[str, Night]
    found: Findings
    dates: tuple[date, date] | None
    rhythm: RhythmTotals
    beats: BeatTotals
    without_simulated: bool  # simulated nights lay among real ones, and count for nothing

    @classmethod
    def of(
        cls,
        source: NightSource,
        nights: dict[str, Night],
        found: Findings,
        dates: tuple[date, date] | None = None,
    ) -> "Study":
        mixed = len({n.simulated for n in nights.values()} | {r.simulated for r in found.rows}) > 1
        if mixed:
            nights = {id: night for id, night in nights.items() if not night.simulated}
            found = found.where(lambda row: not row.simulated)
        spans = [(episode.start_s, episode.end_s) for episode in found.episodes]
        quick = isinstance(source, RhythmTimelines) and source.rhythm_timeline
        rhythm = rhythm_totals(nights, quick or source.timeline, spans)
        return cls(nights, found, dates, rhythm, beat_totals(nights), mixed)

    @property
    def burden_percent(self) -> float | None:
        """None if no night was read well enough to say that it was free of AF."""
        figures = (night.summary.figures["af_burden_percent"] for night in self.nights.values())
        burden = self.rhythm.burden
        enough = burden.af_s or any(figure.value is not None for figure in figures)
        return burden.percent() if enough else None

    @property
    def night_spans(self) -> list[Bounds]:
        return [(night.summary.start_s, night.summary.end_s) for night in self.nights.values()]

    @property
    def whole_s(self) -> float:
        """Of the night or the dates. Nights that begin on the evening before may span more."""
        spans = self.night_spans
        spanned_s = max(b for _, b in spans) - min(a for a, _ in spans) if spans else 0
        start_s, end_s = self._days() or (0, 0)
        return max(spanned_s, end_s - start_s)

    @property
    def longest(self) -> EpisodeRow | None:
        return max(self.found.episodes, key=lambda episode: episode.length_s, default=None)

    @property
    def going_on(self) -> EpisodeRow | None:
        """The last episode, if its notice is still open."""
        last = max(self.found.episodes, key=lambda episode: episode.end_s, default=None)
        open_since = [n.start_s for n in self.found.notices if n.kind == "af" and n.end_s is None]
        return last if last and open_since and min(open_since) <= last.end_s else None

    @property
    def af_notices_alone(self) -> list[NoticeRow]:
        """Those whose episodes are not here, as when they are still on their way to a clinic."""
        return [notice for notice in untold(self.found) if notice.kind == "af"]

    def may_be_longer(self, episode: EpisodeRow) -> bool:
        return (
            episode.start_s in self.rhythm.unseen_starts_s
            or episode.end_s in self.rhythm.unseen_ends_s
            or episode == self.going_on
        )

    def af_elsewhere(self) -> tuple[float, list[EpisodeRow]]:
        """The time in AF that is in no night's burden, and the episodes that have some of it.

        Of a range, only that from the noon before its first date to the end of its last.
        """
        counted, parts, episodes = af_spans(self.nights.values()), list[Bounds](), []
        days = self._days()
        for episode in self.found.episodes:
            start_s, end_s = episode.start_s, episode.end_s
            if days:
                start_s, end_s = max(start_s, days[0] - _HALF_DAY_S), min(end_s, days[1])
            near = [(a, b) for a, b in counted if a < end_s and start_s < b]
            if own := [(a, b) for a, b in outside(near, start_s, end_s) if b - a > _ROUNDING_S]:
                parts += own
                episodes.append(episode)
        return total_s(parts), episodes

    def _days(self) -> Bounds | None:
        clocks = [n.clock for n in self.nights.values()] + [r.clock for r in self.found.rows]
        return clocks[0].days(*self.dates) if self.dates and clocks else None
