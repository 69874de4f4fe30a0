"""What to tell somebody who is placing the bed sensor."""

from estimators.placing.reading import Reading, Verdict

_WORDS = {
    Verdict.NO_SIGNAL: (
        "No signal",
        "Nothing is coming from the bed sensor. Check its cable and its power.",
    ),
    Verdict.FLAT: (
        "The signal is flat",
        "If somebody is lying down, a wire is loose, the sensor bears no weight, or it is "
        "overloaded. Check the wires, and that the bed rests on it.",
    ),
    Verdict.CLIPPED: (
        "The signal is too strong",
        "Its peaks are cut off. Turn the gain down, or put more padding over the sensor.",
    ),
    Verdict.MOVING: (
        "The bed is moving",
        "Lie still and do not talk. Nobody else should touch the bed or walk near it.",
    ),
    Verdict.LISTENING: ("Listening", "Have the sleeper lie as they sleep, and keep still."),
    Verdict.NO_HEARTBEAT: (
        "No beats found",
        "Is somebody lying still in the bed? If so, move the sensor nearer to their chest. On a "
        "springy mattress, try it just under the topper.",
    ),
    Verdict.POOR: (
        "Poor",
        "Many beats would be missed here. Move the sensor nearer to the chest, and keep the bed "
        "clear of the wall.",
    ),
    Verdict.FAIR: (
        "Fair",
        "This will do for the heart rate. Save it, and try a hand’s width nearer to the chest.",
    ),
    Verdict.GOOD: (
        "Good",
        "The beats are clear here. Check it with the sleeper on their side too, then secure it.",
    ),
}
_VIBRATION = (
    "A steady hum is in the signal. Switch off any fan, pump or electric blanket, lead the cable "
    "away from mains leads, and check the sensor’s wires."
)


def heading(reading: Reading) -> str:
    words = _WORDS[reading.verdict][0]
    return f"{words} so far" if _is_provisional(reading) else words


def advice(reading: Reading) -> str:
    if reading.vibration:
        return _VIBRATION
    if _is_provisional(reading):
        return "Keep still until the score has settled."
    return _WORDS[reading.verdict][1]


def _is_provisional(reading: Reading) -> bool:
    return reading.score is not None and not reading.is_settled
