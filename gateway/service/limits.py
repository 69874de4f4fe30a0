"""How long the service waits, and how much it holds."""

from dataclasses import dataclass

from gateway.sources.links import FIRST_SAMPLE_S


@dataclass(slots=True)
class Limits:
    """The service's parts share one. They look a value up when they need it, so it may change.

    Only `status_s` and `leave_free_bytes` are read once, at the start.
    """

    # A connection to a sensor
    retry_s: float = 1.0  # from its end to the next try
    first_sample_s: float = FIRST_SAMPLE_S
    silence_s: float = 10.0  # a sensor that loses power never hangs up, so silence has to end it
    babble_s: float = 10.0  # of lines or frames with no sample among them; longer than any greeting
    hung_s: float = 120.0  # a link reports every second, even when idle

    # The main loop
    patience_s: float = 10.0  # Wi-Fi can hold samples back for seconds; any later, they are lost
    busy_s: float = 5.0  # with a longer backlog, optional work is left out
    tick_s: float = 1.0  # between looks at the clock and signs of life to the watchdog

    # The disk
    status_s: float = 2.0  # between writes of the status file
    flush_s: float = 6.0  # few writes, yet in time: a beat of two sensors takes 21 s to settle
    most_events: int = 100_000  # held while the disk fails: about two nights, in 20 MB
    leave_free_bytes: int = 200_000_000  # raw signal leaves the database this: two months of it
