"""Turns loud spans into events, with all that the levels, gates and microphones say of them."""

from itertools import chain, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.events.classify import Classifier, settled, suggest_category
from dsp.events.curves import Curves
from dsp.events.detector import LoudSpan
from dsp.events.event import ON_RAILS, Event, Judge, Kind, Mark, fill_in
from dsp.events.gates import Passage
from dsp.events.history import History
from dsp.events.listening import Listener
from dsp.events.measure import measure, pass_levels_db, trimmed
from dsp.events.parts import Cutter, Parts
from dsp.events.shape import Outlines
from dsp.events.speed import Timing, with_timing
from dsp.events.timing import Sensors
from dsp.intervals import Intervals

_SHARED_VALLEY_DB = 10.0  # deeper than uneven cars make it
_APART_DB = 20.0  # GOST 20444 4.11: other noise is to be this far down
_WHOLE_DB = 10.0  # ISO 3095: a record starts and ends at least this far down


class _Heard(NamedTuple):
    """For each part, its event, and the times of its body's head and tail."""

    parts: Parts
    events: list[Event]
    bodies_s: Floats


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
        self._intervals, self._passages = intervals, passages
        starts_s, ends_s, backgrounds_db, are_steps = (
            np.array(column, np.float64) for column in zip(*spans, strict=True)
        )
        self._spans_s, self._are_steps = (starts_s, ends_s), are_steps > 0
        first, last = intervals.start_s.searchsorted((spans[0].start_s, spans[-1].end_s))
        rows = intervals[max(first - 1, 0) : last]
        history = self._history = History.of(rows)
        at_gates = np.zeros(len(history), bool)
        for passage in chain.from_iterable(passages):
            first = history.end_s.searchsorted(passage.start_s, "right")
            at_gates[first : history.start_s.searchsorted(passage.end_s)] = True
        backgrounds_db[np.isnan(backgrounds_db)] = -np.inf
        self.cutter = Cutter(self._rules, history, backgrounds_db, at_gates)
        networks, self._rows = classifier.model.seconds, rows
        self._listener = Listener(networks, history, rows, self._rules.track_distance_m)

    def events(self) -> list[Event]:
        """The events in the spans: cut apart, measured, classified and timed."""
        steps, parts = self.whole_parts()
        cuts: list[int] = []
        if self._rules.hears_trains:
            parts, cuts = self.cutter.around_trains(parts, self._listener)
        heard = self._rejoined(self._heard(parts), cuts)
        if self._classifier.follows_fleet(heard.events):
            fill_in(heard.events, self._classifier.verdicts(heard.events, by_fleet=True))
        if self._sensors.has_gates or self._sensors.baseline_m:
            heard = heard._replace(events=[self._timed(heard, n) for n in range(len(heard.parts))])
        events = self._with_trains_described(heard)
        events += [
            _marked(settled(event, Kind.OTHER, Judge.LEVEL), Mark.BACKGROUND_STEP)
            for event in self._measured(steps).events
        ]
        return sorted(events, key=attrgetter("start_s"))

    def whole_parts(self) -> tuple[Parts, Parts]:
        """The steps in the background, and the other spans cut at passages and deep valleys."""
        first, last = self._history.middle_s.searchsorted(self._spans_s)
        spans = Parts.of(first, last, np.arange(len(first)))
        at_gates = np.array(list(map(bool, self._passages)))
        are_steps = self._are_steps & ~at_gates
        rows = [row for n in at_gates.nonzero()[0] for row in self._between(self._passages[n])]
        parts = spans[(first < last) & ~are_steps]
        if rows:
            parts = parts.cut(np.array(rows))
        return spans[(first < last) & are_steps], self.cutter.at_deep_valleys(parts)

    def _between(self, passages: list[Passage]) -> list[int]:
        """The quietest row between each passage and the next."""
        gaps_s = [(early.end_s, late.start_s) for early, late in pairwise(passages)]
        return [
            first + 1 + int(self._history.level_db[first + 1 : last].argmin())
            for first, last in self._history.middle_s.searchsorted(gaps_s).tolist()
            if last - first > 1
        ]

    def _measured(self, parts: Parts) -> _Heard:
        heard = _Heard(parts, [], np.empty((len(parts), 2)))
        by_place: dict[int, Event] = {}
        for places, curves, background_db in self.cutter.batches(parts):
            outlines = Outlines.of(curves, background_db)
            kept = trimmed(outlines, self._rules.pre_roll_s)
            events = measure(kept, outlines, self._rows, background_db)
            shares = self._listener.rail_shares(kept)
            for number in np.isfinite(shares).nonzero()[0].tolist():
                events[number] = events[number].but(rail_share=round(float(shares[number]), 3))
            for number in self._are_cut_short(outlines, background_db).nonzero()[0].tolist():
                events[number] = _marked(events[number], Mark.CUT)
            heard.bodies_s[places] = np.transpose(outlines.body_s)
            by_place.update(zip(places.tolist(), events, strict=True))
        return heard._replace(events=[by_place[place] for place in range(len(parts))])

    def _heard(self, parts: Parts) -> _Heard:
        heard = self._measured(parts)
        fill_in(heard.events, self._classifier.verdicts(heard.events))
        return heard

    def _rejoined(self, heard: _Heard, cuts: list[int]) -> _Heard:
        """What was cut off a train as other noise, but sounds like a train, is part of it."""
        parts, events, bodies_s = heard
        follows = np.isin(parts.first, cuts)
        follows[:1] = False
        for place in follows.nonzero()[0].tolist():
            follows[place] = events[place - 1].kind in ON_RAILS and events[place].kind in ON_RAILS
        if not follows.any():
            return heard
        firsts, lasts = np.flatnonzero(np.diff(follows, append=False)).reshape(-1, 2).T
        runs = Parts.of(parts.first[firsts], parts.last[lasts], parts.span[firsts])
        wholes = self._heard(self.cutter.surveyed(runs))
        # Places from `len(parts)` on are those of the wholes.
        places = np.arange(len(parts))
        for number, whole in enumerate(wholes.events):
            if whole.kind in ON_RAILS:
                places[firsts[number] : lasts[number] + 1] = len(parts) + number
        places, events = places[np.diff(places, prepend=-1) != 0], events + wholes.events
        return _Heard(
            Parts.join([parts, wholes.parts])[places],
            [events[place] for place in places.tolist()],
            np.vstack((bodies_s, wholes.bodies_s))[places],
        )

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

    def _timed(self, heard: _Heard, place: int) -> Event:
        parts, (head_s, tail_s) = heard.parts, heard.bodies_s[place].tolist()
        start_s = self._history.start_s[parts.first[place]]
        end_s = self._history.end_s[parts.last[place] - 1]
        passages = self._passages[parts.span[place]] + self._sensors.doubtful
        touching = [p for p in passages if p.start_s < end_s and p.end_s >= start_s]
        event, timing = self._sensors.judge(heard.events[place], (head_s, tail_s), touching)
        if isinstance(timing, Timing):
            event = with_timing(event, timing)
            if timing.pass_time_s:
                event = event.but(pass_level_db=self._level_db(event, timing.pass_time_s))
        elif timing:
            event = event.but(speed_reason=timing.reason)
            if timing.two_trains and event.kind in ON_RAILS:
                event = _marked(event, Mark.OVERLAP)
        return event

    def _level_db(self, event: Event, pass_time_s: float) -> float:
        first, last = self._history.middle_s.searchsorted([[event.start_s], [event.end_s]])
        ((_, curves),) = Curves.batches(self._history, first, last)
        return float(pass_levels_db(curves, np.array([pass_time_s]))[0])

    def _with_trains_described(self, heard: _Heard) -> list[Event]:
        """Trains get their categories, and those that passed together are marked."""
        parts, events, _ = heard
        for number in [n for n, event in enumerate(events) if event.kind in ON_RAILS]:
            events[number] = events[number].but(category=suggest_category(events[number]))
            span = parts.span[number]
            if parts.valley_db[number] >= _SHARED_VALLEY_DB and not self._passages[span]:
                events[number] = _marked(events[number], Mark.OVERLAP)
            if number and parts.span[number - 1] == span and events[number - 1].kind in ON_RAILS:
                between_db = self._history.level_db[parts.first[number]]
                for side in (number - 1, number):
                    if (events[side].pass_level_db or 0) - between_db < _APART_DB:
                        events[side] = _marked(events[side], Mark.OVERLAP)
        return events


def _marked(event: Event, mark: Mark) -> Event:
    return event.but(marks=event.marks | mark)
