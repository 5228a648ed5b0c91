"""Turns loud spans into events, with all that the levels, gates and microphones say of them."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.events.classify import Classifier, settled, suggest_category
from dsp.events.curves import Curves
from dsp.events.detector import LoudSpan
from dsp.events.event import ON_RAILS, Event, Judge, Kind, Mark
from dsp.events.gates import Passage
from dsp.events.history import History
from dsp.events.listening import Listener
from dsp.events.measure import measure, pass_levels_db, trimmed
from dsp.events.parts import Cutter, Part, cut
from dsp.events.shape import Outlines
from dsp.events.speed import Timing, with_timing
from dsp.events.timing import Sensors
from dsp.intervals import Intervals

_SHARED_VALLEY_DB = 10.0  # deeper than uneven cars make it
_APART_DB = 20.0  # GOST 20444 4.11: other noise is to be this far down
_WHOLE_DB = 10.0  # ISO 3095: a record starts and ends at least this far down


class _Heard(NamedTuple):
    part: Part
    event: Event
    body_s: tuple[float, float]


class Evidence:
    """All that is known around some loud spans, each with the passages at the gates within it."""

    def __init__(
        self,
        classifier: Classifier,
        sensors: Sensors,
        intervals: Intervals,
        spans: list[LoudSpan],
        passages: list[list[Passage]],
    ) -> None:
        self._classifier, self._rules, self._sensors = classifier, classifier.rules, sensors
        self._intervals, self._spans, self._passages = intervals, spans, passages
        first, last = intervals.start_s.searchsorted((spans[0].start_s, spans[-1].end_s))
        rows = intervals[max(first - 1, 0) : last]
        history = self._history = History.of(rows)
        at_gates = np.zeros(len(history), bool)
        for passage in (passage for within in passages for passage in within):
            first = history.end_s.searchsorted(passage.start_s, "right")
            at_gates[first : history.start_s.searchsorted(passage.end_s)] = True
        backgrounds_db = np.array([span.background_db for span in spans], np.float64)
        backgrounds_db[np.isnan(backgrounds_db)] = -np.inf
        self.cutter = Cutter(self._rules, history, backgrounds_db, at_gates)
        networks, self._rows = classifier.model.seconds, rows
        self._listener = Listener(networks, history, rows, self._rules.track_distance_m)

    def events(self) -> list[Event]:
        """The events in the spans: cut apart, measured, classified and timed."""
        steps, parts = self.whole_parts()
        cuts: set[int] = set()
        if self._rules.hears_trains:
            parts, cuts = self.cutter.around_trains(parts, self._listener)
        heard = self._rejoined(self._heard(parts), cuts)
        events = self._with_overlaps(heard, [self._timed(*each) for each in heard])
        events += [
            _marked(settled(each.event, Kind.OTHER, Judge.LEVEL), Mark.BACKGROUND_STEP)
            for each in self._measured(steps)
        ]
        return sorted(events, key=lambda event: event.start_s)

    def whole_parts(self) -> tuple[list[Part], list[Part]]:
        """The steps in the background, and the other spans cut at passages and deep valleys."""
        edges = self._history.middle_s.searchsorted([(s.start_s, s.end_s) for s in self._spans])
        steps: list[Part] = []
        parts: list[Part] = []
        for number, (first, last) in enumerate(edges.tolist()):
            if first == last:
                continue
            part = Part(first, last, number)
            if passages := self._passages[number]:
                parts += cut(part, self._between(passages))
            else:
                (steps if self._spans[number].is_step else parts).append(part)
        return steps, self.cutter.at_deep_valleys(parts)

    def _between(self, passages: list[Passage]) -> list[int]:
        """The quietest row between each passage and the next."""
        gaps_s = [(early.end_s, late.start_s) for early, late in pairwise(passages)]
        return [
            first + 1 + int(self._history.level_db[first + 1 : last].argmin())
            for first, last in self._history.middle_s.searchsorted(gaps_s).tolist()
            if last - first > 1
        ]

    def _measured(self, parts: list[Part]) -> list[_Heard]:
        heard: list[_Heard] = []
        for places, curves, background_db in self.cutter.batches(parts):
            outlines = Outlines.of(curves, background_db)
            kept = trimmed(outlines, self._rules.pre_roll_s)
            events = measure(kept, outlines, self._rows, background_db)
            shares = self._listener.rail_shares(kept)
            for number in np.isfinite(shares).nonzero()[0].tolist():
                events[number] = events[number].but(rail_share=round(float(shares[number]), 3))
            for number in self._are_cut_short(outlines, background_db).nonzero()[0].tolist():
                events[number] = _marked(events[number], Mark.CUT)
            bodies_s = zip(outlines.rise_s().tolist(), outlines.fall_s().tolist(), strict=True)
            heard += map(_Heard, (parts[place] for place in places.tolist()), events, bodies_s)
        return sorted(heard, key=lambda each: each.part.first)

    def _heard(self, parts: list[Part]) -> list[_Heard]:
        measured = self._measured(parts)
        judged = self._classifier.judge([each.event for each in measured])
        return [_Heard(m.part, event, m.body_s) for m, event in zip(measured, judged, strict=True)]

    def _rejoined(self, heard: list[_Heard], cuts: set[int]) -> list[_Heard]:
        """What was cut off a train as other noise, but sounds like a train, is part of it."""
        runs: list[list[_Heard]] = []
        for each in heard:
            if (
                each.part.first in cuts
                and each.event.kind in ON_RAILS
                and runs[-1][-1].event.kind in ON_RAILS
            ):
                runs[-1].append(each)
            else:
                runs.append([each])
        parts = [run[0].part._replace(last=run[-1].part.last) for run in runs if len(run) > 1]
        wholes = iter(self._heard(self.cutter.surveyed(parts)))
        rejoined = []
        for run in runs:
            whole = next(wholes) if len(run) > 1 else run[0]
            rejoined += [whole] if whole.event.kind in ON_RAILS else run
        return rejoined

    def _are_cut_short(self, outlines: Outlines, background_db: Floats) -> Bools:
        """Whether each is still loud at an end where the data stops."""
        curves = outlines.curves
        starts_loud = outlines.head_depth_db() < _WHOLE_DB
        # Whether data follows an event that ended by itself is not known yet, and is no matter.
        off_db = background_db + self._rules.threshold_db - self._rules.hysteresis_db
        ends_loud = (outlines.tail_depth_db() < _WHOLE_DB) & (curves.level_db[:, -1] > off_db)
        starts_loud &= ~self._has_data_at(curves.start_s[:, 0] - curves.step_s / 2)
        return starts_loud | ends_loud & ~self._has_data_at(curves.end_s[:, -1] + curves.step_s / 2)

    def _has_data_at(self, time_s: Floats) -> Bools:
        start_s, duration_s = self._intervals.start_s, self._intervals.duration_s
        rows = start_s.searchsorted(time_s) - 1
        return np.asarray((rows >= 0) & (time_s < start_s[rows] + duration_s[rows]))

    def _timed(self, part: Part, event: Event, body_s: tuple[float, float]) -> Event:
        if self._sensors.has_gates or self._sensors.baseline_m:
            start_s, end_s = self._history.start_s[part.first], self._history.end_s[part.last - 1]
            passages = self._passages[part.span] + self._sensors.doubtful
            touching = [p for p in passages if p.start_s < end_s and p.end_s >= start_s]
            event, timing = self._sensors.judge(event, body_s, touching)
            if isinstance(timing, Timing):
                event = with_timing(event, timing)
                if timing.pass_time_s:
                    event = replace(event, pass_level_db=self._level_db(event, timing.pass_time_s))
            elif timing:
                event = replace(event, speed_reason=timing.reason)
                if timing.two_trains and event.kind in ON_RAILS:
                    event = _marked(event, Mark.OVERLAP)
        if event.kind == Kind.TRAIN:
            return replace(event, category=suggest_category(event))
        return event

    def _level_db(self, event: Event, pass_time_s: float) -> float:
        first, last = self._history.middle_s.searchsorted([[event.start_s], [event.end_s]])
        ((_, curves),) = Curves.batches(self._history, first, last)
        return float(pass_levels_db(curves, np.array([pass_time_s]))[0])

    def _with_overlaps(self, heard: list[_Heard], events: list[Event]) -> list[Event]:
        for number, (part, _, _) in enumerate(heard):
            if events[number].kind not in ON_RAILS:
                continue
            if part.valley_db >= _SHARED_VALLEY_DB and not self._passages[part.span]:
                events[number] = _marked(events[number], Mark.OVERLAP)
            follows = number and heard[number - 1].part.span == part.span
            if follows and events[number - 1].kind in ON_RAILS:
                between_db = self._history.level_db[part.first]
                for side in (number - 1, number):
                    if (events[side].pass_level_db or 0) - between_db < _APART_DB:
                        events[side] = _marked(events[side], Mark.OVERLAP)
        return events


def _marked(event: Event, mark: Mark) -> Event:
    return replace(event, marks=event.marks | mark)
