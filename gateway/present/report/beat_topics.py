"""What a first page says of pauses and of premature beats."""

import re

from estimators.night.beat_totals import Pauses
from estimators.night.spans import outside
from estimators.night.units import duration
from estimators.night.views import NoticeRow
from gateway.present import wording
from gateway.present.report.burden_charts import share
from gateway.present.report.document import Paragraph, Topic
from gateway.present.report.study import Study

_MOST_TIMED = 3
_WHAT_SURE_MEANS = {  # by whether ready-made intervals were read
    False: "Sure means that the signal showed no pulse, which very weak beats can also cause.",
    True: "Beat intervals have no waveform, so a hole in their log can pass for a sure pause.",
}
_LENGTH = re.compile(r"up to (\d{1,3}\.\d) seconds")  # a notice has its length only in its words


def pauses(study: Study) -> Topic:
    beats, texts = study.beats, []
    searched = f"in {duration(beats.searched_s)} of clear beats"
    if beats.sure.count:
        texts.append(f"Sure: {beats.sure.count:,} of 2 s or more.{_longest(beats.sure)}")
    elif beats.doubtful.count:
        texts.append("Sure: none.")
    elif beats.searched_s:
        texts.append(f"No pause of 2 s or more was seen {searched}.")
    else:
        texts.append("Not measured: too few beats were clear enough to tell.")
    if beats.doubtful.count:
        count = f"{beats.doubtful.count:,}"
        texts.append(f"Unsure (may be missed beats): {count}.{_longest(beats.doubtful, 2)}")
    if elsewhere := _elsewhere(study):
        length_s, notice = max(elsewhere, key=lambda each: each[0])
        span = wording.dated_span(notice.clock, notice.start_s, notice.end_s or notice.start_s)
        told = f"up to {length_s:.1f} s" if length_s else "3 s or more"
        texts.append(f"More sure ones, outside the time counted above: {told} ({span}).")
    if beats.sure.count or elsewhere:
        texts.append(
            _WHAT_SURE_MEANS[any("rr" in n.summary.sensor_s for n in study.nights.values())]
        )
    return Topic("Pauses", [Paragraph(text) for text in texts])


def longest_sure_s(study: Study) -> float | None:
    lengths_s = [pause.end_s - pause.start_s for pause, _ in study.beats.sure.longest[:1]]
    return max([*lengths_s, *(length_s for length_s, _ in _elsewhere(study))], default=0) or None


def _longest(found: Pauses, most: int = _MOST_TIMED) -> str:
    timed = "; ".join(
        f"{pause.end_s - pause.start_s:.1f} s ({wording.dated_moment(clock, pause.start_s)})"
        for pause, clock in found.longest[:most]
    )
    untimed = f" Length and time were not kept for {found.untimed:,}." * bool(found.untimed)
    return f" Longest: {timed}." * bool(timed) + untimed


def _elsewhere(study: Study) -> list[tuple[float, NoticeRow]]:
    """The notices of pauses that begin or end outside the nights, each after its length or 0."""
    spans = study.night_spans
    return [
        (float(told[1]) if (told := _LENGTH.search(notice.text)) else 0.0, notice)
        for notice in study.found.notices
        if notice.kind == "pause"
        and any(outside(spans, notice.start_s, notice.end_s or notice.start_s + 1))
    ]


def premature_beats(study: Study) -> Topic:
    beats = study.beats
    if beats.premature_percent is None:
        text = "Not measured: there were too few clear beats outside AF."
    else:
        text = (
            f"{share(beats.premature_percent)} of the beats outside AF ({beats.premature:,} in "
            f"{duration(beats.premature_basis_s)}). Atrial and ventricular ones are not told apart."
        )
    return Topic("Premature beats", [Paragraph(text)])
