"""From the log odds of AF, step by step, to episodes and judged time."""

import math
from collections import deque

from estimators.events import AfEpisode, Event, OngoingAf, RhythmJudged

STEP_S = 5
SHORTEST_EPISODE_S = 30
MAX_GAP_S = 40  # an unreadable gap up to this is bridged: a turn in bed and the settling after it
_MAX_UNDECIDED_S = 75  # after this, a step takes the state that leads, however narrowly
_JUDGED_PIECE_S = 30  # judged time is reported as it passes, in pieces that fit the epochs
LAG_S = _MAX_UNDECIDED_S + MAX_GAP_S + SHORTEST_EPISODE_S

_MAX_LOG_ODDS = 4.0  # of one step; neighbouring steps share intervals, so are not independent
_SWITCH_COST = 12.0  # in log odds; an episode pays it twice, which takes six steps at the maximum
# Added to each step's log odds. AF tends to last and to come back, while a false alarm on a night
# without AF does the most harm.
_FIRST_PRIOR = -0.8
_RECENT_PRIOR = 1.7  # in its place, during an episode and for `_RECENT_S` after
_RECENT_S = 600
# An episode's support is the sum of its steps' likelihoods, less a half each. It may not fall below
# 0, so the priors alone cannot keep an episode going. The cap is two minutes of certain AF, so that
# hours of AF do not vouch for hours of doubt.
_MAX_SUPPORT = 12.0
MEMORY_S = _RECENT_S + 300  # older beats affect no decision; the 300 s cover the detector's lag


class EpisodeTracker:
    """A Viterbi decoder over two states, AF and not AF, with a bounded delay.

    It takes the log odds of each 5 s step, and appends events at most `LAG_S` behind. With two
    states, it is enough to keep the difference of their scores. Once that reaches the cost of a
    switch, both survivor paths run through the leading state, which decides all waiting steps.

    No episode, running or ended, has a likelihood under a half.
    """

    def __init__(self) -> None:
        self.settled_s = 0.0
        # AF's score less the other state's. They start level, since a stream may well begin in AF.
        self._af_margin = 0.0
        self._undecided: deque[tuple[int, float]] = deque()
        self._judged_from_s: float | None = None  # not yet reported
        self._judged_until_s = -math.inf
        self._onset_s: float | None = None
        self._announced = False
        self._last_af_s = -math.inf
        self.end_s = math.inf  # of the stream; set before the last step, which is cut there
        self._excess_sum, self._steps, self._support = 0.0, 0, 0.0

    @property
    def open_since_s(self) -> float | None:
        if self._onset_s is None or self._judged_until_s - self._onset_s < SHORTEST_EPISODE_S:
            return None
        return self._onset_s

    def step(self, start_s: int, log_odds: float, events: list[Event]) -> None:
        """Take the step from `start_s`, which is unreadable if `log_odds` is NaN."""
        self._undecided.append((start_s, log_odds))
        if not math.isnan(log_odds):
            prior = _RECENT_PRIOR if start_s - self._last_af_s < _RECENT_S else _FIRST_PRIOR
            evidence = min(max(log_odds + prior, -_MAX_LOG_ODDS), _MAX_LOG_ODDS)
            self._af_margin = min(max(self._af_margin, -_SWITCH_COST), _SWITCH_COST) + evidence
        decided = abs(self._af_margin) >= _SWITCH_COST
        while len(self._undecided) > (0 if decided else _MAX_UNDECIDED_S // STEP_S):
            self._decide(*self._undecided.popleft(), events)

    def finish(self, events: list[Event]) -> None:
        while self._undecided:
            self._decide(*self._undecided.popleft(), events)
        self._end_judged_span(events)
        self.settled_s = self.end_s

    def _decide(self, start_s: int, log_odds: float, events: list[Event]) -> None:
        end_s = min(float(start_s + STEP_S), self.end_s)
        if math.isnan(log_odds):
            if end_s - self._judged_until_s > MAX_GAP_S:
                self._end_judged_span(events)
                self.settled_s = end_s
            return
        excess = 0.5 * math.tanh(log_odds / 2)  # the logistic function, less a half
        if self._af_margin > 0 and self._support + excess >= 0:
            if self._onset_s is None:
                self._onset_s = float(start_s)
            self._excess_sum += excess
            self._support = min(self._support + excess, _MAX_SUPPORT)
            self._steps += 1
        elif self._onset_s is not None:
            self._close_episode(events)
        if self._judged_from_s is None:
            self._judged_from_s = float(start_s)
        self._judged_until_s = end_s
        if self.open_since_s is not None:
            self._last_af_s = end_s
            if not self._announced or self._has_whole_piece(end_s):
                self._announced = True
                events.append(OngoingAf(self.open_since_s, end_s, self._likelihood))
        elif self._onset_s is not None:
            self._report_judged(self._onset_s, events)  # the rest may yet become an episode
            return
        self._report_judged(end_s, events)

    @property
    def _likelihood(self) -> float:
        return 0.5 + self._excess_sum / self._steps

    def _has_whole_piece(self, until_s: float) -> bool:
        """Whether a whole piece of judged time before `until_s` is still to be reported."""
        return self._judged_from_s is not None and _piece_end_s(self._judged_from_s) <= until_s

    def _report_judged(self, until_s: float, events: list[Event]) -> None:
        while self._judged_from_s is not None and self._has_whole_piece(until_s):
            edge_s = _piece_end_s(self._judged_from_s)
            events.append(RhythmJudged(self._judged_from_s, edge_s))
            self.settled_s = self._judged_from_s = edge_s

    def _close_episode(self, events: list[Event]) -> None:
        if self.open_since_s is not None:
            events.append(AfEpisode(self.open_since_s, self._judged_until_s, self._likelihood))
        self._onset_s, self._announced = None, False
        self._excess_sum, self._steps, self._support = 0.0, 0, 0.0

    def _end_judged_span(self, events: list[Event]) -> None:
        """End the episode and the judged time, at a long gap or at the end of the stream."""
        self._close_episode(events)
        self._report_judged(self._judged_until_s, events)
        if self._judged_from_s is not None and self._judged_from_s < self._judged_until_s:
            events.append(RhythmJudged(self._judged_from_s, self._judged_until_s))
        self._judged_from_s = None


def _piece_end_s(start_s: float) -> float:
    return (start_s // _JUDGED_PIECE_S + 1) * _JUDGED_PIECE_S
