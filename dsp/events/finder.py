"""From intervals, and from gates or a second microphone if there are any, to finished events."""

import math
from dataclasses import dataclass, field, replace

from dsp.arrays import Floats
from dsp.events import gates
from dsp.events.classify import kind_of, rail_kind, suggest_category
from dsp.events.detector import LOOK_BACK_S, WARM_UP_S, Detector, Span
from dsp.events.envelope import EnvelopeRecorder
from dsp.events.event import Event, Kind, Mark
from dsp.events.gates import GateRules, GateTracker, Passage
from dsp.events.history import History, usable
from dsp.events.measure import is_cut_short, measure, pass_level_db, trimmed
from dsp.events.microphones import time_by_microphones
from dsp.events.rules import STANDARD_DISTANCES_M, Rules
from dsp.events.shape import Outline, valleys
from dsp.events.speed import SLOWEST_MS, NoTiming, Timing, with_timing
from dsp.intervals import Intervals

_ON_RAILS = (Kind.TRAIN, Kind.TRAM)
_ROWS_AT_ONCE = 20_000  # bounds the detector's lists
_SHARED_VALLEY_DB = 10.0
_APART_DB = 20.0  # GOST 20444 4.11: other noise is to be this far down
_SHORTEST_TRAIN_M = 12.0


@dataclass
class _Group:
    """Spans and passages that overlap in time."""

    span: Span
    passages: list[Passage] = field(default_factory=list)
    heard: bool = True


class EventFinder:
    """An event comes out once nothing still to come can change it."""

    def __init__(
        self, rules: Rules, baseline_m: float | None = None, gate_rules: GateRules | None = None
    ) -> None:
        self._rules, self._baseline_m = rules, baseline_m
        self._detector = Detector(rules)
        self._gates = GateTracker(gate_rules) if gate_rules else None
        self._envelopes = EnvelopeRecorder()
        self._intervals = Intervals.join([])
        self._spans: list[Span] = []
        self._passages: list[Passage] = []
        self._gates_lost_s = (-math.inf, -math.inf)
        # The second microphone may hear a train this much sooner or later.
        self._reach_s = baseline_m / SLOWEST_MS if baseline_m else 0.0

    @property
    def memory_s(self) -> float:
        """How far back an event that is not yet finished can start."""
        return self._rules.max_duration_s + WARM_UP_S + LOOK_BACK_S + 2 * self._reach_s + 660

    def add_audio(self, samples: Floats, sample_rate_hz: int, start_s: float) -> None:
        """Give the samples before the intervals that are made from them."""
        if self._baseline_m and samples.shape[1] >= 2:
            self._envelopes.feed(samples, sample_rate_hz, start_s)

    def interrupt_audio(self) -> None:
        self._envelopes.interrupt()

    def add_gate_edge(self, time_s: float, gate: int, active: bool) -> None:
        """Gates that were not announced are light barriers at the standard baseline."""
        self._gates = self._gates or GateTracker(GateRules())
        self._gates.add(time_s, gate, active)

    def set_gates_working(self, working: bool) -> None:
        """From the end of the levels so far."""
        now_s = float(self._intervals.end_s[-1]) if len(self._intervals) else -math.inf
        start_s, end_s = self._gates_lost_s
        if working and end_s == math.inf:
            self._gates_lost_s = (start_s, now_s)
        elif not working and end_s < math.inf:
            self._gates_lost_s = (start_s if now_s - end_s < self.memory_s else now_s, math.inf)

    def add_intervals(self, intervals: Intervals) -> list[Event]:
        intervals = usable(intervals)
        events: list[Event] = []
        for first in range(0, len(intervals), _ROWS_AT_ONCE):
            events += self._add(intervals[first : first + _ROWS_AT_ONCE])
        return events

    def flush(self) -> list[Event]:
        self._spans += self._detector.flush()
        if self._gates and len(self._intervals):
            self._passages += self._gates.finish(float(self._intervals.end_s[-1]))
        events = self._release(math.inf)
        self._intervals = Intervals.join([])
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
            self._passages += self._gates.advance(now_s - gates.LATENCY_S)
            settled_s = min(
                settled_s,
                now_s - gates.LATENCY_S,
                self._gates.open_from_s,
                self._detector.settled_s,
            )
        events += self._release(settled_s)
        oldest_s = now_s - self.memory_s
        self._intervals = self._intervals[self._intervals.start_s.searchsorted(oldest_s) :]
        self._envelopes.forget_before(oldest_s)
        return events

    def _release(self, settled_s: float) -> list[Event]:
        groups = self._groups()
        waiting = [group for group in groups if group.span.end_s > settled_s]
        from_s = waiting[0].span.start_s if waiting else math.inf
        self._spans = [span for span in self._spans if span.start_s >= from_s]
        self._passages = [passage for passage in self._passages if passage.start_s >= from_s]
        ready = groups[: len(groups) - len(waiting)]
        return [event for group in ready for event in self._events_of(group)]

    def _groups(self) -> list[_Group]:
        groups = [_Group(span) for span in self._spans]
        if not self._passages:
            return groups
        groups += [
            _Group(Span(passage.start_s, passage.end_s, None), [passage], heard=False)
            for passage in self._passages
        ]
        joined: list[_Group] = []
        for group in sorted(groups, key=lambda group: group.span.start_s):
            if not joined or group.span.start_s >= joined[-1].span.end_s:
                joined.append(group)
                continue
            last = joined[-1]
            last.span = Span(
                last.span.start_s,
                max(last.span.end_s, group.span.end_s),
                last.span.background_db if last.heard else group.span.background_db,
                last.span.is_step or group.span.is_step,
            )
            last.passages += group.passages
            last.heard |= group.heard
        return joined

    def _overlapping(self, start_s: float, end_s: float) -> Intervals:
        starts_s = self._intervals.start_s
        first, last = starts_s.searchsorted((start_s + 1e-3, end_s - 1e-3))
        return self._intervals[max(first - 1, 0) : last]

    def _events_of(self, group: _Group) -> list[Event]:
        span = group.span
        history = History.of(self._overlapping(span.start_s, span.end_s))
        history = history.between(span.start_s, span.end_s)
        if not len(history) or not (group.heard or any(p.certain for p in group.passages)):
            return []
        if span.is_step:
            event, _ = self._measure(history, span.background_db, trim=False)
            return [replace(event, marks=event.marks | Mark.BACKGROUND_STEP)]
        parts = self._parts(history, group.passages)
        events = [self._event_of(part, group) for part, _ in parts]
        for number in range(1, len(events)):
            pair = events[number - 1 : number + 1]
            valley_db = float(parts[number][0].level_db[0])
            if all(event.kind in _ON_RAILS for event in pair) and any(
                (event.pass_level_db or 0) - valley_db < _APART_DB for event in pair
            ):
                events[number - 1 : number + 1] = [
                    replace(event, marks=event.marks | Mark.OVERLAP) for event in pair
                ]
        return [
            replace(event, marks=event.marks | Mark.OVERLAP)
            if self._holds_two_trains(event, depth_db)
            else event
            for event, (_, depth_db) in zip(events, parts, strict=True)
        ]

    def _holds_two_trains(self, event: Event, valley_db: float) -> bool:
        return event.kind in _ON_RAILS and valley_db >= _SHARED_VALLEY_DB and not self._gates

    def _parts(self, history: History, passages: list[Passage]) -> list[tuple[History, float]]:
        """Cut at deep valleys and between passages. Each part comes with its deepest valley."""
        parts: list[tuple[History, float]] = []
        unsplit = [history]
        while unsplit:
            part = unsplit.pop()
            row, depth_db, parted = self._deepest_valley(part, passages)
            if parted and 0 < row < len(part):
                unsplit += [part[row:], part[:row]]
            else:
                parts.append((part, depth_db))
        return parts

    def _deepest_valley(self, history: History, passages: list[Passage]) -> tuple[int, float, bool]:
        if len(history) < 5:
            return 0, 0.0, False
        inside = [p for p in passages if p.certain and _touches(p, history)]
        if len(inside) > 1:
            between = history.between(inside[0].end_s, inside[1].start_s)
            if len(between) > 1:
                valley_s = between.start_s[1 + between.level_db[1:].argmin()]
                return int(history.start_s.searchsorted(valley_s)), 0.0, True
        depths_db = valleys(history, self._rules.merge_gap_s)
        for passage in inside:
            depths_db[(history.end_s > passage.start_s) & (history.start_s < passage.end_s)] = 0
        row = int(depths_db.argmax())
        return row, float(depths_db[row]), depths_db[row] >= self._rules.split_db

    def _measure(
        self, history: History, background_db: float | None, trim: bool = True
    ) -> tuple[Event, Outline]:
        outline = Outline.of_history(history, background_db)
        start_s, end_s = float(history.start_s[0]), float(history.end_s[-1])
        if trim:
            history = trimmed(history, outline, self._rules.pre_roll_s)
        rows = self._overlapping(float(history.start_s[0]), float(history.end_s[-1]))
        event = measure(history, outline, rows, background_db)
        # An event that closed by itself ends quiet, so only the start needs a look at the data.
        before = self._overlapping(start_s - 1.5 * history.step_s, start_s)
        at_start = not len(before) or not (
            before.start_s[0] < start_s - 1e-2 < before.end_s[-1] + history.step_s / 2
        )
        after = self._overlapping(end_s, end_s + 1.5 * history.step_s)
        at_end = not len(after) or after.end_s[-1] < end_s + 1e-2
        still_loud = background_db is not None and history.level_db[-1] > (
            background_db + self._rules.threshold_db - self._rules.hysteresis_db
        )
        if trim and is_cut_short(outline, at_start, at_end and still_loud):
            event = replace(event, marks=event.marks | Mark.CUT)
        return event, outline

    def _event_of(self, history: History, group: _Group) -> Event:
        event, outline = self._measure(history, group.span.background_db)
        kind = kind_of(event, history, outline, self._rules)
        timing: Timing | NoTiming | None = None
        passages = [passage for passage in group.passages if _touches(passage, history)]
        lost = self._gates_lost_s[0] < event.end_s and event.start_s < self._gates_lost_s[1]
        gates_decide = self._gates is not None and (bool(passages) or not lost)
        if gates_decide:
            kind, timing = self._by_gates(kind, passages)
        elif self._gates and kind in _ON_RAILS:
            timing = NoTiming("the gates were not being read")
        if self._baseline_m and not isinstance(timing, Timing):
            heard = self._by_microphones(event, outline, self._baseline_m)
            if not gates_decide:
                kind = self._kind_by_length(kind, heard)
            if kind != Kind.OTHER and (timing is None or not timing.two_trains):
                timing = heard if timing is None or isinstance(heard, Timing) else timing
        event = replace(event, kind=kind)
        if isinstance(timing, Timing):
            event = with_timing(event, timing)
            if timing.pass_time_s:
                event = replace(event, pass_level_db=pass_level_db(history, timing.pass_time_s))
        elif timing:
            two_trains = timing.two_trains and kind in _ON_RAILS
            marks = event.marks | Mark.OVERLAP if two_trains else event.marks
            event = replace(event, speed_reason=timing.reason, marks=marks)
        return replace(event, category=suggest_category(event)) if kind == Kind.TRAIN else event

    def _by_gates(
        self, heard: Kind, passages: list[Passage]
    ) -> tuple[Kind, Timing | NoTiming | None]:
        certain = [passage for passage in passages if passage.certain]
        if len(certain) > 1:
            return rail_kind(self._rules), NoTiming("two trains passed the gates", True)
        if certain or (passages and heard in _ON_RAILS):
            return rail_kind(self._rules), (certain or passages)[0].timing
        if heard in _ON_RAILS:
            return Kind.OTHER, NoTiming("it sounded like a train, but the gates saw none")
        return (heard if self._rules.source is None else Kind.OTHER), None

    def _by_microphones(
        self, event: Event, outline: Outline, baseline_m: float
    ) -> Timing | NoTiming:
        if Mark.CUT in event.marks:
            return NoTiming("the head or the tail is missing from the audio")
        envelopes = self._envelopes.between(
            event.start_s - self._reach_s, event.end_s + self._reach_s - 1
        )
        if envelopes is None:
            return NoTiming("there is no second audio channel")
        rules = self._rules
        distance_m = rules.distance_m or STANDARD_DISTANCES_M.get(rules.source or "rail", 25.0)
        return time_by_microphones(
            envelopes,
            outline.rise_s(),
            outline.fall_s(),
            baseline_m,
            distance_m,
            distance_is_known=rules.distance_m is not None,
        )

    def _kind_by_length(self, heard: Kind, timing: Timing | NoTiming) -> Kind:
        """Something long that moved along the track is a train, whatever it sounded like."""
        if self._rules.source not in (None, "rail", "tram") or isinstance(timing, NoTiming):
            return heard
        return rail_kind(self._rules) if (timing.length_m or 0) >= _SHORTEST_TRAIN_M else heard


def _touches(passage: Passage, history: History) -> bool:
    return bool(passage.start_s < history.end_s[-1] and passage.end_s >= history.start_s[0])
