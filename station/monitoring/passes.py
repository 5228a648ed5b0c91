"""Trains and aircraft rated by their passes (8.2, 8.4)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.decibel import energy_mean, to_energy, to_level
from dsp.events import Event, Kind
from station.assessment import sanitary
from station.assessment.conclusion import conclude_rating
from station.assessment.measured import SpanLevels, date_by_period, period_columns
from station.assessment.method import Estimate, Rating, Reading
from station.assessment.sanitary import Conclusions, JudgedPeriod
from station.assessment.setting import Choices, Setting, choices_for, prepare
from station.assessment.verdict import FAULT_FLAGS, WHOSE_NOISE, Bounds, Doubt
from station.core.config.site import Site
from station.core.train_types import ANY_TYPE, type_key
from station.monitoring import pass_types
from station.monitoring.by_norm import judge_dates
from station.monitoring.pass_rating import PassRater, Traffic
from station.monitoring.pass_tally import doubtful_maxima_db, means_are_biased, tally_passes
from station.monitoring.pass_types import PassType, Violation
from station.monitoring.periods import PeriodResults, rate_periods
from station.monitoring.review import Review, plan_review
from station.monitoring.split import Attribution, Split
from station.monitoring.tally import Tally
from station.monitoring.timetable import TimetableDay, TypeRule, read_timetable, read_type_rules
from station.standards.gost_r_53187 import PERIODS, character_correction
from station.store.database import Store
from station.store.events import events_with_ids


@dataclass(frozen=True)
class RatedTraffic:
    counts: Floats  # passes in a day, by type and period
    rating: Rating
    measured: SpanLevels | None = None
    season: str = ""
    days: str = ""  # "working", "weekend" or "week"
    share: float = 1.0  # of all days


@dataclass(frozen=True)
class Passes:
    """The passes that are rated, and their types."""

    events: Sequence[Event]
    rules: Mapping[str, TypeRule]
    types: Sequence[PassType]
    zone: tzinfo
    clocks: Mapping[int | None, str] = field(default_factory=dict)  # typed without a date, by id

    @staticmethod
    def of(events: Sequence[Event], types_path: Path | None, zone: tzinfo) -> "Passes":
        rules = read_type_rules(types_path) if types_path else {}
        by_type: dict[str, list[Event]] = {}
        for event in events:
            by_type.setdefault(type_key(event.category), []).append(event)
        types = [
            pass_types.pass_type(key, by_type[key], pass_types.rule_for(rules, key))
            for key in sorted(by_type)
        ]
        return Passes(events, rules, types, zone)

    def when(self, event: Event) -> datetime | str:
        if math.isnan(event.start_s):
            return self.clocks[event.id]
        return datetime.fromtimestamp(event.loudest_s // 1, self.zone)

    def highest(self, events: Sequence[Event]) -> Reading | None:
        loudest = pass_types.loudest_of(events)
        return Reading(loudest.lafmax_db or math.nan, self.when(loudest)) if loudest else None


@dataclass(frozen=True)
class PassResults:
    passes: Passes
    overall: RatedTraffic
    conclusions: Conclusions
    timetable: Sequence[RatedTraffic] = ()
    untimetabled: Sequence[PassType] = ()
    # The rest is known only from a database.
    days: Sequence[RatedTraffic] = ()
    continuous: PeriodResults | None = None  # all the noise of the same time
    passes_db: Sequence[float] = ()  # the measured passes less their background, by period
    review: Review = field(default_factory=Review)

    @property
    def events(self) -> Sequence[Event]:
        return self.passes.events

    @property
    def types(self) -> Sequence[PassType]:
        return self.passes.types

    @property
    def measured(self) -> SpanLevels | None:
        return self.continuous.overall.measured if self.continuous else None

    @property
    def split(self) -> Split | None:
        return self.continuous.split if self.continuous else None

    @property
    def by_own_passes(self) -> bool:
        """Whether each period is rated by its own passes, and not by the types' means."""
        heard = self.continuous.heard if self.continuous and not self.timetable else None
        return heard is not None and means_are_biased(self.events, heard)

    @property
    def violations(self) -> list[Violation]:
        return pass_types.violations(self.events, self.passes.rules)

    @property
    def unlisted(self) -> list[PassType]:
        """The types with no row of their own in a table that names some."""
        rules = self.passes.rules
        names_types = any(key != ANY_TYPE for key in rules)
        return [each for each in self.types if each.key not in rules] if names_types else []


def rate_typed_passes(
    setting: Setting, kind: Kind, passes_path: Path, timetable_path: Path, types_path: Path | None
) -> PassResults:
    """8.2.3: the operator measured single passes, and the timetable gives their numbers."""
    events, clocks = pass_types.read_typed_passes(passes_path, kind, setting.method.site.zone)
    passes = replace(Passes.of(events, types_path, setting.calendar.zone), clocks=clocks)
    return _by_timetable(passes, PassRater(passes.types, setting.method), timetable_path, [])


def rate_railway(
    store: Store, start_s: float | None = None, end_s: float | None = None
) -> PassResults:
    """The results of `station report rail` with no option. They are of trams at a tram site."""

    def choose(site: Site) -> Choices:
        source = "tram" if site.source == "tram" else "rail"
        return Choices(site.model_copy(update={"source": source}), start_s, end_s)

    with store.snapshot():
        setting = prepare(store, choices_for(store, choose))
        kind = Kind.TRAM if setting.method.site.source == "tram" else Kind.TRAIN
        return rate_passes(store, setting, kind)


def rate_passes(
    store: Store,
    setting: Setting,
    kind: Kind,
    timetable_path: Path | None = None,
    types_path: Path | None = None,
) -> PassResults:
    continuous = rate_periods(
        store, setting, by="day", in_full=False, each_date=False, by_source=True
    )
    measured, whole, heard = continuous.measured, continuous.overall.measured, continuous.heard
    assert heard is not None
    events, periods = _read_passes(store, heard, kind)
    passes = Passes.of(events, types_path, setting.calendar.zone)
    rater = PassRater(passes.types, setting.method)
    by_type_db = np.array([character_correction(each.rule.characters) for each in passes.types])
    slices = tally_passes(events, by_type_db[_type_numbers(passes)], heard)
    days, overall = _from_measured_traffic(rater, passes, periods, whole, heard, slices)
    by_norm = judge_dates(setting.method, measured, slices)
    if timetable_path:
        over = [each for each in by_norm.periods if each.conclusion.verdict == "exceeds"]
        results = _by_timetable(passes, rater, timetable_path, over)
    else:
        dated = [(each.measured.span.first, each.rating) for each in days if each.measured]
        conclusions = Conclusions(conclude_rating(overall.rating, dated), by_norm)
        results = PassResults(passes, overall, conclusions)
    exposures = to_energy(pass_types.own_exposures_db(events))
    energy = np.bincount(period_columns(periods), exposures, len(PERIODS))
    with np.errstate(divide="ignore", invalid="ignore"):
        passes_db = to_level(energy / [period.measured_s or np.nan for period in whole.periods])
    rating, judged = results.overall.rating, results.conclusions.sanitary.periods
    if timetable_path:  # then the measured dates stand only for what they have proved
        judged = [each for each in judged if isinstance(each.when, str)]
    review = plan_review(heard, setting.method, rating, judged, timetabled=bool(timetable_path))
    return replace(
        results, days=days, continuous=continuous, passes_db=passes_db.tolist(), review=review
    )


def _read_passes(store: Store, heard: Attribution, kind: Kind) -> tuple[list[Event], Ints]:
    """The passes, and the period index of each: that in which it was loudest."""
    chosen = heard.events.of_kind(kind) & (heard.periods >= 0)
    return events_with_ids(store, heard.events.id[chosen].tolist()), heard.periods[chosen]


def _type_numbers(passes: Passes) -> Ints:
    numbers = {each.key: number for number, each in enumerate(passes.types)}
    return np.array([numbers[type_key(event.category)] for event in passes.events], np.int64)


def _from_measured_traffic(
    rater: PassRater,
    passes: Passes,
    periods: Ints,
    whole: SpanLevels,
    heard: Attribution,
    slices: Tally,
) -> tuple[list[RatedTraffic], RatedTraffic]:
    """Passes are counted over the measured time, and scaled to a period of nominal length."""
    measured, events = heard.measured, passes.events
    tally = slices.grouped(measured.owners, len(measured.periods))
    cells = tally.times
    measured_s = date_by_period(cells.measured_s)
    scale = np.divide(rater.period_s, measured_s, out=0 * measured_s, where=measured_s > 0)
    trusted = np.array([event.flags for event in events], np.int64) & FAULT_FLAGS == 0
    trusted &= ~pass_types.are_unsure(events)
    doubtful_db = np.full(len(measured.periods), -np.inf)
    np.maximum.at(doubtful_db, measured.owners, doubtful_maxima_db(heard))
    least = np.nan_to_num(to_energy(tally.equivalent.lower_db)) * cells.trusted_s
    least_db = to_level(least / np.maximum(cells.measured_s, 1e-3))
    sums = tally.equivalent
    sums_db = [date_by_period(own) for own in (sums.level_db, least_db, sums.upper_db)]
    biased = means_are_biased(events, heard)
    doubted = {doubt: date_by_period(tally.doubted[doubt]) for doubt in WHOSE_NOISE}
    coarse = date_by_period(tally.doubted[Doubt.INCOMPLETE]) > 0

    def in_doubt(traffic: Traffic, rows: slice, column: int) -> Traffic:
        doubts = {doubt for doubt, own in doubted.items() if own[rows, column].any()}
        if not (doubts or biased):
            return traffic
        level_db, *ends_db = (energy_mean(own[rows, column], traffic.weights) for own in sums_db)
        return replace(
            traffic,
            doubts=traffic.doubts | doubts,
            heard=Bounds(*ends_db),
            summed_db=level_db if biased else None,
            doubtful_db=date_by_period(doubtful_db)[rows, column],
        )

    counts = np.zeros((2, len(measured.periods), len(passes.types)))
    for own, counted in zip(counts, (np.ones_like(trusted), trusted), strict=True):
        np.add.at(own, (periods, _type_numbers(passes)), counted)
    every, sure = (counts * scale.reshape(-1, 1)).reshape(2, *scale.shape, len(passes.types))

    def rated(levels: SpanLevels) -> RatedTraffic:
        span, rows, count = levels.span, levels.span.rows, len(PERIODS)
        own = cells[count * rows.start : count * rows.stop]
        total = own.summed(period_columns(np.arange(len(own.measured_s))), count)
        complete = total.complete(np.array(span.expected_s), rater.method.min_coverage).tolist()
        weights = measured.weights(span, measured_s[rows])
        traffic = [
            Traffic(
                every[rows, n],
                sure[rows, n],
                weights[:, n] if complete[n] else measured_s[rows, n],
                each.doubts | ({Doubt.INCOMPLETE} if coarse[rows, n].any() else set()),
                complete[n],
                each.coverage,
            )
            for n, each in enumerate(levels.periods)
        ]
        traffic = [in_doubt(each, rows, n) for n, each in enumerate(traffic)]
        found = rater.rate(traffic, greatest=not span.mean_maxima, long_term=span.long_term)
        return RatedTraffic(*found, levels)

    overall, columns = rated(whole), period_columns(periods)
    highest = [
        passes.highest([events[n] for n in np.flatnonzero(columns == column).tolist()])
        for column in range(len(PERIODS))
    ]
    overall = replace(overall, rating=replace(overall.rating, highest=highest))
    return [rated(day) for day in measured.days()], overall


def _by_timetable(
    passes: Passes, rater: PassRater, path: Path, measured_over: Sequence[JudgedPeriod]
) -> PassResults:
    """8.2.7 and 8.2.8: each kind of day, each season's week, and all together.

    A measured date that exceeded the sanitary norm stands, whatever the timetable says.
    """
    types, method = passes.types, rater.method
    days = read_timetable(path, {each.key: each.name for each in types})
    untimetabled = [t for t in types if all(t.key not in day.counts for day in days)]
    doubts = frozenset({Doubt.NOT_TIMETABLED} if untimetabled else ())
    untrusted = np.array([math.isinf(each.exposure_bounds.lower_db) for each in types], np.bool_)

    def rated(own: Sequence[TimetableDay], season: str, name: str, year: bool) -> RatedTraffic:
        listed = [[day.counts.get(each.key, (0, 0, 0)) for each in types] for day in own]
        by_period = np.array(listed, float).reshape(len(own), len(types), len(PERIODS))
        weights = np.array([day.weight for day in own])
        traffic = [
            Traffic(counts, counts, weights, doubts, not counts[:, untrusted].any())
            for counts in by_period.transpose(2, 0, 1)
        ]
        counts, rating = rater.rate(traffic, greatest=len(own) == 1, long_term=year)
        highest = [
            passes.highest([each.loudest for each in _running(types, own) if each.loudest])
            for own in counts.T
        ]
        share = float(weights.sum())
        return RatedTraffic(counts, replace(rating, highest=highest), None, season, name, share)

    seasons = list(dict.fromkeys(day.season for day in days))
    rows = []
    for season in seasons:
        own = [day for day in days if day.season == season]
        rows += [rated([day], season, day.kind, False) for day in own]
        rows.append(rated(own, season, "week", False))
    overall = rated(days, "", "year", True) if len(seasons) > 1 else rows[-1]
    typical = [period for row in rows if row.days != "week" for period in _by_norm(rater, row)]
    by_norm = sanitary.conclude_sanitary(method, [*typical, *measured_over])
    conclusions = Conclusions(conclude_rating(overall.rating), by_norm)
    return PassResults(passes, overall, conclusions, rows, untimetabled)


def _running(types: Sequence[PassType], counts: Floats) -> list[PassType]:
    return [types[n] for n in np.flatnonzero(counts).tolist()]


def _by_norm(rater: PassRater, day: RatedTraffic) -> list[JudgedPeriod]:
    """The norm's maximum is the loudest pass of any type that runs, and not a type's mean."""
    maxima = []
    for mean, counts in zip(day.rating.maxima.estimates, day.counts.T, strict=True):
        running = _running(rater.types, counts)
        levels_db = [
            ((each.loudest and each.loudest.lafmax_db) or math.nan)
            + character_correction(each.rule.characters)
            for each in running
        ]
        bounds = [each.greatest_bounds for each in running] or [Bounds.of(-math.inf)]
        lower_db, upper_db = map(max, zip(*bounds, strict=True))
        bounds_db = Bounds(lower_db, max(upper_db, mean.bounds.upper_db))
        level_db = float(np.max(levels_db, initial=-np.inf))
        maxima.append(Estimate(level_db, rater.method.budget(), mean.doubts, narrowed=bounds_db))
    corrected = any(each.rule.characters for each in rater.types)
    levels = day.rating.levels.estimates
    return sanitary.judge_typical_day(rater.method, day.days, levels, maxima, corrected, day.season)
