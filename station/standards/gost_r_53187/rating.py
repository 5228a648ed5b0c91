"""Rating levels (5.1-5.5) and their limits (5.6). NaN is a level that is not known.

Formulas (1)-(3) are restored from the definitions around them: the copy at hand is damaged.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.decibel import energy_mean, exposure_level, to_energy, to_level
from station.standards.gost_r_53187.periods import STANDARD_STARTS, Starts, period_hours

# Table 1. It names railways and not trams, so trams get no allowance.
ORIGIN_CORRECTION_DB = {"road": 0.0, "aircraft": 3.0, "rail": -3.0, "tram": 0.0, "industrial": 0.0}
CHARACTER_CORRECTION_DB = {"impulsive": 5.0, "tonal": 5.0}
PERIOD_PENALTY_DB = (0.0, 5.0, 10.0)
RAIL_ALLOWANCE_MAX_KMH = 250.0
PREVAILS_BY_DB = 10.0  # 4.1: a source may then be monitored on its own
EVENING_LIMIT_OFFSET_DB = -5.0


def origin_correction(
    source: str | None, *, long_diesel: bool = False, speed_kmh: float | None = None
) -> float:
    """Table 1 and its note: long diesel trains and those above 250 km/h get no allowance."""
    if source == "rail" and (long_diesel or (speed_kmh or 0) > RAIL_ALLOWANCE_MAX_KMH):
        return 0.0
    return 0.0 if source is None else ORIGIN_CORRECTION_DB[source]


def character_correction(characters: Iterable[str]) -> float:
    """Table 1. It does not say that the two add up, so sound of both kinds gets the greater."""
    return max((CHARACTER_CORRECTION_DB[name] for name in characters), default=0.0)


def rating_level(
    levels_db: ArrayLike, durations_s: ArrayLike, corrections_db: ArrayLike, period_s: float
) -> float:
    """(1)-(3): each level is one source over one sub-interval, and sources may overlap."""
    corrected = np.asarray(levels_db, float) + np.asarray(corrections_db, float)
    return exposure_level(corrected, durations_s) - 10 * math.log10(period_s)


def lden_shares(period_levels_db: ArrayLike, starts: Starts = STANDARD_STARTS) -> Floats:
    """The three terms of (4), as energies. Day, evening and night lie along the last axis."""
    penalised = np.asarray(period_levels_db, float) + PERIOD_PENALTY_DB
    return np.asarray(to_energy(penalised) * period_hours(starts) / 24)


def lden_of(period_levels_db: ArrayLike, starts: Starts = STANDARD_STARTS) -> Floats:
    """(4) for many dates or bands at once. Day, evening and night lie along the last axis."""
    return to_level(lden_shares(period_levels_db, starts).sum(axis=-1))


def lden(
    day_db: float, evening_db: float, night_db: float, starts: Starts = STANDARD_STARTS
) -> float:
    """(4): the day-evening-night level. NaN unless all three are known."""
    return float(lden_of((day_db, evening_db, night_db), starts))


def long_term_level(levels_db: ArrayLike, measured_s: ArrayLike = 1.0) -> float:
    """(5): one period's level over many dates. With gaps, each counts by its measured time."""
    return energy_mean(levels_db, measured_s)


def rating_maximum(maxima_db: ArrayLike, character_corrections_db: ArrayLike = 0.0) -> float:
    """(6): the greatest maximum among the sources, each with its character correction only."""
    corrected = np.asarray(maxima_db, float) + np.asarray(character_corrections_db, float)
    return float(np.fmax.reduce(corrected.ravel(), initial=np.nan))


def period_limits(day_limit_db: float, night_limit_db: float) -> tuple[float, float, float]:
    """5.6: the limits of day, evening and night from the sanitary two. Lden takes the day's."""
    return (day_limit_db, day_limit_db + EVENING_LIMIT_OFFSET_DB, night_limit_db)
