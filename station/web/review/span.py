"""A span under review: its level, its sources, its verdicts and its events."""

from dataclasses import dataclass
from datetime import date

from drivers.errors import InputError
from drivers.times import format_time
from dsp.decibel import finite_or_none
from dsp.events import Event
from station.assessment.conclusion import conclude
from station.assessment.days import site_for_dates
from station.assessment.measured import require_zone, zone_of
from station.assessment.method import LEVEL_KEYS, MAXIMUM_KEYS, Rating
from station.assessment.sanitary import Conclusions
from station.assessment.verdict import NO_DOUBTS, Doubt
from station.core.config.site import Site
from station.core.language import Language
from station.documents.monitoring.wording import briefly
from station.monitoring.passes import rate_railway
from station.monitoring.periods import rate_by_default
from station.standards.gost_r_53187 import PERIODS, Period, period_spans
from station.store.database import Store
from station.store.event_json import event_json
from station.store.events import read_events
from station.store.exclusions import exclusion_json, read_exclusions
from station.store.unset_clock import dated_extent
from station.web.results import Json

LONGEST_DAYS = 31
MOST_EVENTS = 5000
_DECIMALS = 6  # the page rounds, and must do so only once
_LISTED_KEYS = (
    *("id", "time", "duration_s", "kind", "source", "category", "LAE", "LAFmax", "speed_kmh"),
    *("confidence", "unsure", "corrected"),
)


@dataclass(frozen=True)
class Span:
    site: Site
    start_s: float
    end_s: float
    period: Period | None

    @property
    def is_beside_rails(self) -> bool:
        return self.site.source in ("rail", "tram")


def span_of(store: Store, day: date | None, period: Period | None) -> Span:
    """A date, one of its periods, or with no date all the data."""
    site = site_for_dates(store, day, day)
    require_zone(store, site)
    if day:
        spans = period_spans(day, day, zone_of(site), site.periods)
        own = [each for each in spans if period in (None, each.period)]
        return Span(site, own[0].start_s, own[-1].end_s, period)
    start_s, end_s = dated_extent(store) or (0.0, 0.0)
    if period or not 0 < end_s - start_s <= LONGEST_DAYS * 86_400:
        raise InputError.saying("Choose a date to review.")
    return Span(site, start_s, end_s, None)


def review_span(store: Store, span: Span, t: Language) -> Json:
    """The figures are those of the reports over the span, with no option."""
    zone = zone_of(span.site)
    everything = rate_by_default(
        store, span.start_s, span.end_s, by_source=not span.is_beside_rails
    )
    railway = rate_railway(store, span.start_s, span.end_s) if span.is_beside_rails else None
    measured, unsure = everything.overall.measured, railway.review.events if railway else []
    own = measured.periods.of(span.period) if span.period else measured.whole
    split = railway.split if railway else everything.split
    shown_db = {"LAeq": own.levels_db["LAeq"], "Lden": measured.lden_db}
    exclusions = read_exclusions(store, span.start_s, span.end_s)
    return {
        "start": format_time(span.start_s, zone),
        "end": format_time(span.end_s, zone),
        "source": span.site.source,
        "measured": own.json()
        | {key: finite_or_none(db, _DECIMALS) for key, db in shown_db.items()},
        "split": split and split.json()[span.period or "whole"],
        "all_sound": _judged(everything.overall.rating, everything.conclusions, span.period, t),
        "railway": railway and _judged(railway.overall.rating, railway.conclusions, span.period, t),
        "needed": [each.id for each in unsure if each.needed],
        "settles": bool(railway and railway.review.settles),
        "exclusions": [exclusion_json(each, zone) for each in exclusions],
        **_events(store, span, {each.id: n for n, each in enumerate(unsure)}),
    }


def _judged(rating: Rating, whole: Conclusions, period: Period | None, t: Language) -> Json:
    columns = [PERIODS.index(period)] if period else range(len(LEVEL_KEYS))
    rated, sanitary = whole.rating, whole.sanitary.conclusion if not period else None
    if period:
        levels = [
            each.assessments.periods.of(period)
            for each in (rating.levels, *rating.octaves.values())
        ]
        rated = conclude(levels, [rating.maxima.assessments.periods.of(period)])
    if period == "night":  # the norm's day holds the evening too
        nights = (each.conclusion for each in whole.sanitary.periods if each.period == period)
        sanitary = next(nights, None)
    figures = {
        keys[n]: each.json()
        | {"compared": [finite_or_none(bound_db) for bound_db in each.compared_bounds]}
        for keys, indicators in ((LEVEL_KEYS, rating.levels), (MAXIMUM_KEYS, rating.maxima))
        for n, each in enumerate(indicators.assessments)
        if n in columns
    }
    both = [each for each in (rated, sanitary) if each and Doubt.NO_LIMIT not in each.withheld]
    doubts = [each.withheld for each in both if not each.verdict] or [e.indicative for e in both]
    return {
        "conclusion": rated.json(),
        "sanitary": sanitary and sanitary.json(),
        "reasons": briefly(t, NO_DOUBTS.union(*doubts)),
        "figures": figures,
    }


def _events(store: Store, span: Span, ranks: dict[int, int]) -> Json:
    """The unsure ones first, in the order that settles the verdict soonest; then the loudest."""

    def urgency(event: Event) -> tuple[bool, int, float]:
        is_open = event.unsure and event.id in counted
        return not is_open, ranks.get(event.id or 0, len(ranks)), -event.lae_db

    # An event belongs to the span that holds its loudest moment, as in the reports.
    around = span.start_s - 3600, span.end_s
    events = [e for e in read_events(store, *around) if span.start_s <= e.loudest_s < span.end_s]
    counted = {event.id for event in read_events(store, *around, leave_out_excluded=True)}
    zone, listed = zone_of(span.site), []
    for event in sorted(events, key=urgency)[:MOST_EVENTS]:
        whole = event_json(
            event.but(history_db=None, third_octave_le_db=None, ripple_db=None), zone=zone
        )
        listed.append({key: whole[key] for key in _LISTED_KEYS})
        listed[-1]["excluded"] = event.id not in counted
    return {"events": listed, "events_not_listed": len(events) - len(listed)}
