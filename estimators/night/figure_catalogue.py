"""Every figure of a night. All that stores, sends or shows figures reads them from here.

Add a new one at the end, as exports promise the order of their columns, and never change a key.
"""

from collections.abc import Mapping
from dataclasses import replace

from estimators.night import rate_figures as rates
from estimators.night import units
from estimators.night.beat_figures import beat_figures
from estimators.night.bed_figures import bed_figures, movement
from estimators.night.breathing_bands import BANDS
from estimators.night.figure_entry import Fhir, FigureEntry, HomeAssistant
from estimators.night.figures import Figure
from estimators.night.pause_figures import pause_figures
from estimators.night.rhythm_rates import rhythm_rates
from estimators.night.sleep_figures import sleep_figures
from estimators.night.stage_figures import stage_figures

_ENTRIES = (
    FigureEntry("to_bed_at_s", bed_figures, units.MOMENT, "To bed", listed=False),
    FigureEntry("asleep_at_s", sleep_figures, units.MOMENT, "Asleep", listed=False),
    FigureEntry("awake_at_s", sleep_figures, units.MOMENT, "Awake", listed=False),
    FigureEntry("up_at_s", bed_figures, units.MOMENT, "Up", listed=False),
    FigureEntry(
        "in_bed_s",
        bed_figures,
        units.DURATION,
        "In bed",
        "Time in which the bed sensor felt somebody there.",
        "bed",
        notable=3600,
        fhir=Fhir("Time in bed", "103213-5", category="activity"),
        home_assistant=HomeAssistant("in_bed", "in bed"),
    ),
    FigureEntry(
        "asleep_s",
        sleep_figures,
        units.DURATION,
        "Asleep (estimated)",
        "Judged from movement, heartbeat and breathing.",
        "sleep",
        notable=3600,
        worse="lower",
        fhir=Fhir("Estimated time asleep", "93832-4", category="activity"),
        home_assistant=HomeAssistant("asleep", "asleep"),
    ),
    FigureEntry(
        "sleep_latency_s",
        sleep_figures,
        units.DURATION,
        "Fell asleep after",
        "From lying down to the first five minutes of sleep.",
        "sleep",
        notable=1200,
        worse="higher",
        listed_after="sleep_efficiency_percent",
        fhir=Fhir("Estimated time to sleep", "103212-7", category="activity"),
    ),
    FigureEntry(
        "sleep_efficiency_percent",
        sleep_figures,
        units.PERCENT,
        "Share asleep",
        "How much of the night was spent asleep.",
        "sleep",
        notable=8,
        worse="lower",
    ),
    FigureEntry(
        "awakenings",
        sleep_figures,
        units.TIMES,
        "Woke",
        "Wakes of two minutes or more.",
        "sleep",
        notable=2,
        worse="higher",
        fhir=Fhir("Estimated awakenings", "103211-9", category="activity"),
    ),
    FigureEntry(
        "bed_exits",
        bed_figures,
        units.TIMES,
        "Left the bed",
        "Getting up before the night was over.",
        "bed",
        notable=1,
        worse="higher",
        fhir=Fhir("Times out of bed", category="activity"),
        home_assistant=HomeAssistant("bed_exits", "bed exits"),
    ),
    FigureEntry(
        "out_of_bed_s",
        bed_figures,
        units.DURATION,
        "Out of bed",
        "Time away before the night was over.",
        "bed",
        notable=900,
        worse="higher",
    ),
    FigureEntry(
        "moving_percent",
        movement,
        units.PERCENT_OF_TIME,
        "Moving",
        "Turning over and other restlessness.",
        "move",
        notable=3,
        worse="higher",
    ),
    FigureEntry(
        "heart_resting_bpm",
        rates.resting_heart_rate,
        units.BEATS_A_MINUTE,
        "Resting heart rate",
        "The typical pulse while lying still.",
        "heart",
        notable=4,
        fhir=Fhir("Resting heart rate in bed", "8867-4", profile="heartrate"),
        home_assistant=HomeAssistant("resting_heart_rate", "resting heart rate"),
    ),
    FigureEntry(
        "heart_mean_bpm",
        rates.mean_heart_rate,
        units.BEATS_A_MINUTE,
        "Average heart rate",
        "The pulse over all the time that it could be read.",
        "heart",
        fhir=Fhir("Mean heart rate in bed", "8867-4", profile="heartrate"),
    ),
    FigureEntry(
        "heart_lowest_bpm",
        rates.lowest_heart_rate,
        units.BEATS_A_MINUTE,
        "Lowest heart rate",
        "The slowest five minutes.",
        "heart",
    ),
    FigureEntry(
        "breaths_per_min",
        rates.breathing_rate,
        units.BREATHS_A_MINUTE,
        "Breathing",
        "Breaths, averaged over the night.",
        "breath",
        notable=1.5,
        listed_after="af_burden_percent",
        fhir=Fhir("Mean breathing rate in bed", "9279-1", profile="resprate"),
        home_assistant=HomeAssistant("breathing_rate", "breathing rate"),
    ),
    FigureEntry(
        "rmssd_ms",
        beat_figures,
        replace(units.MILLISECONDS, phrase="{:.0f} ms from beat to beat".format),
        "Heart variability",
        "How much the wait changes from one normal beat to the next.",
        "heart",
        notable=10,
        worse="lower",
        medical_name="RMSSD",
        fhir=Fhir("RMSSD of pulse intervals"),
        home_assistant=HomeAssistant("hrv", "HRV (RMSSD)"),
    ),
    FigureEntry(
        "sdnn_ms",
        beat_figures,
        units.MILLISECONDS,
        "Heart variability over five minutes",
        listed=False,
        fhir=Fhir("SDNN of pulse intervals, median over five minutes each"),
    ),
    FigureEntry(
        "premature_beats",
        beat_figures,
        units.COUNT,
        "Number of early heartbeats",
        "Beats that come early, outside an irregular rhythm.",
        "heart",
    ),
    FigureEntry(
        "pauses",
        pause_figures,
        replace(units.COUNT, words="seen", phrase=lambda n: f"{n:.0f}" if n else "none seen"),
        "Heart pauses of 2 s",
        "Long waits in which no beat came. Some may go unseen.",
        "heart",
    ),
    FigureEntry(
        "af_burden_percent",
        rates.af_burden,
        units.PERCENT_OF_TIME,
        "Irregular rhythm",
        "Uneven beats that may be atrial fibrillation.",
        "af",
        notable=2,
        worse="higher",
        fhir=Fhir("Share of the judged time with possible AF, unconfirmed", needs_ecg=True),
        home_assistant=HomeAssistant("irregular_rhythm", "irregular rhythm"),
    ),
    FigureEntry(
        "breathing_events_per_hour",
        rates.disturbed_breathing,
        units.TIMES_AN_HOUR,
        "Disturbed breathing",
        "Shallow or paused breaths; a rough estimate.",
        "events",
        notable=5,
        worse="higher",
        bands=BANDS,
        fhir=Fhir("Disturbed breathing (not an apnoea index)"),
    ),
    FigureEntry(
        "longest_pause_s",
        pause_figures,
        units.SECONDS,
        "Longest pause",
        "The longest wait in which no beat came.",
        "heart",
        listed_after="pauses",
    ),
    FigureEntry(
        "doubtful_pauses",
        pause_figures,
        units.COUNT,
        "Possible pauses",
        "Long waits in which the sensor may only have missed beats.",
        "heart",
        listed_after="longest_pause_s",
    ),
    FigureEntry(
        "premature_percent",
        beat_figures,
        units.EARLY_BEATS,
        "Early heartbeats",
        "The share of beats that come early, outside an irregular rhythm.",
        "heart",
        listed_after="premature_beats",
    ),
    FigureEntry(
        "heart_af_bpm",
        rhythm_rates,
        units.BEATS_A_MINUTE,
        "Rate when irregular",
        "The average pulse in the rhythm that may be atrial fibrillation.",
        "af",
        of_one_rhythm=True,
        listed_after="heart_lowest_bpm",
    ),
    FigureEntry(
        "heart_regular_bpm",
        rhythm_rates,
        units.BEATS_A_MINUTE,
        "Rate when regular",
        "The average pulse in the rest of the time whose rhythm could be judged.",
        "heart",
        of_one_rhythm=True,
        listed_after="heart_af_bpm",
    ),
    FigureEntry(
        "light_s",
        stage_figures,
        units.DURATION,
        "Light sleep",
        "Most of a night’s sleep is of this kind.",
        "sleep",
        notable=3600,
        worse="neither",
        listed_after="asleep_s",
    ),
    FigureEntry(
        "deep_s",
        stage_figures,
        units.DURATION,
        "Deep sleep",
        "The soundest sleep. It comes mostly early in the night.",
        "sleep",
        notable=1800,
        worse="neither",
        listed_after="light_s",
    ),
    FigureEntry(
        "rem_s",
        stage_figures,
        units.DURATION,
        "REM sleep",
        "The sleep of vivid dreams. It comes mostly towards morning.",
        "sleep",
        notable=1800,
        worse="neither",
        listed_after="deep_s",
    ),
)
FIGURES = {entry.key: entry for entry in _ENTRIES}

# Those at the top of the page and in the trends, in order, each with its heading in a table.
MAIN_FIGURES = {
    "asleep_s": "Asleep",
    "heart_resting_bpm": "Resting heart",
    "breaths_per_min": "Breaths",
    "bed_exits": "Left the bed",
    "af_burden_percent": "Irregular rhythm",
    "breathing_events_per_hour": "Disturbed breathing",
}

# Those that are shown together, beside the hypnogram, each with its stage.
STAGE_FIGURES = {"light_s": "light", "deep_s": "deep", "rem_s": "rem"}

_NOT_MEASURED = Figure(None, 0, "the version of Nightbeat that recorded this did not measure it")


def completed(figures: Mapping[str, Figure]) -> dict[str, Figure]:
    """With the figures that an older night lacks, as not measured. Unknown ones are kept."""
    return dict.fromkeys(FIGURES, _NOT_MEASURED) | dict(figures)


def entry_of(key: str) -> FigureEntry:
    """Also for a later release's figure, of which only the key is known."""
    return FIGURES.get(key) or FigureEntry(
        key,
        lambda _: _NOT_MEASURED,
        units.UNKNOWN,
        key.replace("_", " ").capitalize(),
        "From a later version of Nightbeat. Update this one to see what it means.",
    )


def listed(figures: Mapping[str, Figure]) -> list[FigureEntry]:
    """The entries of a night's figures, in the order in which they are shown."""
    entries = [entry for entry in map(entry_of, figures) if entry.listed]
    ordered = [entry for entry in entries if not entry.listed_after]
    for entry in entries:
        if entry.listed_after:
            ordered.insert(ordered.index(FIGURES[entry.listed_after]) + 1, entry)
    needless = _needless(figures)
    return [entry for entry in ordered if entry.key not in needless]


def _needless(figures: Mapping[str, Figure]) -> set[str]:
    """Those that would only repeat what another of this night's figures says."""
    values = {key: figure.value for key, figure in figures.items() if figure.value is not None}
    count_only = "premature_beats" in values and "premature_percent" not in values  # an older night
    keys = {"premature_percent" if count_only else "premature_beats"}
    if "longest_pause_s" not in values:
        keys |= {"longest_pause_s", "doubtful_pauses"}
    if not values.get("doubtful_pauses"):
        keys.add("doubtful_pauses")
    if "heart_af_bpm" not in values:
        keys |= {"heart_af_bpm", "heart_regular_bpm"}
    return keys
