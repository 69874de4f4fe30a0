"""From the log odds of AF, step by step, to episodes and judged time."""

import math
from collections import deque

from estimators.events import AfEpisode, Event, OngoingAf, RhythmJudged

STEP_S = 5
SHORTEST_EPISODE_S = 30
LONGEST_BRIDGE_S = 40  # a turn in bed and the settling after it
_LONGEST_DOUBT_S = 75
_JUDGED_PIECE_S = 30  # judged time is reported as it passes, in pieces that fit the epochs
LAG_S = _LONGEST_DOUBT_S + LONGEST_BRIDGE_S + SHORTEST_EPISODE_S

_MOST_EVIDENCE = 4.0  # steps share intervals, so none may count as certain
_SWITCH_COST = 12.0  # an episode must earn twice this: six steps that are nearly sure
# AF lasts and comes back, while a first alarm on a healthy night costs most.
_FIRST_PRIOR = -0.3  # added to the log odds
_RECENT_PRIOR = 1.5  # added instead during an episode and soon after
_RECENT_S = 600
MEMORY_S = _RECENT_S + 300  # with room for the lag: what came before this bears on no verdict


class EpisodeTracker:
    """Finds the best path through two states, AF and not, with a bounded delay (Viterbi).

    With two states, all steps in doubt are decided once one state leads by the cost of a switch.
    """

    def __init__(self) -> None:
        self.settled_s = 0.0
        self._lead = -_SWITCH_COST / 2  # of AF; a stream may well begin in it
        self._in_doubt: deque[tuple[int, float]] = deque()
        self._judged_from_s: float | None = None  # not yet reported
        self._judged_until_s = -math.inf
        self._onset_s: float | None = None
        self._announced = False
        self._last_af_s = -math.inf
        self.end_s = math.inf  # of the stream; set before the last step, which is cut there
        self._likelihood_sum, self._steps = 0.0, 0

    @property
    def open_since_s(self) -> float | None:
        if self._onset_s is None or self._judged_until_s - self._onset_s < SHORTEST_EPISODE_S:
            return None
        return self._onset_s

    def step(self, start_s: int, log_odds: float, events: list[Event]) -> None:
        """Take the step from `start_s`, which is unreadable if `log_odds` is NaN."""
        self._in_doubt.append((start_s, log_odds))
        if not math.isnan(log_odds):
            prior = _RECENT_PRIOR if start_s - self._last_af_s < _RECENT_S else _FIRST_PRIOR
            evidence = min(max(log_odds + prior, -_MOST_EVIDENCE), _MOST_EVIDENCE)
            self._lead = min(max(self._lead, -_SWITCH_COST), _SWITCH_COST) + evidence
        sure = abs(self._lead) >= _SWITCH_COST
        while len(self._in_doubt) > (0 if sure else _LONGEST_DOUBT_S // STEP_S):
            self._decide(*self._in_doubt.popleft(), events)

    def finish(self, events: list[Event]) -> None:
        while self._in_doubt:
            self._decide(*self._in_doubt.popleft(), events)
        self._break_off(events)
        self.settled_s = self.end_s

    def _decide(self, start_s: int, log_odds: float, events: list[Event]) -> None:
        end_s = min(float(start_s + STEP_S), self.end_s)
        if math.isnan(log_odds):
            if end_s - self._judged_until_s > LONGEST_BRIDGE_S:
                self._break_off(events)
                self.settled_s = end_s
            return
        if self._lead > 0:
            if self._onset_s is None:
                self._onset_s, self._likelihood_sum, self._steps = float(start_s), 0.0, 0
            self._likelihood_sum += 0.5 + 0.5 * math.tanh(log_odds / 2)
            self._steps += 1
        elif self._onset_s is not None:
            self._close_episode(events)
        if self._judged_from_s is None:
            self._judged_from_s = float(start_s)
        self._judged_until_s = end_s
        if self.open_since_s is not None:
            self._last_af_s = end_s
            if not self._announced or self._has_a_piece(end_s):
                self._announced = True
                events.append(OngoingAf(self.open_since_s, end_s, self._likelihood))
        elif self._onset_s is not None:
            self._report_judged(self._onset_s, events)  # the rest may yet become an episode
            return
        self._report_judged(end_s, events)

    @property
    def _likelihood(self) -> float:
        return self._likelihood_sum / self._steps

    def _has_a_piece(self, until_s: float) -> bool:
        """Whether a whole piece of judged time before `until_s` is still to be reported."""
        return self._judged_from_s is not None and _piece_end_s(self._judged_from_s) <= until_s

    def _report_judged(self, until_s: float, events: list[Event]) -> None:
        while self._judged_from_s is not None and self._has_a_piece(until_s):
            edge_s = _piece_end_s(self._judged_from_s)
            events.append(RhythmJudged(self._judged_from_s, edge_s))
            self.settled_s = self._judged_from_s = edge_s

    def _close_episode(self, events: list[Event]) -> None:
        if self.open_since_s is not None:
            events.append(AfEpisode(self.open_since_s, self._judged_until_s, self._likelihood))
        self._onset_s, self._announced = None, False

    def _break_off(self, events: list[Event]) -> None:
        self._close_episode(events)
        self._report_judged(self._judged_until_s, events)
        if self._judged_from_s is not None and self._judged_from_s < self._judged_until_s:
            events.append(RhythmJudged(self._judged_from_s, self._judged_until_s))
        self._judged_from_s = None


def _piece_end_s(start_s: float) -> float:
    return (start_s // _JUDGED_PIECE_S + 1) * _JUDGED_PIECE_S
