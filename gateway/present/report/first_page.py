"""The page that a cardiologist reads, in the manner of an ambulatory ECG report.

Every part has a bounded number of lines, and says where the rest is.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from estimators.night.entered import Note
from estimators.night.night import WHOLE_KINDS
from estimators.night.notice_catalogue import label_of
from estimators.night.set_aside import tells_of_setting_aside
from estimators.night.units import duration, percent
from estimators.night.views import NightSource
from gateway.present import wording
from gateway.present.finding_text import by_kind, left_out
from gateway.present.report import af_topics, beat_topics, whose
from gateway.present.report.burden_charts import share
from gateway.present.report.document import FirstPage, KeyFigure, Paragraph, Topic
from gateway.present.report.fitting import fitted, one_line
from gateway.present.report.page_room import LINE_EM, with_notes
from gateway.present.report.study import Study
from gateway.present.wording import counted

_VALIDATION = (
    "Checked on public ECG beat intervals (Long Term AF: sensitivity 99.4%, specificity 99.8%, by "
    "time), short real pulse recordings and constructed bed signals.",
    "Not checked on a real bed in AF, on labelled pauses or premature beats, or in a clinical "
    "study. Flutter and paced rhythms are missed. Not a medical device.",
)


def first_page(
    source: NightSource, study: Study, dates: str, notes: Sequence[Note], unreadable: int = 0
) -> FirstPage:
    """`unreadable` counts the stored nights that could not be read."""
    opening = [Paragraph(whose.patient(source), "who"), _finding(study)]
    if caveats := _caveats(study, unreadable):
        opening.append(Paragraph(caveats, "attention"))
    topics = [
        _recording(source, study),
        af_topics.burden(study),
        af_topics.episodes(study),
        af_topics.heart_rate(study),
        beat_topics.pauses(study),
        beat_topics.premature_beats(study),
        af_topics.longest_episode(source, study),
        _other_notices(study),
    ]
    closing = [Paragraph(text, "note") for text in _VALIDATION]
    page = FirstPage(
        "Heart rhythm report",
        dates,
        opening,
        _key_figures(study),
        list(filter(None, topics)),
        closing,
    )
    return with_notes(page, notes, at_clinic=bool(source.identity.device_ids))


def _finding(study: Study) -> Paragraph:
    af = "irregular rhythm that may be AF"
    if episodes := study.found.episodes:
        text = f"{counted(len(episodes), 'episode')} of {af}."
    elif study.af_notices_alone:
        text = f"A notice tells of {af}, but its episodes are not stored here."
    elif study.burden_percent is None:
        text = "The heart’s rhythm could not be judged."
    else:
        judged = duration(study.rhythm.burden.judged_s)
        text = f"No lasting irregular rhythm was found in the {judged} that could be judged."
    paused = any(notice.kind == "pause" for notice in study.found.notices)
    if paused and (longest_s := beat_topics.longest_sure_s(study)):
        text += f" The heartbeat seemed to pause for up to {longest_s:.1f} s."
    return Paragraph(text + " Only an ECG can confirm this." * bool(episodes or paused), "lead")


def _caveats(study: Study, unreadable: int) -> str:
    texts = []
    if episode := study.going_on:
        began, seen = (
            wording.dated_moment(episode.clock, t_s) for t_s in (episode.start_s, episode.end_s)
        )
        texts.append(f"An episode was still going on when last seen ({seen}). It began {began}.")
    if study.without_simulated:
        texts.append("Simulated nights are left out of this page.")
    texts.append(left_out(study.found.notices))
    if unreadable:
        texts.append(f"Left out: {unreadable} of the stored summaries, which cannot be read.")
    return " ".join(filter(None, texts))


def _key_figures(study: Study) -> list[KeyFigure]:
    totals, burden, longest = study.rhythm, study.burden_percent, study.longest
    judged_s, elsewhere_s = totals.burden.judged_s, study.af_elsewhere()[0]
    figures = [
        KeyFigure("Rhythm judged", _hours(judged_s), f"of {_hours(study.whole_s)}"),
        KeyFigure(
            "AF burden",
            "not known" if burden is None else share(burden),
            f"and {_hours(elsewhere_s)} at other times" if elsewhere_s else "of the judged time",
        ),
    ]
    if longest:
        began = wording.dated_moment(longest.clock, longest.start_s) * longest.clock.start_known
        detail = "or more" if study.may_be_longer(longest) else began
        figures.append(KeyFigure("Longest episode", duration(longest.length_s), detail))
    in_af, regular = totals.in_af.mean_bpm, totals.outside_af.mean_bpm
    if in_af is not None:
        outside = "a minute" + (f"; {regular:.0f} outside AF" if regular is not None else "")
        figures.append(KeyFigure("Mean rate in AF", f"{in_af:.0f}", outside))
    elif regular is not None:
        figures.append(KeyFigure("Mean rate outside AF", f"{regular:.0f}", "a minute"))
    return [*figures, _pause_figure(study)]


def _pause_figure(study: Study) -> KeyFigure:
    beats, longest_s = study.beats, beat_topics.longest_sure_s(study)
    noticed = any(notice.kind == "pause" for notice in study.found.notices)
    if longest_s:
        value = f"{longest_s:.1f} s"
    elif beats.searched_s and not (beats.sure.count or noticed):
        value = "none seen"
    else:
        value = "not known"
    # Most unsure ones are missed beats, so their length would alarm for nothing up here.
    unsure = f"{beats.doubtful.count:,} unsure: see below" if beats.doubtful.count else ""
    return KeyFigure("Longest sure pause", value, unsure)


def _hours(seconds: float) -> str:
    if seconds >= 360_000 or (seconds and not seconds % 3600):
        return f"{seconds / 3600:,.0f} h"
    return duration(seconds) if seconds else "0 h"


def _recording(source: NightSource, study: Study) -> Topic:
    nights = list(study.nights.values())
    texts = []
    if study.dates:
        judged = percent(100 * study.rhythm.burden.judged_s / max(study.whole_s, 1))
        texts.append(_dates_recorded(study, *study.dates))
        texts.append(f"Only nights and naps count; the judged time is {judged} of the range.")
    if any(night.state == "ongoing" for night in nights):
        texts.append("A night had not ended yet.")
    if study.rhythm.overlapping:
        texts.append("Some recordings overlap; their shared hours count once.")
    sensors = Counter(
        name for n in nights for name, s in n.summary.sensor_s.items() if s.get("reading")
    )
    read_by = ", ".join(wording.sensor(name).lower() for name, _ in sensors.most_common(3))
    origin = whose.gateways(source) + f"; read from {read_by}" * bool(read_by)
    texts.append(fitted(one_line(f"{origin}."), 1.2 * LINE_EM))
    return Topic("Recording", [Paragraph(" ".join(texts))])


def _dates_recorded(study: Study, first: date, last: date) -> str:
    full = [night for night in study.nights.values() if night.kind in WHOLE_KINDS]
    whole = {night.date for night in full if not night.partial}
    in_part = {night.date for night in full if not night.summary.reason} - whole
    text = (
        f"A full night was recorded on {len(whole)} of {counted((last - first).days + 1, 'date')}"
    )
    text += f", and part of one on {len(in_part)}." if in_part else "."
    if away := {night.date for night in full if night.away and night.kind == "empty"}:
        text += f" Marked as away on {len(away)}."
    return text


def _other_notices(study: Study) -> Topic | None:
    others = [
        notice
        for notice in study.found.notices
        if notice.kind not in ("af", "pause") and not tells_of_setting_aside(notice.subject)
    ]
    if not others:
        return None
    counts = Counter(label_of(notice.kind) for group in by_kind(others) for notice in group)
    kinds = one_line("; ".join(f"{label} ({count})" for label, count in counts.items()))
    text = f"{len(others):,} on the later pages: {kinds}."
    return Topic("Other notices", [Paragraph(fitted(text, LINE_EM))])
