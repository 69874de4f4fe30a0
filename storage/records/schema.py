"""What each record holds. A later gateway may add fields anywhere, so all allow unknown ones."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict  # pydantic cannot read that of Python 3.11

from estimators.night.figure_catalogue import FIGURES
from storage.records.record import FORMAT, MOST_LISTED, MOST_WEEKS
from storage.records.values import WHOLE, Text, at_most, within

LONGEST_NIGHT_S = 7 * 86_400  # far more than any stay, and little enough to draw
_LAST_UNIX_S = 4_102_444_800  # the year 2100
_FIRST_UNIX_S = -86_400  # a Pi that has lost its clock starts at 1970, in local time
_MINUTES = at_most(LONGEST_NIGHT_S // 60)
_SPANS = at_most(2000)
_BEATS = at_most(5000)

_Time = Annotated[float, within(_FIRST_UNIX_S, _LAST_UNIX_S)]
_Offset = Annotated[float, within(0, _LAST_UNIX_S)]
_Seconds = Annotated[int, within(0, 2 * LONGEST_NIGHT_S), WHOLE]
_Count = Annotated[int, within(0, 10**9), WHOLE]
_Value = Annotated[float, within(-LONGEST_NIGHT_S, LONGEST_NIGHT_S)]
_Likelihood = Annotated[float, within(0, 1)]
_Revision = Annotated[int, within(0, 2**53 - 1), WHOLE]  # exact in every JSON reader
_Format = Annotated[int, within(FORMAT, FORMAT), WHOLE]
_Id = Annotated[str, Text(1, 64, "A-Za-z0-9_.~-")]
Word = Annotated[str, Text(1, 32, "a-z0-9_")]  # from a list to which later releases may add
_Week = Annotated[str, Text(1, 8, "0-9")]
_Subject = Annotated[str, Text(0, 32, "a-z0-9_")]
_Sentence = Annotated[str, Text(1, 500)]
_Zone = Annotated[str, Text(1, 64, "A-Za-z0-9_/+-")]
_Bpm = Annotated[float, within(0, 400)]
_Utc = Annotated[str, Text(20, 20, "0-9TZ:-")]


class SpanFields(TypedDict):
    start_utc: _Utc | None
    end_utc: _Utc | None
    start_s: _Offset
    end_s: _Offset


class EpisodeSpan(SpanFields):
    likelihood: _Likelihood


class NoticeSpan(SpanFields):
    kind: Word
    subject: _Subject
    text: _Sentence


class PauseSpan(SpanFields):
    sure: bool


class CoverageFields(TypedDict):
    read_s: _Seconds
    unread_s: _Seconds
    out_of_bed_s: _Seconds
    not_measured_s: _Seconds
    gateway_off_s: _Seconds
    unrecorded_s: _Seconds
    first_seen_s: _Seconds
    last_seen_s: _Seconds


class FigureFields(TypedDict):
    value: _Value | None
    basis_s: _Seconds
    reason: _Sentence | None


# None is required, since an older gateway lacks those that were added since.
Figures = TypedDict("Figures", dict.fromkeys(FIGURES, FigureFields), total=False)  # type: ignore[misc]


class UsualFields(TypedDict):
    median: _Value
    low: _Value
    high: _Value
    nights: _Count


class ChangeFields(TypedDict):
    figure: Word
    value: _Value
    usual: UsualFields


class TimelineFields(TypedDict):
    start_unix_s: Annotated[int, within(_FIRST_UNIX_S, _LAST_UNIX_S), WHOLE]
    heart_bpm: Annotated[list[_Bpm | None], _MINUTES]
    breaths_per_min: Annotated[list[Annotated[float, within(0, 200)] | None], _MINUTES]
    moving_s: Annotated[list[Annotated[int, within(0, 120), WHOLE]], _MINUTES]
    in_bed: Annotated[list[bool | None], _MINUTES]
    stage: Annotated[list[Word], _MINUTES]
    gap: Annotated[list[Word | None], _MINUTES]
    af: Annotated[list[bool | None], _MINUTES]
    breathing_events: Annotated[list[Annotated[int, within(0, 60), WHOLE] | None], _MINUTES]
    account: NotRequired[Annotated[list[Word], _MINUTES]]
    fine_stage: NotRequired[Annotated[list[Word | None], _MINUTES]]


class NightFields(SpanFields):
    simulated: bool
    kind: Word
    reason: _Sentence | None
    date: Annotated[str, Text(10, 10, "0-9-")] | None
    timezone: _Zone
    figures: Figures
    af_episodes: Annotated[list[EpisodeSpan], _SPANS]
    disagreements: Annotated[list[SpanFields], _SPANS]
    notices: Annotated[list[NoticeSpan], _SPANS]
    changes: Annotated[list[ChangeFields], at_most(100)]
    sensor_s: Annotated[
        dict[Word, Annotated[dict[Word, _Seconds], Field(max_length=32)]], Field(max_length=16)
    ]
    recording_start_unix_s: _Time
    timeline: TimelineFields
    state: NotRequired[Word]
    away: NotRequired[bool]
    partial: NotRequired[bool]
    partial_figures: NotRequired[Annotated[list[Word], at_most(200)]]
    coverage: NotRequired[CoverageFields]
    heart_pauses: NotRequired[Annotated[list[PauseSpan], _SPANS]]
    nightbeat_version: NotRequired[_Sentence]


class StretchFields(TypedDict):
    start_unix_s: _Time
    t_s: Annotated[list[Annotated[float, within(-1, 3600)]], _BEATS]
    intervals_ms: Annotated[list[Annotated[float, within(0, 60_000)] | None], _BEATS]
    sources: Annotated[dict[Word, _Count], Field(max_length=16)]


class RatesFields(TypedDict):
    lowest_bpm: _Bpm
    mean_bpm: _Bpm
    highest_bpm: _Bpm


class EpisodeFields(TypedDict):
    night_id: _Id | None
    start_unix_s: _Time
    end_unix_s: _Time
    likelihood: _Likelihood
    irregular: StretchFields | None
    regular: StretchFields | None
    rates: NotRequired[RatesFields | None]
    timezone: NotRequired[_Zone | None]


class NoticeFields(TypedDict):
    kind: Word
    subject: _Subject
    start_unix_s: _Time
    end_unix_s: _Time | None
    text: _Sentence
    action: NotRequired[Word]
    timezone: NotRequired[_Zone | None]


class LifeFields(TypedDict):
    sent_unix_s: _Time
    version: Annotated[str, Text(1, 64)]
    waiting: _Count
    weeks: NotRequired[Annotated[dict[_Week, Word], Field(max_length=MOST_WEEKS)]]


class Address(TypedDict):
    """Enough to answer a record, even one of a later format."""

    kind: Word
    id: _Id
    revision: _Revision


class Envelope(Address):
    format: _Format
    simulated: bool
    withdrawn: bool
    body: dict[str, Any]


class HeldFields(TypedDict):
    revision: _Revision
    age_s: _Offset | None
    end_unix_s: _Time | None


class AckFields(Address):
    format: _Format
    result: Literal["stored", "refused"]
    reason: _Sentence | None
    held: NotRequired[HeldFields]
    weeks: NotRequired[
        Annotated[
            dict[_Week, Annotated[list[Address], at_most(MOST_LISTED)]],
            Field(max_length=MOST_WEEKS),
        ]
    ]


BODIES: dict[str, type] = {
    "night": NightFields,
    "episode": EpisodeFields,
    "notice": NoticeFields,
    "life": LifeFields,
}
