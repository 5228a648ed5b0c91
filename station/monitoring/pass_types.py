"""The mean levels of each type of train or aircraft, from stored or typed passes (8.2.3, 8.2.4)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import reduce
from operator import attrgetter, or_
from pathlib import Path

import numpy as np

from drivers.tables import read_table
from dsp.arrays import Bools, Floats
from dsp.bands import band_name
from dsp.events import Event, Kind
from dsp.events.event import ON_RAILS
from dsp.events.exposure import own_exposure_db
from dsp.events.speed import is_indicative
from dsp.intervals import Flag
from station.assessment.limits import RATED_OCTAVES_HZ
from station.assessment.method import LONE_PASS_UNCERTAINTY_DB, OVERLOAD_ALLOWANCE_DB
from station.assessment.verdict import FAULT_FLAGS, Bounds, verdict_on
from station.core import cells, vocabulary
from station.core.train_types import ANY_TYPE, type_key
from station.monitoring.moments import Moments
from station.monitoring.timetable import TypeRule
from station.standards import uncertainty
from station.standards.gost_r_53187 import character_correction, traffic

_TYPED_COLUMNS = {
    **vocabulary.ROAD_PASS_COLUMNS,
    "date": vocabulary.DATE_HEADINGS,
    "time": vocabulary.ROAD_MEASUREMENT_COLUMNS["from"],
    **{
        name: [f"{name}{unit}" for unit in ("", " Hz", " Гц")]
        for name in map(band_name, RATED_OCTAVES_HZ)
    },
}
# A pass has a maximum for at least the 0.125 s of time weighting F, which is 9 dB under a second.
_MAX_ABOVE_EXPOSURE_DB = 9.0


@dataclass(frozen=True)
class PassType:
    key: str
    name: str
    passes: int
    used: int  # those that are whole and alone, and so make the means
    rule: TypeRule
    exposure_db: float  # (8)
    maximum_db: float  # (9)
    octaves_db: Floats
    exposure_uncertainty_db: float
    maximum_uncertainty_db: float
    speed_kmh: float
    speed_is_indicative: bool  # as no pass was timed better
    flags: int
    exposure_bounds: Bounds
    maximum_bounds: Bounds
    greatest_bounds: Bounds  # of its loudest pass, with K
    loudest: Event | None
    unsure: int  # of its passes
    unsure_uncertainties_db: tuple[float, float]  # of exposure and maximum, if all are passes


@dataclass(frozen=True)
class Violation:
    event: Event
    quantity: str
    level_db: float
    limit_db: float


def rule_for(rules: Mapping[str, TypeRule], key: str) -> TypeRule:
    return rules.get(key) or rules.get(ANY_TYPE) or TypeRule()


def loudest_of(events: Sequence[Event]) -> Event | None:
    return max((e for e in events if e.lafmax_db), key=lambda e: e.lafmax_db or 0, default=None)


def own_exposures_db(events: Sequence[Event]) -> Floats:
    names = ("lae_db", "background_db", "duration_s")
    return own_exposure_db(*(np.array(list(map(attrgetter(n), events)), float) for n in names))


def are_unsure(events: Sequence[Event]) -> Bools:
    return np.array([event.unsure and event.kind in ON_RAILS for event in events], np.bool_)


def as_bounded(events: Sequence[Event], levels_db: Floats) -> tuple[Floats, Floats]:
    """Each pass's level as far as it is trusted (NaN if not), and the most it may have been."""
    flags = np.array([int(event.flags) for event in events], np.int64)
    allowance_db = OVERLOAD_ALLOWANCE_DB * (flags & Flag.OVERLOAD > 0)
    untrusted = (flags & FAULT_FLAGS > 0) | are_unsure(events)
    return np.where(untrusted, np.nan, levels_db), levels_db + allowance_db


def pass_type(key: str, events: Sequence[Event], rule: TypeRule) -> PassType:
    whole = [event for event in events if not event.marks]
    used, correction_db = whole or events, character_correction(rule.characters)
    exposures = own_exposures_db(used)
    maxima = np.array([event.lafmax_db for event in used], float)
    spectra = np.array([event.octave_le_db for event in used if event.octave_le_db], float)
    well_timed = [event for event in events if event.speed_kmh and not is_indicative(event)]
    speeds = [event.speed_kmh for event in well_timed or events if event.speed_kmh]

    # One unsure outlier must not prove an excess by widening the uncertainty.
    sure = ~are_unsure(used)
    sure |= not sure.any()

    def spread_db(levels_db: Floats) -> float:
        found_db = uncertainty.spread_of_repeats(levels_db, of_mean=True)
        return LONE_PASS_UNCERTAINTY_DB if math.isnan(found_db) else found_db

    def mean_bounds(levels_db: Floats) -> Bounds:
        own = (levels_db, *as_bounded(used, levels_db))
        all_db, trusted_db, most_db = (traffic.type_level(each, correction_db) for each in own)
        if math.isnan(trusted_db):
            return Bounds() if math.isnan(most_db) else Bounds(upper_db=most_db)
        return Bounds(min(all_db, trusted_db), max(most_db, trusted_db))

    every_maximum = as_bounded(events, np.array([event.lafmax_db for event in events], float))
    least_db, most_db = (float(np.fmax.reduce(each)) + correction_db for each in every_maximum)
    octaves_db = [
        traffic.type_level(spectra[:, n], correction_db) if spectra.size else math.nan
        for n in range(len(RATED_OCTAVES_HZ))
    ]
    return PassType(
        key,
        events[0].category or key,
        len(events),
        len(whole),
        rule,
        traffic.type_level(exposures, correction_db),
        traffic.type_level(maxima, correction_db),
        np.array(octaves_db),
        spread_db(exposures[sure]),
        spread_db(maxima[sure]),
        sum(speeds) / len(speeds) if speeds else math.nan,
        bool(speeds and not well_timed),
        reduce(or_, (int(event.flags) for event in used)),
        mean_bounds(exposures),
        mean_bounds(maxima),
        Bounds(Bounds.of(least_db).lower_db, Bounds.of(most_db).upper_db),
        loudest_of(events),
        int(are_unsure(events).sum()),
        (spread_db(exposures), spread_db(maxima)),
    )


def violations(events: Sequence[Event], rules: Mapping[str, TypeRule]) -> list[Violation]:
    """8.4.3. Where the source gives no F maximum, a slower one stands in as a lower bound."""
    found = []
    for event in events if rules else ():
        rule = rule_for(rules, type_key(event.category))
        maximum_db = event.lafmax_db or event.lasmax_db or event.peak_db or math.nan
        for quantity, level_db, limit_db in (
            ("LAmax", maximum_db, rule.lamax_limit_db),
            ("LAE", event.lae_db, rule.lae_limit_db),
        ):
            if verdict_on(level_db, limit_db) == "exceeds":
                found.append(Violation(event, quantity, level_db, limit_db))
    return found


def read_typed_passes(
    path: Path, kind: Kind, zone: tzinfo | None
) -> tuple[list[Event], dict[int | None, str]]:
    """The passes, each with its line as its id, and the times that are typed without a date.

    A pass with no date starts at NaN.
    """
    table = read_table(path, columns=_TYPED_COLUMNS, required=["type", "LAE"])
    moments = Moments(table, ["time"], zone)
    events, clocks = [], dict[int | None, str]()
    for row in table:
        exposure_db, maximum_db = (
            cells.level_db(row, "LAE", required=True),
            cells.level_db(row, "LAmax"),
        )
        if maximum_db > exposure_db + _MAX_ABOVE_EXPOSURE_DB:
            raise row.error("LAmax", "it is too far above LAE. Check that they are not swapped.")
        time_s = moments.utc_s(row, "time") if row.text("time") else None
        clocks[row.line] = row.text("time") or row.text("date")
        bands_db = tuple(cells.level_db(row, band_name(hz)) for hz in RATED_OCTAVES_HZ)
        events.append(
            Event(
                math.nan if time_s is None else time_s,
                0.0,
                kind,
                exposure_db,
                row.text("type") or None,
                None if math.isnan(maximum_db) else maximum_db,
                octave_le_db=None if np.isnan(bands_db).all() else bands_db,
                id=row.line,
            )
        )
    return events, clocks
