"""Measured levels by period and date, and over weeks, months and longer spans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import InputError
from dsp.arrays import Bools, Floats, Ints, last_reached
from dsp.decibel import energy_mean, finite_or_none
from dsp.intervals import NO_FLAGS, Flag, flag_names
from dsp.summary import Summary
from station.assessment.method import LEVEL_KEYS, MAX_EXCLUDED_SHARE, MIN_COVERAGE
from station.assessment.verdict import FAULT_FLAGS, NO_DOUBTS, Doubt, Doubts, doubts_of
from station.core.config.site import Site
from station.standards.gost_r_53187 import (
    PERIODS,
    ByIndicator,
    ByPeriod,
    lden,
    period_at,
    period_edges,
    period_hours,
)
from station.standards.gost_r_53187.periods import (
    Grouping,
    calendar_span,
    local_time_s,
    quarter_shares,
)
from station.store.database import Store
from station.store.exclusions import read_exclusions
from station.store.intervals import extent
from station.store.summary import summarise
from station.store.unset_clock import start_after_unset_clock

PERCENTS = (1, 10, 50, 90)
_QUANTITIES = ("LAeq", "LAFmax", "LASmax", "LCpeak")
# One reading stamped 1970 by a clock that was not set must not cost decades of empty rows.
_MAX_DATES_LISTED_IN_FULL = 800
_SHORTEST_QUARTER_S = 89 * 86_400 - 3600
LONGEST_DATE_S = 25 * 3600
_SHORTEST_SAMPLE_S = 3 * 86_400 - 3600  # 7.5: the least that may stand for a week
_EDGE_S = 0.002


def period_indices(rows: Ints, columns: Ints) -> Ints:
    """A period's index counts the periods of a calendar's dates in time order."""
    return len(PERIODS) * rows + columns


def date_rows(indices: Ints) -> Ints:
    """Which of the calendar's dates each period index belongs to."""
    return indices // len(PERIODS)


def period_columns(indices: Ints) -> Ints:
    """Which of PERIODS each period index is."""
    return indices % len(PERIODS)


def date_by_period(values: ArrayLike) -> Floats:
    """Values by period index, as a row for each date and a column for each of PERIODS."""
    return np.asarray(values, float).reshape(-1, len(PERIODS))


def is_covered(
    measured_s: Floats, expected_s: Floats, excluded_s: Floats, min_coverage: float
) -> Bools:
    """Time that is excluded as foreign sound (7.4) does not count as missing, up to a share."""
    due_s = expected_s - np.minimum(excluded_s, MAX_EXCLUDED_SHARE * expected_s)
    return (measured_s > 0) & (measured_s >= (min_coverage - 1e-6) * due_s)


def zone_of(site: Site) -> tzinfo:
    return site.zone or UTC


@dataclass(frozen=True)
class Calendar:
    """The dates that a span of time touches, with the bounds of their periods."""

    site: Site
    start_s: float
    end_s: float
    dates: Sequence[date]
    edges_s: Floats  # for each date: the starts of day, evening and night, and the night's end

    @staticmethod
    def of(site: Site, start_s: float, end_s: float) -> "Calendar":
        zone = zone_of(site)
        if end_s - start_s <= 2 * _EDGE_S:
            return Calendar(site, start_s, start_s, [], np.empty((0, 4)))
        first, last = (
            period_at(time_s, zone, site.periods).date
            for time_s in (start_s + _EDGE_S, end_s - _EDGE_S)
        )
        edges = period_edges(first, last, zone, site.periods)
        dates = [date.fromordinal(n) for n in range(first.toordinal(), last.toordinal() + 1)]
        rows = np.column_stack([date_by_period(edges[:-1]), date_by_period(edges[1:])[:, -1]])
        return Calendar(site, start_s, end_s, dates, rows)

    @property
    def zone(self) -> tzinfo:
        return zone_of(self.site)

    @property
    def bounds_s(self) -> tuple[Floats, Floats]:
        """The start and end of every period, cut to the span."""
        cut = self.edges_s.clip(self.start_s, self.end_s)
        return cut[:, :-1].ravel(), cut[:, 1:].ravel()

    def period_index(self, times_s: Floats) -> Ints:
        """The index of the period that holds each time, or -1 outside them all."""
        starts, ends = self.bounds_s
        found = last_reached(starts, np.asarray(times_s))
        return np.where(times_s < np.append(ends, -np.inf)[found], found, -1)

    def hours_s(self) -> Floats:
        """The starts of the dates' clock hours."""
        zone, first_hour = self.zone, self.site.periods[0] % 24 // 1
        firsts = np.array([local_time_s(day, first_hour, zone) for day in self.dates])
        return np.unique(firsts[:, None] + 3600.0 * np.arange(26))

    def clock_hours(self, times_s: Floats) -> Ints:
        zone = self.zone
        return np.array([datetime.fromtimestamp(t, zone).hour for t in times_s.tolist()], np.int64)


def require_zone(store: Store, site: Site) -> None:
    if site.timezone is None and extent(store):
        raise InputError.saying(
            "{}: the site's time zone is not known, so day, evening and night cannot be "
            "placed. Give it to `station report`, `station import` or `station collect`, "
            "such as --timezone Europe/Moscow.",
            store.path,
        )


def calendar_for(
    store: Store, site: Site, start_s: float | None = None, end_s: float | None = None
) -> Calendar:
    """A bound that is not given is that of the data, less what an unset clock has dated."""
    anchor_s = start_s if start_s is not None else end_s or 0.0
    first_s, last_s = extent(store) or (anchor_s, anchor_s)
    if (later_s := start_after_unset_clock(store)) and (end_s is None or later_s < end_s):
        first_s = later_s
    whole = Calendar.of(
        site, first_s if start_s is None else start_s, last_s if end_s is None else end_s
    )
    if len(whole.dates) <= _MAX_DATES_LISTED_IN_FULL:
        return whole
    found = summarise(store, whole.edges_s[:, 0], whole.edges_s[:, -1], apply_exclusions=False)
    rows = np.flatnonzero(found.levels.duration_s)
    dates = [whole.dates[row] for row in rows.tolist()]
    return Calendar(site, whole.start_s, whole.end_s, dates, whole.edges_s[rows])


def start_of_date(site: Site, day: date) -> float:
    return local_time_s(day, site.periods[0] % 24, zone_of(site))


@dataclass(frozen=True)
class PeriodLevels:
    """Of one period, or of all three together."""

    measured_s: float
    coverage: float
    complete: bool
    flags: int
    overload_s: float
    excluded_s: float
    levels_db: dict[str, float]

    @property
    def doubts(self) -> Doubts:
        return doubts_of(self.flags) | (NO_DOUBTS if self.complete else {Doubt.INCOMPLETE})

    def json(self) -> dict[str, Any]:
        return {
            **{name: finite_or_none(level, 2) for name, level in self.levels_db.items()},
            "measured_s": round(self.measured_s, 3),
            "coverage": round(self.coverage, 6),
            "complete": self.complete,
            "overload_s": round(self.overload_s, 3),
            "excluded_s": round(self.excluded_s, 3),
            "flags": flag_names(self.flags),
        }


@dataclass(frozen=True)
class DateSpan:
    """A date, a calendar span or the whole report."""

    name: str
    first: date | None
    last: date | None
    rows: slice  # of the calendar's dates
    expected_s: Sequence[float]  # by period
    one_date: bool = False
    long_term: bool = False
    mean_maxima: bool = False  # 5.4 averages them over a week; a shorter span takes the greatest


@dataclass(frozen=True)
class SpanLevels:
    span: DateSpan
    periods: ByPeriod[PeriodLevels]
    whole: PeriodLevels
    lden_db: float

    @property
    def indicators_db(self) -> ByIndicator[float]:
        """Lday, Levening, Lnight and Lden."""
        day, evening, night = (period.levels_db["LAeq"] for period in self.periods)
        return ByIndicator(day, evening, night, self.lden_db)

    def json(self, decimals: int = 2) -> dict[str, Any]:
        """`decimals` is for the four indicators."""
        levels = zip(LEVEL_KEYS, self.indicators_db, strict=True)
        return {
            **{key: finite_or_none(level, decimals) for key, level in levels},
            **self.whole.json(),
            "periods": {name: self.periods.of(name).json() for name in PERIODS},
        }


@dataclass(frozen=True)
class Measured:
    """`slices` are the periods, or finer parts of them. `owners` are their period indices.

    `trusted` are the same slices without the minutes that are flagged for a fault, and `excluded_s`
    the time that exclusions took from each.
    """

    calendar: Calendar
    slices: Summary
    owners: Ints
    periods: Summary
    min_coverage: float
    trusted: Summary
    excluded_s: Floats

    def weights(self, span: DateSpan, time_s: Floats) -> Floats:
        """What each of a span's dates weighs in (5). `time_s` is theirs, date by period.

        Over a long term each quarter counts equally (5.3), however much of it was measured.
        """
        if not span.long_term or span.first is None or span.last is None:
            return time_s
        shares = quarter_shares(span.first, span.last)
        names = [calendar_span(day, "quarter")[0] for day in self.calendar.dates[span.rows]]
        weights = np.zeros(time_s.shape)
        for name, share in shares.items():
            own = np.array([each == name for each in names], np.bool_)
            weights[own] = share * time_s[own] / np.maximum(time_s[own].sum(axis=0), _EDGE_S)
        return weights

    def days(self) -> list[SpanLevels]:
        lengths_s = np.diff(self.calendar.edges_s).tolist()
        spans = [
            DateSpan(day.isoformat(), day, day, slice(n, n + 1), lengths_s[n], one_date=True)
            for n, day in enumerate(self.calendar.dates)
        ]
        return self._levels(spans)

    def groups(self, by: Grouping) -> list[SpanLevels]:
        """Coverage is that of the whole week or month, wherever the report starts and ends."""
        spans, row, calendar = [], 0, self.calendar
        for (name, first, last), dates in groupby(calendar.dates, lambda d: calendar_span(d, by)):
            rows = slice(row, row + len(list(dates)))
            row = rows.stop
            edges = period_edges(first, last, calendar.zone, calendar.site.periods)
            expected_s = date_by_period(np.diff(edges)).sum(axis=0).tolist()
            long_term = bool(edges[-1] - edges[0] >= _SHORTEST_QUARTER_S)
            spans.append(
                DateSpan(
                    name, first, last, rows, expected_s, first == last, long_term, first != last
                )
            )
        return self._levels(spans)

    def overall(self) -> SpanLevels:
        """Each period is expected for as long as the span holds it, and at least once in full."""
        calendar = self.calendar
        whole = Calendar.of(calendar.site, calendar.start_s, calendar.end_s)
        starts, ends = whole.bounds_s
        held_s = date_by_period(ends - starts)
        once_s = 3600 * np.array(period_hours(calendar.site.periods))
        if whole.dates:
            once_s = np.diff(whole.edges_s)[held_s.argmax(axis=0), range(len(PERIODS))]
        length_s = calendar.end_s - calendar.start_s
        span = DateSpan(
            "overall",
            min(whole.dates, default=None),
            max(whole.dates, default=None),
            slice(0, len(calendar.dates)),
            np.maximum(held_s.sum(axis=0), once_s).tolist(),
            length_s <= LONGEST_DATE_S,
            length_s >= _SHORTEST_QUARTER_S,
            length_s >= _SHORTEST_SAMPLE_S,
        )
        return self._levels([span])[0]

    def _levels(self, spans: Sequence[DateSpan]) -> list[SpanLevels]:
        """(5) is the energy mean by measured time, which is how summaries combine."""
        count = len(spans)
        numbers = np.repeat(np.arange(count), [span.rows.stop - span.rows.start for span in spans])
        targets = period_indices(numbers[:, None], np.arange(len(PERIODS)))
        by_period = self.periods.grouped(targets.ravel(), len(PERIODS) * count)
        expected_s = date_by_period([span.expected_s for span in spans])
        excluded_s = np.zeros(len(by_period))
        np.add.at(excluded_s, targets.ravel()[self.owners], self.excluded_s)
        parts = iter(self._rows(by_period, expected_s.ravel(), excluded_s))
        together = by_period.grouped(date_rows(np.arange(len(by_period))), count)
        results = []
        wholes = self._rows(
            together, expected_s.sum(axis=1), date_by_period(excluded_s).sum(axis=1)
        )
        for span, whole in zip(spans, wholes, strict=True):
            own = ByPeriod(day=next(parts), evening=next(parts), night=next(parts))
            own = self._by_quarters(span, own) if span.long_term else own
            day, evening, night = (period.levels_db["LAeq"] for period in own)
            whole = replace(whole, complete=all(period.complete for period in own))
            level_db = lden(day, evening, night, self.calendar.site.periods)
            results.append(SpanLevels(span, own, whole, level_db))
        return results

    def _by_quarters(self, span: DateSpan, own: ByPeriod[PeriodLevels]) -> ByPeriod[PeriodLevels]:
        levels = self.periods.levels
        weights = self.weights(span, date_by_period(levels.duration_s)[span.rows])
        means_db = map(energy_mean, date_by_period(levels.level("LAeq"))[span.rows].T, weights.T)
        return ByPeriod(
            *(
                replace(period, levels_db=period.levels_db | {"LAeq": mean_db})
                for period, mean_db in zip(own, means_db, strict=True)
            )
        )

    def _rows(self, summary: Summary, expected_s: Floats, excluded_s: Floats) -> list[PeriodLevels]:
        columns = {name: summary.levels.level(name).tolist() for name in _QUANTITIES}
        if self.periods.histograms is not None:
            columns |= {f"LA{share}": summary.exceeded_db(share).tolist() for share in PERCENTS}
        measured_s = summary.levels.duration_s
        coverage = np.minimum(measured_s / np.maximum(expected_s, _EDGE_S), 1.0).tolist()
        complete = is_covered(measured_s, expected_s, excluded_s, self.min_coverage).tolist()
        return [
            PeriodLevels(
                float(measured_s[n]),
                coverage[n],
                complete[n],
                int(summary.levels.flags[n]),
                float(summary.overload_s[n]),
                float(excluded_s[n]),
                {name: values[n] for name, values in columns.items()},
            )
            for n in range(len(summary))
        ]


def measure(
    store: Store,
    calendar: Calendar,
    *,
    cuts_s: Floats | None = None,
    leave_out: Flag = NO_FLAGS,
    min_coverage: float = MIN_COVERAGE,
    percentiles: bool = False,
) -> Measured:
    """Read each period. With `cuts_s` also its parts, with their spectra."""
    spans_s, spectra = calendar.bounds_s, cuts_s is not None
    slices = periods = summarise(store, *spans_s, percentiles=percentiles, drop_flags=leave_out)
    owners = np.arange(len(periods))
    if cuts_s is not None:
        edges = np.unique(np.concatenate([*spans_s, cuts_s]))
        owners = calendar.period_index(edges[:-1])
        spans_s, owners = (edges[:-1][owners >= 0], edges[1:][owners >= 0]), owners[owners >= 0]
        slices = summarise(store, *spans_s, spectra=True, drop_flags=leave_out)
    trusted, excluded_s = slices, np.zeros(len(slices))
    if (slices.levels.flags & FAULT_FLAGS).any():
        trusted = summarise(store, *spans_s, spectra=spectra, drop_flags=leave_out | FAULT_FLAGS)
    if read_exclusions(store, calendar.start_s - LONGEST_DATE_S, calendar.end_s + LONGEST_DATE_S):
        whole = summarise(store, *spans_s, drop_flags=leave_out, apply_exclusions=False)
        excluded_s = np.maximum(whole.levels.duration_s - slices.levels.duration_s, 0.0)
    return Measured(calendar, slices, owners, periods, min_coverage, trusted, excluded_s)
