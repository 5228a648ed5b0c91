"""Whose noise it is: each period's energy by source (4.4), and the bounds of the railway's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.arrays import Bools, Floats, Ints, last_reached
from dsp.decibel import finite_or_none, to_energy, to_level
from dsp.events import Kind
from dsp.events.exposure import (
    HIDDEN_SHARE,
    NEGLIGIBLE,
    hidden_level_db,
    may_be_on_rails,
    own_exposure_db,
)
from dsp.events.history import COARSEST_STEP_S
from dsp.events.rules import Rules
from dsp.intervals import Flag
from dsp.summary import Summary
from station.assessment.calibrator_time import imported_spans
from station.assessment.measured import DateSpan, Measured, date_by_period, period_columns
from station.assessment.verdict import Bounds
from station.standards.gost_r_53187 import PERIODS, ByPeriod
from station.store.database import Store
from station.store.event_levels import SOURCES, EventLevels
from station.store.events import find_event
from station.store.intervals import steps_longer_than

BACKGROUND = "background"
PARTS = (*map(str, SOURCES), BACKGROUND)


@dataclass(frozen=True)
class Shares:
    """Equivalent levels over a period's measured time, as measured. NaN if there is none."""

    total_db: float
    levels_db: Mapping[str, float]  # by PARTS
    counts: Mapping[str, int]  # events, by source
    rail: Bounds | None  # None at a site that does not listen to trains or trams
    unsure: int  # events that may or may not be trains
    unsure_db: float
    hidden_db: float  # the most that the background could hide

    @property
    def shares(self) -> dict[str, float]:
        energy = to_energy(list(self.levels_db.values()))
        with np.errstate(invalid="ignore"):
            return dict(zip(self.levels_db, (energy / energy.sum()).tolist(), strict=True))

    def json(self) -> dict[str, Any]:
        return {
            "LAeq": finite_or_none(self.total_db, 2),
            "sources": {
                name: {
                    "LAeq": finite_or_none(self.levels_db[name], 2),
                    "share": finite_or_none(share, 4),
                    "events": self.counts.get(name),
                }
                for name, share in self.shares.items()
            },
            "rail_at_least": self.rail and finite_or_none(self.rail.lower_db, 2),
            "rail_at_most": self.rail and finite_or_none(self.rail.upper_db, 2),
            "unsure_events": self.unsure,
            "unsure_LAeq": finite_or_none(self.unsure_db, 2),
            "hidden_LAeq": finite_or_none(self.hidden_db, 2),
        }


@dataclass(frozen=True)
class Split:
    periods: ByPeriod[Shares]
    whole: Shares

    def json(self) -> dict[str, Any]:
        return {name: self.periods.of(name).json() for name in PERIODS} | {
            "whole": self.whole.json()
        }


class Attribution:
    """The events of the measured time, each with its own energy, and what may lie between them.

    `rail_kind` is what runs on the site's rails, if it listens to any. Arrays are by event, except
    for `coarse` and those named `hidden`, which are by slice of the measured time.
    """

    def __init__(
        self, store: Store, measured: Measured, events: EventLevels, rail_kind: Kind | None
    ) -> None:
        self.measured, self.events, self.rail_kind = measured, events, rail_kind
        own_db = own_exposure_db(events.lae_db, events.background_db, events.end_s - events.start_s)
        # A lasting step in the level is no event of a source: it is the new background.
        self.energy = to_energy(own_db) * ~events.is_step
        self.periods = measured.calendar.period_index(events.loudest_s)
        self.slices = self._slices_at(events.loudest_s)
        none = np.zeros(len(own_db), np.bool_)
        self.on_rails = events.of_kind(rail_kind) if rail_kind else none
        self.unsure = may_be_on_rails(events.unsure, events.rail_probability) if rail_kind else none
        self._pieces = _pieces(store, measured, events)
        self._total = np.nan_to_num(to_energy(measured.periods.exposure_db))
        self._background = np.maximum(self._total - self._by_period(~none), 0.0)
        self.coarse = _too_coarse_for_events(store, measured.slices)
        self.hidden_energy, self.hidden_maximum_db = self._hidden()

    def _slices_at(self, times_s: Floats) -> Ints:
        starts_s = self.measured.slices.levels.start_s
        return last_reached(starts_s, times_s).clip(0)

    def _by_period(self, chosen: Bools) -> Floats:
        rows, periods, shares = self._pieces
        own = np.flatnonzero(chosen[rows])
        energy = self.energy[rows[own]] * shares[own]
        return np.bincount(periods[own], energy, len(self._total)).astype(np.float64)

    def _hidden(self) -> tuple[Floats, Floats]:
        """The energy, and the maximum level, of the trains that each slice could hide."""
        measured, count = self.measured, len(self.measured.slices)
        if self.rail_kind is None or not count:
            return np.zeros(count), np.full(count, -np.inf)
        source = "tram" if self.rail_kind == Kind.TRAM else "rail"
        rules = Rules.for_site(source, measured.calendar.site.distance)
        background_db, owners = self._backgrounds_db(), measured.owners
        loudest = to_energy(hidden_level_db(background_db, rules))
        energy = HIDDEN_SHARE * measured.slices.levels.duration_s * loudest
        summed = np.bincount(owners, energy, len(self._total))
        most = np.minimum(summed, self._background)
        # Gates see every train, however quiet.
        most[self._by_period(self.events.by_gates & self.on_rails) > 0] = 0.0
        most[most <= NEGLIGIBLE * self._by_period(self.on_rails)] = 0.0
        energy *= np.divide(most, summed, out=0 * most, where=most > 0)[owners]
        return energy, np.where(energy > 0, background_db + rules.threshold_db, -np.inf)

    def _backgrounds_db(self) -> Floats:
        """Of each slice: what the detector held its events against, or else all but the events.

        The first is preferred since one loud event that crosses the hour would spoil the second.
        """
        events, slices = self.events, self.measured.slices
        count, time_s = len(slices), slices.levels.duration_s
        stepped_db = events.lae_db - to_level(np.maximum(events.end_s - events.start_s, 1e-3))
        before = to_energy(np.where(events.is_step, stepped_db, events.background_db))
        known = np.isfinite(before)
        ends = np.append(*map(self._slices_at, (events.start_s[known], events.end_s[known] - 1e-3)))
        numbers = np.bincount(ends, minlength=count)
        held = np.bincount(ends, np.tile(before[known], 2), count) / np.maximum(numbers, 1)
        total = np.nan_to_num(to_energy(slices.exposure_db))
        rest = np.maximum(total - np.bincount(self.slices, self.energy, count), 0.0)
        return to_level(np.where(numbers > 0, held, rest / np.maximum(time_s, 1e-3)))

    def split(self, span: DateSpan) -> Split:
        """Of the whole span. Over a long term each quarter counts equally, as in its levels."""
        measured, source = self.measured, self.events.source
        # Where no event could be found, all the sound may be that of trains.
        whole_energy = np.nan_to_num(to_energy(measured.slices.exposure_db))
        unseen = np.where(self.coarse & bool(self.rail_kind), whole_energy, self.hidden_energy)
        hidden = np.minimum(
            np.bincount(measured.owners, unseen, len(self._total)), self._background
        )
        parts = [self._total, *(self._by_period(source == n) for n in range(len(SOURCES)))]
        parts += [self._background, self._by_period(self.on_rails & ~self.unsure)]
        parts += [self._by_period(self.unsure), hidden.astype(np.float64)]
        energy = np.array([date_by_period(each) for each in parts])  # part, date, period
        time_s = date_by_period(measured.periods.levels.duration_s)
        weights = measured.weights(span, time_s)
        by_second = np.divide(weights, time_s, out=0 * time_s, where=time_s > 0)
        with np.errstate(invalid="ignore"):
            means = (energy * by_second).sum(axis=1) / weights.sum(axis=0)
            whole = energy.sum(axis=(1, 2)) / time_s.sum()
        counted, columns = (self.periods >= 0) & ~self.events.is_step, period_columns(self.periods)
        periods = (self._shares(means[:, n], counted & (columns == n)) for n in range(len(PERIODS)))
        return Split(ByPeriod(*periods), self._shares(whole, counted))

    def _shares(self, means: Floats, counted: Bools) -> Shares:
        total_db, *parts_db, sure_db, unsure_db, hidden_db = to_level(means).tolist()
        counts = np.bincount(self.events.source[counted], minlength=len(SOURCES)).tolist()
        return Shares(
            total_db,
            dict(zip(PARTS, parts_db, strict=True)),
            dict(zip(PARTS, counts, strict=False)),
            Bounds(sure_db, float(to_level(means[-3:].sum()))) if self.rail_kind else None,
            int((self.unsure & counted).sum()),
            unsure_db,
            hidden_db,
        )


def _too_coarse_for_events(store: Store, slices: Summary) -> Bools:
    """The slices from a log whose steps are too long to show passes, however many there were."""
    starts_s, ends_s = slices.levels.start_s, slices.end_s
    coarse = slices.levels.flags & Flag.SPREAD > 0
    unknown = ~coarse & (slices.levels.duration_s > 0)
    for start_s, end_s in imported_spans(store):
        for n in np.flatnonzero(unknown & (starts_s < end_s) & (ends_s > start_s)).tolist():
            coarse[n] = steps_longer_than(store, starts_s[n], ends_s[n], COARSEST_STEP_S)
    return coarse


def _pieces(store: Store, measured: Measured, events: EventLevels) -> tuple[Ints, Ints, Floats]:
    """Each event's row, a period index, and the share of the event's energy that lies there.

    Left whole, a loud train that crosses a period's edge would pass for the other's background.
    """
    starts_s, ends_s = measured.calendar.bounds_s
    first, last = (
        measured.calendar.period_index(times_s)
        for times_s in (events.start_s + 1e-3, events.end_s - 1e-3)
    )
    crossing = np.flatnonzero(first != last)
    edges_s = np.where(first[crossing] >= 0, ends_s[first[crossing]], starts_s[last[crossing]])
    shares = np.ones(len(first))
    shares[crossing] = [
        _share_before(store, number, edge_s)
        for number, edge_s in zip(events.id[crossing].tolist(), edges_s.tolist(), strict=True)
    ]
    rows, periods = np.append(np.arange(len(first)), crossing), np.append(first, last[crossing])
    inside = periods >= 0
    return rows[inside], periods[inside], np.append(shares, 1 - shares[crossing])[inside]


def _share_before(store: Store, event_id: int, edge_s: float) -> float:
    event = find_event(store, event_id)
    assert event is not None
    steps: Sequence[float] | Floats = [1.0]
    if event.history_db:
        steps = np.nan_to_num(to_energy(event.history_db.array()))
    reached = np.append(0.0, np.cumsum(steps))
    times_s = np.linspace(event.start_s, event.end_s, len(reached))
    return float(np.interp(edge_s, times_s, reached) / reached[-1])
