"""Continuous monitoring: each date and span measured, corrected and judged (5.1-5.6, 7.5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.bands import THIRD_OCTAVES_HZ
from dsp.decibel import energy_means
from dsp.events import Kind
from station.assessment.conclusion import conclude_rating
from station.assessment.limits import RATED_OCTAVES_HZ
from station.assessment.measured import (
    Measured,
    SpanLevels,
    date_by_period,
    date_rows,
    measure,
    period_columns,
)
from station.assessment.method import Estimate, Method, Rating
from station.assessment.sanitary import Conclusions, conclude_sanitary
from station.assessment.setting import Choices, Setting, choices_for, prepare
from station.assessment.verdict import Doubt, Doubts
from station.monitoring.by_norm import continuous_tally, judge_dates
from station.monitoring.corrections import Corrected, Corrections, correct
from station.monitoring.dominance import Dominance, kinds_to_check
from station.monitoring.highest import highest_readings
from station.monitoring.shared_rows import without_shared_rows
from station.monitoring.sources import Sound, stored_source_spans
from station.monitoring.split import Attribution, Split
from station.monitoring.tally import Ranged, Times
from station.standards.gost_r_53187 import PERIODS, character
from station.standards.gost_r_53187.periods import Grouping, is_sampled
from station.store.database import Store
from station.store.event_levels import read_event_levels

_MAX_DATES_SHOWN_ONE_BY_ONE = 62
_RAIL_KINDS: dict[str | None, Kind] = {"rail": Kind.TRAIN, "tram": Kind.TRAM}


@dataclass(frozen=True)
class SoundCharacter:
    """What the bands and maxima show, with the measured time of the hours that show it."""

    tonal_s: Mapping[float, float]  # by third octave
    low_frequency_s: float
    impulsive_hint_s: float

    def json(self) -> dict[str, Any]:
        return {
            "tonal_hz": list(self.tonal_s),
            "low_frequency": self.low_frequency_s > 0,
            "impulsive_hint": self.impulsive_hint_s > 0,
        }


@dataclass(frozen=True)
class RatedSpan:
    measured: SpanLevels
    rating: Rating
    findings: SoundCharacter
    sampled: bool  # it has the dates that 7.5 asks of a sample

    def json(self) -> dict[str, Any]:
        rating = self.rating.json() | self.findings.json()
        verdict = conclude_rating(self.rating).verdict
        return {**self.measured.json(), "verdict": verdict, "rating": rating}


@dataclass(frozen=True)
class PeriodResults:
    method: Method
    corrections: Corrections
    measured: Measured
    corrected: Corrected
    days: Sequence[RatedSpan]
    by: Grouping
    groups: Sequence[RatedSpan]  # none if `by` is "day"
    overall: RatedSpan
    conclusions: Conclusions
    heard: Attribution | None = None
    split: Split | None = None

    def json(self) -> dict[str, Any]:
        def dated(each: RatedSpan) -> dict[str, Any]:
            span = each.measured.span
            first, last = (day and day.isoformat() for day in (span.first, span.last))
            return {"first_date": first, "last_date": last, **each.json()}

        return {
            "overall": dated(self.overall),
            "split": self.split and self.split.json(),
            "by": self.by,
            "groups": [{"name": each.measured.span.name, **dated(each)} for each in self.groups],
            "days": [{"date": each.measured.span.name, **each.json()} for each in self.days],
        }


def rate_by_default(
    store: Store,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    by_source: bool = False,
) -> PeriodResults:
    """The verdicts of `station report periods` with no option, for the dashboard and MQTT."""
    with store.snapshot():
        setting = prepare(store, choices_for(store, lambda site: Choices(site, start_s, end_s)))
        return rate_periods(store, setting, by="day", in_full=False, by_source=by_source)


def rate_periods(
    store: Store,
    setting: Setting,
    corrections: Corrections | None = None,
    *,
    by: Grouping | None = None,
    allow_sampling: bool = False,
    in_full: bool = True,
    each_date: bool = True,
    by_source: bool = False,
) -> PeriodResults:
    """`in_full` adds what no verdict rests on: percentiles, highest readings, the split by source.

    `by_source` adds the split alone. Without `each_date`, only the whole span is rated.
    """
    calendar, method, leave_out = setting.calendar, setting.method, setting.choices.leave_out
    corrections = corrections or Corrections(Sound(method.site.source, setting.choices.characters))
    corrections = replace(corrections, origin=corrections.origin and method.corrects_for_origin)
    if not (corrections.spans or "source" in setting.choices.stated):
        spans = stored_source_spans(store, calendar, corrections.usual)
        corrections = replace(corrections, spans=spans)
    changes_s = [edge for span in corrections.spans for edge in (span.start_s, span.end_s)]
    measured = measure(
        store,
        calendar,
        cuts_s=np.append(calendar.hours_s(), changes_s),
        leave_out=leave_out,
        min_coverage=method.min_coverage,
        percentiles=in_full,
    )
    unshared = without_shared_rows(store, measured, leave_out)
    corrected = correct(measured, corrections, method.residual_db, unshared)
    by_source = by_source or in_full
    kinds = None if by_source else kinds_to_check(corrected.origin_db)
    span_s = calendar.start_s, calendar.end_s
    events = read_event_levels(store, *span_s, kinds=kinds, leave_out=leave_out)
    dominance = Dominance(events, measured, corrected.origin_db)
    rater = _Rater(measured, corrected, method, corrections, allow_sampling, dominance)

    def with_highest(levels: SpanLevels) -> RatedSpan:
        rated = rater.rate(levels)
        found = highest_readings(store, measured, levels.span.rows, leave_out) if in_full else ()
        return replace(rated, rating=replace(rated.rating, highest=found))

    by = by or ("day" if len(calendar.dates) <= _MAX_DATES_SHOWN_ONE_BY_ONE else "month")
    days = [rater.rate(day) for day in measured.days()] if each_date else []
    overall = with_highest(measured.overall())
    groups = [] if by == "day" else [with_highest(group) for group in measured.groups(by)]
    as_the_norm = continuous_tally(measured, corrected, method.origin_in_sanitary)
    conclusions = Conclusions(
        conclude_rating(overall.rating, [(day.measured.span.first, day.rating) for day in days]),
        judge_dates(method, measured, as_the_norm, sampled=allow_sampling and overall.sampled)
        if each_date
        else conclude_sanitary(method, []),
    )
    results = PeriodResults(
        method, corrections, measured, corrected, days, by, groups, overall, conclusions
    )
    if not by_source:
        return results
    heard = Attribution(store, measured, events, _RAIL_KINDS.get(method.site.source))
    return replace(results, heard=heard, split=heard.split(overall.measured.span))


class _Rater:
    def __init__(
        self,
        measured: Measured,
        corrected: Corrected,
        method: Method,
        corrections: Corrections,
        allow_sampling: bool,
        dominance: Dominance,
    ) -> None:
        self.measured, self.corrected, self.method = measured, corrected, method
        self.corrections, self.allow_sampling = corrections, allow_sampling
        self.dominance, calendar = dominance, measured.calendar
        self.tally = corrected.tally.grouped(measured.owners, len(measured.periods))
        self.held_s = np.subtract(*calendar.bounds_s[::-1])
        length_s = np.diff(calendar.edges_s).ravel()
        self.complete = date_by_period(self.tally.times.complete(length_s, method.min_coverage)) > 0
        self.first_slices = np.searchsorted(
            date_rows(measured.owners), range(len(calendar.dates) + 1)
        )

    def rate(self, levels: SpanLevels) -> RatedSpan:
        span, method, tally = levels.span, self.method, self.tally
        decimals, sampled = 0 if span.long_term else 1, self._is_sampled(levels)
        dates = _Dates(self, levels, accepted=sampled and self.allow_sampling)
        findings = self._findings(span.rows)
        tones_hz = findings.tonal_s if self.corrections.find_tones else ()
        octaves_hz = character.octaves_to_rate(tones_hz, findings.low_frequency_s > 0)
        octaves = {
            octave_hz: method.judge_octave(dates.means(tally.octaves[:, n]), octave_hz, decimals)
            for n, octave_hz in enumerate(RATED_OCTAVES_HZ)
            if octave_hz in octaves_hz
        }
        rating = Rating(
            method.judge_levels(dates.equivalents(), decimals),
            method.judge_maxima(dates.maxima(), decimals, greatest=not span.mean_maxima),
            octaves,
        )
        return RatedSpan(levels, rating, findings, sampled)

    def _is_sampled(self, levels: SpanLevels) -> bool:
        span = levels.span
        if span.one_date or span.first is None or span.last is None:
            return False
        dates, whole = self.measured.calendar.dates[span.rows], self.complete[span.rows].all(axis=1)
        return is_sampled([dates[n] for n in np.flatnonzero(whole).tolist()], span.first, span.last)

    def _findings(self, rows: slice) -> SoundCharacter:
        own = slice(self.first_slices[rows.start], self.first_slices[rows.stop])
        time_s, corrected = self.measured.slices.levels.duration_s[own], self.corrected
        tonal_s = time_s @ corrected.tones[own]
        return SoundCharacter(
            {THIRD_OCTAVES_HZ[n]: float(tonal_s[n]) for n in np.flatnonzero(tonal_s)},
            float(time_s @ corrected.low_frequency[own]),
            float(time_s @ corrected.impulsive_hint[own]),
        )


class _Dates:
    """(5) over a span's dates, for each period. Every date with data is one of its repeats."""

    def __init__(self, rater: _Rater, levels: SpanLevels, accepted: bool) -> None:
        """`accepted`: the measured dates stand for the whole span, as a sample by 7.5."""
        self.rater, self.span, self.accepted = rater, levels.span, accepted
        rows, count = levels.span.rows, len(PERIODS)
        self.cells = slice(count * rows.start, count * rows.stop)
        self.columns = period_columns(np.arange(self.cells.stop - self.cells.start))
        self.times = rater.tally.times[self.cells]
        self.total = self.times.summed(self.columns, count)
        self.expected_s = np.array(levels.span.expected_s)
        self.doubts = [
            rater.tally.doubts(slice(self.cells.start + n, self.cells.stop, count))
            | (set() if period.complete or accepted else {Doubt.INCOMPLETE})
            for n, period in enumerate(levels.periods)
        ]

    def equivalents(self) -> list[Estimate]:
        tally, weights = self.rater.tally, self._weights(self.times.measured_s)
        gross_db, subtracted_db = (
            energy_means(own[self.cells], weights, self.columns, len(PERIODS)).tolist()
            for own in (tally.gross_db, tally.subtracted_db)
        )
        return [
            replace(
                each,
                budget=self.rater.method.with_residual(each.budget, gross_db[n], subtracted_db[n]),
                doubts=each.doubts | self.doubts[n] - {Doubt.SHARED_MAXIMUM},
                residual_correction_db=each.level_db - gross_db[n]
                if each.level_db < gross_db[n] - 1e-6  # more than rounding
                else 0.0,
            )
            for n, each in enumerate(self.means(tally.equivalent))
        ]

    def means(self, cells: Ranged) -> list[Estimate]:
        times, dominance = self.times, self.rater.dominance
        doubts = [
            own - {Doubt.MASKED, Doubt.SHARED_MAXIMUM} | dominance.doubts(self.span.rows, n)
            for n, own in enumerate(self.doubts)
        ]
        complete = self.total.complete(self.expected_s, self.rater.method.min_coverage)
        return self._averaged(cells[self.cells], times, complete, doubts)

    def maxima(self) -> list[Estimate]:
        cells, method = self.rater.tally.maximum[self.cells], self.rater.method
        complete = self.total.complete(self.expected_s, method.min_coverage, maxima=True)
        lacking = ~complete & (self.total.with_maxima_s < self.total.trusted_s)
        doubts = [
            own - {Doubt.MASKED} | ({Doubt.INCOMPLETE} if lacking[n] else set())
            for n, own in enumerate(self.doubts)
        ]
        if self.span.mean_maxima:
            # A maximum stands for its whole period, however little of that was measured.
            held_s = self.rater.held_s[self.cells]
            times = replace(
                self.times,
                measured_s=held_s * ~np.isnan(cells.level_db),
                trusted_s=held_s * ~np.isnan(cells.lower_db),
            )
            return self._averaged(cells, times, complete, doubts)
        found = cells.greatest(self.columns, len(PERIODS))
        return [
            Estimate(float(found.level_db[n]), method.budget(), own, 0.0, found[n].bounds(whole))
            for n, (own, whole) in enumerate(zip(doubts, complete.tolist(), strict=True))
        ]

    def _averaged(
        self, cells: Ranged, times: Times, complete: Bools, doubts: Sequence[Doubts]
    ) -> list[Estimate]:
        count, method = len(PERIODS), self.rater.method
        if len(self.columns) == count:  # one date, of which a year has many: nothing to average
            budget, shares = method.budget(), times.trusted_s / self.expected_s
            return [
                Estimate(level_db, budget, doubts[n], 0.0, cells[n].bounds(complete[n], shares[n]))
                for n, level_db in enumerate(cells.level_db.tolist())
            ]
        weighted = replace(
            times,
            measured_s=self._weights(times.measured_s),
            trusted_s=self._weights(times.trusted_s),
        )
        means = cells.mean(weighted, self.columns, count)
        # A quarter's measured dates stand for the rest of it only if the span is accepted as whole.
        proven_db = energy_means(cells.lower_db, times.trusted_s, self.columns, count)
        proven = replace(means, lower_db=proven_db)
        shares = np.bincount(self.columns, times.trusted_s, count) / self.expected_s
        return [
            Estimate(
                float(means.level_db[n]),
                method.budget(cells.level_db[n::count], weights=weighted.measured_s[n::count]),
                doubts[n],
                narrowed=(
                    means[n].bounds(True)
                    if complete[n] or self.accepted
                    else proven[n].bounds(False, shares[n])
                ),
            )
            for n in range(count)
        ]

    def _weights(self, time_s: Floats) -> Floats:
        return self.rater.measured.weights(self.span, date_by_period(time_s)).ravel()
