"""From intervals, and from gates or a second microphone if there are any, to finished events."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

from dsp.arrays import Floats
from dsp.events import gates
from dsp.events.classify import Classifier
from dsp.events.detector import LOOK_BACK_S, WARM_UP_S, Detector, LoudSpan
from dsp.events.envelope import EnvelopeRecorder
from dsp.events.event import Event
from dsp.events.evidence import Evidence
from dsp.events.gates import GateRules, GateTracker, Passage
from dsp.events.history import History, usable
from dsp.events.network import Model
from dsp.events.places import LearntPlaces
from dsp.events.rules import Rules
from dsp.events.speed import SLOWEST_MS
from dsp.events.timing import Sensors
from dsp.intervals import Intervals

_ROWS_AT_ONCE = 100_000  # bounds the memory, and is more than a log's reader gives at once


@dataclass
class _Group:
    """Spans and passages that overlap in time."""

    span: LoudSpan
    passages: list[Passage] = field(default_factory=list)
    heard: bool = True


class EventFinder:
    """Finds, measures and times events in a stream of intervals.

    An event comes out once nothing still to come can change it. `baseline_m` is the distance
    between two microphones along the track, and `gate_rules` describe track sensors. All times are
    in seconds on one clock.
    """

    def __init__(
        self,
        rules: Rules,
        baseline_m: float | None = None,
        gate_rules: GateRules | None = None,
        model: Model | None = None,
    ) -> None:
        self.classifier = Classifier(rules, model)
        self.places = LearntPlaces()
        self._rules, self._baseline_m = rules, baseline_m
        self._detector = Detector(rules)
        self._gates = GateTracker(gate_rules) if gate_rules else None
        self._envelopes = EnvelopeRecorder()
        self._intervals = Intervals.join([])
        self._spans: list[LoudSpan] = []
        self._passages: list[Passage] = []
        self._doubtful: list[Passage] = []
        self._gates_lost_s = (-math.inf, -math.inf)
        # The second microphone may hear a train this much sooner or later.
        self._reach_s = baseline_m / SLOWEST_MS if baseline_m else 0.0

    @property
    def memory_s(self) -> float:
        """How far back an event that is not yet finished can start."""
        return self._rules.max_duration_s + gates.STUCK_S + WARM_UP_S + LOOK_BACK_S + self._reach_s

    def add_audio(self, samples: Floats, sample_rate_hz: int, start_s: float) -> None:
        """Give the samples before the intervals that are made from them."""
        if self._baseline_m and samples.shape[1] >= 2:
            self._envelopes.feed(samples, sample_rate_hz, start_s)
            self._envelopes.forget_before(start_s - self.memory_s)

    def interrupt_audio(self) -> None:
        """The next samples do not follow the last."""
        self._envelopes.interrupt()

    def add_gate_edge(self, time_s: float, gate: int, active: bool) -> None:
        """Gates that were not announced are light barriers at the standard baseline."""
        self._gates = self._gates or GateTracker(GateRules())
        self._gates.add(time_s, gate, active)

    def set_gates_working(self, working: bool) -> None:
        """Note whether the gates are being read, from the end of the levels so far."""
        now_s = float(self._intervals.end_s[-1]) if len(self._intervals) else -math.inf
        start_s, end_s = self._gates_lost_s
        if working and end_s == math.inf:
            self._gates_lost_s = (start_s, now_s)
        elif not working and end_s < math.inf:
            self._gates_lost_s = (start_s if now_s - end_s < self.memory_s else now_s, math.inf)

    def add_intervals(self, intervals: Intervals) -> list[Event]:
        """Take the next intervals. Gives the events that are now finished."""
        intervals = usable(intervals)
        events: list[Event] = []
        for first in range(0, len(intervals), _ROWS_AT_ONCE):
            events += self._add(intervals[first : first + _ROWS_AT_ONCE])
        return events

    def flush(self) -> list[Event]:
        """The data ends here. Gives the events that were still open."""
        self._spans += self._detector.flush()
        if self._gates and len(self._intervals):
            self._note(self._gates.finish(float(self._intervals.end_s[-1])))
        events = self._release(math.inf)
        self._intervals, self._doubtful = Intervals.join([]), []
        return events

    def _add(self, intervals: Intervals) -> list[Event]:
        events: list[Event] = []
        if len(self._intervals) and intervals.start_s[0] <= self._intervals.start_s[-1]:
            events = self.flush()  # time went back: another file, or a clock that was set
        self._intervals = Intervals.join([self._intervals, intervals])
        self._spans += self._detector.feed(History.of(intervals))
        now_s = float(intervals.end_s[-1])
        settled_s = now_s - self._reach_s
        if self._gates:
            self._note(self._gates.advance(now_s - gates.LATENCY_S))
            settled_s = min(
                settled_s,
                now_s - gates.LATENCY_S,
                self._gates.open_from_s,
                self._detector.settled_s,
            )
        events += self._release(settled_s)
        oldest_s = now_s - self.memory_s
        self._intervals = self._intervals[self._intervals.start_s.searchsorted(oldest_s) :]
        self._doubtful = [passage for passage in self._doubtful if passage.end_s > oldest_s]
        return events

    def _note(self, passages: list[Passage]) -> None:
        self._passages += [passage for passage in passages if passage.certain]
        self._doubtful += [passage for passage in passages if not passage.certain]

    def _release(self, settled_s: float) -> list[Event]:
        spans, passages = self._groups()
        ready = bisect_right(spans, settled_s, key=lambda span: span.end_s)
        from_s = spans[ready].start_s if ready < len(spans) else math.inf
        self._spans = [span for span in self._spans if span.start_s >= from_s]
        self._passages = [passage for passage in self._passages if passage.start_s >= from_s]
        if not ready:
            return []
        sensors = Sensors(
            self._rules,
            self._baseline_m,
            self._envelopes,
            self._gates is not None,
            self._gates_lost_s,
            self._doubtful,
            self.places,
        )
        spans, passages = spans[:ready], passages[:ready]
        return Evidence(self.classifier, sensors, self._intervals, spans, passages).events()

    def _groups(self) -> tuple[list[LoudSpan], list[list[Passage]]]:
        """The spans in order, widened by the passages, and the passages within each."""
        if not self._passages:
            return self._spans, [[]] * len(self._spans)
        groups = [_Group(span) for span in self._spans]
        groups += [
            _Group(LoudSpan(passage.start_s, passage.end_s, None), [passage], heard=False)
            for passage in self._passages
        ]
        joined: list[_Group] = []
        for group in sorted(groups, key=lambda group: group.span.start_s):
            if not joined or group.span.start_s >= joined[-1].span.end_s:
                joined.append(group)
                continue
            last = joined[-1]
            last.span = LoudSpan(
                last.span.start_s,
                max(last.span.end_s, group.span.end_s),
                last.span.background_db if last.heard else group.span.background_db,
                last.span.is_step or group.span.is_step,
            )
            last.passages += group.passages
            last.heard |= group.heard
        return [group.span for group in joined], [group.passages for group in joined]
