"""The words of the messages about notices. They hold nothing that was entered on the page."""

from collections.abc import Sequence
from dataclasses import dataclass

from estimators.night.notice_catalogue import label_of, night_kinds
from gateway.outbound.messages.delivery import Message, Urgency
from gateway.outbound.messages.news import NOT_SAVING, News
from gateway.present import wording

SEE_PAGE = "See Nightbeat’s page."
AWAY = "The sleeper is marked as away."
_LONGEST_DIGEST = 900  # Pushover takes 1024 characters
_URGENCIES: tuple[Urgency, ...] = ("urgent", "warning", "info", "resolved")
_CHECK = {"check_now": "Please check on them.", "fix_equipment": "Please check the equipment."}


@dataclass(frozen=True, slots=True)
class Item:
    """A message before it is addressed, or one paragraph of a digest."""

    heading: str
    text: str
    urgency: Urgency
    simulated: bool


def item_of(news: News, seen_over: str | None, *, away: bool, health_detail: bool) -> Item:
    """`seen_over` says what showed that an ended notice is over, if anything did."""
    is_pressing = news.action in _CHECK
    urgency: Urgency = "warning" if is_pressing or health_detail else "info"
    if news.is_urgent:
        urgency = "urgent"
    elif seen_over:
        urgency = "resolved" if news.state == "ended" else "info"
    elif news.action == "none":
        urgency = "info"
    if health_detail or news.kind == NOT_SAVING:
        heading, text = _in_detail(news, seen_over)
        if away and not seen_over and news.action == "check_now":
            text += f"\n{AWAY}"
    else:
        heading, text = _without_detail(news, seen_over)
    if news.comes_and_goes:
        text += "\nThis keeps coming and going. Its end will be told once it has stayed away."
    return Item(heading, text, urgency, news.simulated)


def _in_detail(news: News, seen_over: str | None) -> tuple[str, str]:
    label = "Not saving" if news.kind == NOT_SAVING else label_of(news.kind)
    check = _CHECK.get(news.action, "")
    if news.state == "gone":
        text = "This notice is no longer in the list, and Nightbeat did not see it end."
        return f"Not seen to end: {label}", f"{text} {check}"
    *earlier, notice = news.notices
    when = f"{wording.notice_time(notice)}."
    if news.state == "open":
        when = f"Since {wording.dated_moment(notice.clock, notice.start_s)}."
    if earlier:
        times = "once" if len(earlier) == 1 else f"{len(earlier)} times"
        first = wording.dated_moment(earlier[0].clock, earlier[0].start_s)
        when += f" Also {times} before, from {first}."
    if news.state == "open" or not check or news.kind in night_kinds():
        advice = wording.advice(notice)
        return f"{advice}: {label}" if advice else label, f"{notice.text}\n{when}"
    if seen_over:
        ended = "Ended" if news.state == "ended" else "Earlier, and now ended"
        return f"{ended}: {label}", f"{seen_over}\nThe notice was for {when}"
    unknown = "Nightbeat can no longer follow this, and did not see it end."
    return f"Not seen to end: {label}", f"{unknown} {check}\nThe notice was for {when}"


def _without_detail(news: News, seen_over: str | None) -> tuple[str, str]:
    """Says what to do, but neither what was found nor when."""
    if news.action not in _CHECK:
        return "Something to look at", f"There is a new notice. {SEE_PAGE}"
    about = "the equipment" if news.action == "fix_equipment" else "them"
    if news.is_urgent:
        return "Check on them now", f"There is a notice that asks you to check on them. {SEE_PAGE}"
    if news.state == "open" or news.kind in night_kinds():
        return "Check the equipment", f"There is a notice about the equipment. {SEE_PAGE}"
    a_notice = f"A notice that asked you to check on {about}"
    if seen_over:
        return "One notice has ended", f"{a_notice} has ended. Others may be open. {SEE_PAGE}"
    return "Not seen to end", f"{a_notice} can no longer be followed. {_CHECK[news.action]}"


def message_of(items: Sequence[Item], device_id: str) -> Message:
    """Several make a digest, with the most pressing first."""
    first, *others = ordered = sorted(items, key=lambda item: _URGENCIES.index(item.urgency))
    simulated = all(item.simulated for item in items)
    heading, body = first.heading, first.text
    if others:
        heading, body = f"{len(items)} things to tell", _digest(ordered, marked=not simulated)
    if simulated:
        heading, body = f"Simulated: {heading}", f"{wording.SIMULATED}\n{body}"
    return Message(f"{heading} ({device_id})", body, first.urgency)


def _digest(items: Sequence[Item], *, marked: bool) -> str:
    """What does not fit in full is given by its heading, and the rest by their number."""
    headings = [f"{'Simulated: ' * (marked and i.simulated)}{i.heading}" for i in items]
    whole = [f"{heading}\n{item.text}" for heading, item in zip(headings, items, strict=True)]
    count = len(items)
    choices = [whole, *([*whole[:n], *headings[n:], SEE_PAGE] for n in reversed(range(count)))]
    choices += [
        [*headings[:n], f"And {count - n} more. {SEE_PAGE}"] for n in reversed(range(count))
    ]
    texts = ("\n\n".join(paragraphs) for paragraphs in choices)
    return next(text for text in texts if len(text) <= _LONGEST_DIGEST)


def trial_message(sender: str) -> Message:
    return Message(
        f"Test message ({sender})",
        "Nightbeat can reach you here. Messages are best effort: they can come late or not at "
        f"all. {wording.DISCLAIMER}",
    )
