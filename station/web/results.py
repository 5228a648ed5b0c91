"""What the JSON API answers about one station's database."""

import math
import time
from dataclasses import asdict
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.times import format_time
from dsp.arrays import Floats
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ, band_name
from dsp.decibel import finite_or_none
from dsp.events import Kind
from dsp.intervals import QUANTITIES, Flag, flag_names
from dsp.summary import Summary
from station.assessment.conclusion import conclude_rating
from station.assessment.days import dates_as_span, day_results, site_for_dates
from station.assessment.limits import site_territory
from station.assessment.measured import PERCENTS, zone_of
from station.assessment.method import LEVEL_KEYS
from station.assessment.sanitary import conclude_each_date
from station.collector.ledger import Ledger
from station.core.config.site import Site
from station.monitoring.periods import PeriodResults, RatedSpan, rate_by_default
from station.standards.gost_r_53187 import period_at, period_spans
from station.store.calibrations import calibration_record, read_calibrations
from station.store.codec import FIRST_S, LAST_S
from station.store.database import Store
from station.store.event_json import event_json
from station.store.events import read_events
from station.store.exclusions import exclusion_json, read_exclusions
from station.store.gaps import latest_gaps
from station.store.health import latest_alerts, read_health
from station.store.instruments import read_instruments
from station.store.intervals import bare_minutes, extent, has_intervals
from station.store.minutes import latest_flags
from station.store.site import read_site
from station.store.summary import summarise
from station.store.unset_clock import dated_extent

Json = dict[str, Any]

_DAY_S = 86_400
_STEPS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_LONGEST_WITH_PERIODS_S = 32 * _DAY_S
_LONGEST_WITH_DETAIL_S = 93 * _DAY_S  # spectra and percentiles take five times as long to sum
_MAX_EVENTS_MARKED = 300
_LATEST = 50  # of calibrations, gaps and alerts
_DECIMALS = 6  # the page rounds to 0.1 dB, and 54.649 must not get there by way of 54.65


def _limits(site: Site) -> dict[str, float | None] | None:
    if (territory := site_territory(site)) is None:
        return None
    return dict(zip(LEVEL_KEYS, map(finite_or_none, territory.equivalent_db), strict=True))


def dates_of(site: Site, span_s: tuple[float, float]) -> tuple[date, date]:
    first, last = (
        period_at(time_s, zone_of(site), site.periods).date
        for time_s in (span_s[0], max(span_s[0], span_s[1] - 0.01))
    )
    return first, last


def _is_simulated(store: Store) -> bool:
    return bool(latest_flags(store) & Flag.SIMULATED)


def _missing_records(store: Store) -> int | None:
    """Of a collector's copy, how many of the station's records have not come."""
    ledger = store.setting("ledger")
    return Ledger.load(ledger).missing if ledger else None


def describe(store: Store) -> Json:
    site, span_s = read_site(store), dated_extent(store)
    zone = zone_of(site)
    first_data, last_data = (format_time(t, zone) for t in span_s) if span_s else (None, None)
    first_date, last_date = (
        map(str, dates_of(site, span_s)) if span_s and site.zone else (None, None)
    )
    return site.model_dump(mode="json") | {
        "timezone": site.timezone or "UTC",
        "timezone_known": site.timezone is not None,
        "limits": _limits(site),
        "simulated": _is_simulated(store),
        "missing_records": _missing_records(store),
        "first_data": first_data,
        "last_data": last_data,
        "first_date": first_date,
        "last_date": last_date,
        "now": format_time(time.time(), zone),
    }


def _judged(
    store: Store, first: date | None, last: date | None
) -> tuple[PeriodResults | None, Json]:
    """The verdicts of the report over those dates. A broken file of limits costs only these."""
    try:
        results = rate_by_default(
            store, *dates_as_span(site_for_dates(store, first, last), first, last)
        )
    except InputError as error:
        return None, {"conclusion": None, "sanitary": None, "verdict_error": str(error)}
    found = results.conclusions
    return results, {
        "conclusion": found.rating.json(),
        "sanitary": found.sanitary.conclusion.json(),
    }


def _rating(rated: RatedSpan) -> Json:
    verdict = conclude_rating(rated.rating).verdict
    return {"verdict": verdict, "rating": rated.rating.levels.json(LEVEL_KEYS)}


def days(store: Store, first: date | None, last: date | None) -> Json:
    measured = day_results(store, first, last, _DECIMALS)
    results, verdicts = _judged(store, first, last)
    if results:
        by_norm = conclude_each_date(results.method, results.conclusions.sanitary)
        verdict_of = {str(day): own.verdict for day, own in by_norm.items()}
        measured["overall"] |= _rating(results.overall)
        for day, rated in zip(measured["days"], results.days, strict=True):
            day |= _rating(rated) | {"sanitary_verdict": verdict_of.get(day["date"])}
    return measured | verdicts


def station_in_brief(store: Store, judged: bool) -> Json:
    """The overview's row: the verdicts of the default report, and the last week's Lden."""
    site, span_s = read_site(store), dated_extent(store)
    row = {name: getattr(site, name) for name in ("name", "address", "latitude", "longitude")}
    row["limit"] = (_limits(site) or {}).get("Lden")
    row["timezone_known"] = site.timezone is not None
    row |= {"Lden": None, "Lnight": None, "coverage": None, "complete": False}
    row["simulated"] = _is_simulated(store)
    row |= dict.fromkeys(("verdict", "conclusion", "sanitary", "excess"))
    row["last_data_s"] = span_s and span_s[1]
    if span_s is None or site.zone is None:
        return row
    first, last = dates_of(site, span_s)
    if (last - first).days >= 7 and period_at(span_s[1], site.zone, site.periods).date == last:
        last -= timedelta(days=1)
    week = day_results(store, last - timedelta(days=6), last, _DECIMALS)["overall"]
    row["simulated"] = "simulated" in week["flags"]
    row |= {name: week[name] for name in ("Lden", "Lnight", "coverage", "complete")}
    results, verdicts = _judged(store, None, None) if judged and site.territory else (None, {})
    if results:
        margins_db = [each.margin_db for each in results.overall.rating.assessments if each.verdict]
        row["verdict"] = results.conclusions.rating.verdict
        # While some level has no verdict, the others' margins say nothing of the whole.
        row["excess"] = 0.0 - min(margins_db) if row["verdict"] else None
    return row | verdicts


def level_history(store: Store, start_s: float, end_s: float, points: int) -> Json:
    """Energy averages in at most about `points` steps. A step with no data is null."""
    site = read_site(store)
    zone = zone_of(site)
    step_s, edges_s = _steps(store, start_s, end_s, points, zone)
    start_s, end_s = float(edges_s[0]), float(edges_s[-1])
    starts_s, ends_s = edges_s[:-1], edges_s[1:]
    detailed = end_s - start_s <= _LONGEST_WITH_DETAIL_S
    steps = summarise(store, starts_s, ends_s, spectra=detailed, percentiles=detailed)

    exclusions = read_exclusions(store, start_s, end_s)
    touched = np.zeros(len(starts_s), np.bool_)
    for exclusion in exclusions:
        first = np.searchsorted(ends_s, exclusion.start_s, "left")
        touched[first : np.searchsorted(starts_s, exclusion.end_s, "right")] = True
    unexcluded_db = np.full(len(starts_s), np.nan)
    whole = summarise(store, starts_s[touched], ends_s[touched], apply_exclusions=False)
    unexcluded_db[touched] = whole.levels.level("LAeq")

    events = read_events(store, start_s, end_s, limit=_MAX_EVENTS_MARKED + 1)
    periods = []
    if site.zone and end_s - start_s <= _LONGEST_WITH_PERIODS_S:
        of_dates = period_spans(*dates_of(site, (start_s, end_s)), zone, site.periods)
        periods = [p for p in of_dates if p.start_s < end_s and p.end_s > start_s]
    return {
        **_span(start_s, end_s, zone),
        "step_s": step_s,
        "time_s": starts_s.tolist(),
        "duration_s": steps.levels.duration_s.round(3).tolist(),
        **{name: json_levels(steps.levels.level(name)) for name in ("LAeq", "LAFmax", "LAFmin")},
        "LAeq_unexcluded": json_levels(unexcluded_db),
        "summary": _summary(steps.over(start_s, end_s)),
        "periods": [{"period": p.period, **_span(p.start_s, p.end_s, zone)} for p in periods],
        "exclusions": [exclusion_json(exclusion, zone) for exclusion in exclusions],
        "events": [
            {"id": event.id, **_span(event.start_s, event.end_s, zone)}
            for event in (events if len(events) <= _MAX_EVENTS_MARKED else [])
        ],
    }


def _steps(
    store: Store, start_s: float, end_s: float, points: int, zone: tzinfo
) -> tuple[int, Floats]:
    """A round step, and its edges on the zone's clock. The span is widened to whole stored rows."""
    has_seconds = has_intervals(store, start_s - 60, end_s)
    has_seconds = has_seconds and not len(bare_minutes(store, start_s, end_s))
    min_s = max((end_s - start_s) / points, 1 if has_seconds else 60)
    step_s = next((s for s in _STEPS_S if s >= min_s), math.ceil(min_s / _DAY_S) * _DAY_S)
    grain_s = 1 if has_seconds else 60
    start_s, end_s = start_s // grain_s * grain_s, -(-end_s // grain_s) * grain_s
    offset_s = (datetime.fromtimestamp(start_s, zone).utcoffset() or timedelta()).total_seconds()
    first_s = ((start_s + offset_s) // step_s + 1) * step_s - offset_s
    return step_s, np.concatenate([[start_s], np.arange(first_s, end_s, step_s), [end_s]])


def json_levels(levels_db: Floats) -> list[float | None]:
    return [level if math.isfinite(level) else None for level in levels_db.round(2).tolist()]


def _span(start_s: float, end_s: float | None, zone: tzinfo) -> Json:
    return {"start": format_time(start_s, zone), "end": end_s and format_time(end_s, zone)}


def _summary(summary: Summary) -> Json:
    levels = summary.levels

    def bands(frequencies_hz: tuple[float, ...], levels_db: Floats) -> Json | None:
        named = zip(map(band_name, frequencies_hz), json_levels(levels_db[0]), strict=True)
        return {name: level for name, level in named if level is not None} or None

    return {
        "duration_s": round(float(levels.duration_s[0]), 3),
        "coverage": round(float(summary.coverage[0]), 6),
        "flags": flag_names(int(levels.flags[0])),
        **{name: finite_or_none(levels.level(name)[0], _DECIMALS) for name in QUANTITIES},
        **{f"LA{share}": finite_or_none(summary.exceeded_db(share)[0], 2) for share in PERCENTS},
        "third_octave": bands(THIRD_OCTAVES_HZ, levels.wide("third_octave_db")),
        "octave": bands(OCTAVES_HZ, levels.octaves()),
    }


def event_page(
    store: Store, start_s: float | None, end_s: float | None, kind: Kind | None, limit: int
) -> Json:
    """The newest first. `next_to`, given as the next request's `to`, fetches the older ones."""
    zone = zone_of(read_site(store))
    kinds = [kind] if kind else None
    found = read_events(store, start_s, end_s, kinds=kinds, limit=limit + 1, newest_first=True)
    events = found[:limit]
    span_s = (events[-1].start_s, events[0].start_s + 0.001) if events else (0, 0)
    counted = {event.id for event in read_events(store, *span_s, leave_out_excluded=True)}
    return {
        "events": [
            event_json(event, zone=zone) | {"excluded": event.id not in counted} for event in events
        ],
        "next_to": format_time(events[-1].start_s - 0.001, zone) if found[limit:] else None,
    }


def health_report(store: Store, running_health: Json | None) -> Json:
    zone, span_s = zone_of(read_site(store)), extent(store)
    uses = read_instruments(store, span_s[1] - 0.01 if span_s else FIRST_S, LAST_S)
    return {
        "health": running_health or read_health(store),
        "missing_records": _missing_records(store),
        "instrument": (
            asdict(uses[-1].instrument) | {"software_version": uses[-1].software_version}
            if uses
            else None
        ),
        "calibrations": [calibration_record(c) for c in read_calibrations(store)[::-1][:_LATEST]],
        "gaps": [
            _span(gap.start_s, gap.end_s, zone) | {"reason": gap.reason}
            for gap in latest_gaps(store, _LATEST)
        ],
        "alerts": latest_alerts(store, _LATEST),
    }
