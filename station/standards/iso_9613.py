"""ISO 9613 (GOST 31295): sound outdoors. Results by band have the octaves on the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.bands import exact_hz
from dsp.decibel import energy_sums, to_level

BANDS_HZ: tuple[float, ...] = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
A_WEIGHTS_DB = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])
SOUND_SPEED_MS = 340.0
STANDARD_PRESSURE_KPA = 101.325

_EXACT_HZ = np.array([exact_hz(band) for band in BANDS_HZ])
_THIN_FOLIAGE_DB = np.array([0.0, 0, 1, 1, 1, 1, 2, 3])
_FOLIAGE_DB_PER_M = np.array([0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.09, 0.12])


def a_weighted(octave_db: ArrayLike) -> Floats:
    """Part 2, (5): the A-weighted level of an octave spectrum."""
    return energy_sums(np.asarray(octave_db, float) + A_WEIGHTS_DB)


def air_db_per_m(
    temperature_c: float, humidity_pct: float, pressure_kpa: float = STANDARD_PRESSURE_KPA
) -> Floats:
    """Part 1, (3)-(5) and annex B: absorption by air at the exact mid-band frequencies."""
    kelvin = temperature_c + 273.15
    t, p = kelvin / 293.15, pressure_kpa / STANDARD_PRESSURE_KPA
    vapour = humidity_pct * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261) / p
    oxygen_hz = p * (24 + 40400 * vapour * (0.02 + vapour) / (0.391 + vapour))
    nitrogen_hz = p * t**-0.5 * (9 + 280 * vapour * np.exp(-4.170 * (t ** (-1 / 3) - 1)))
    squared = _EXACT_HZ**2
    oxygen = 0.01275 * np.exp(-2239.1 / kelvin) / (oxygen_hz + squared / oxygen_hz)
    nitrogen = 0.1068 * np.exp(-3352.0 / kelvin) / (nitrogen_hz + squared / nitrogen_hz)
    return np.asarray(8.686 * squared * (1.84e-11 * t**0.5 / p + t**-2.5 * (oxygen + nitrogen)))


def divergence_db(distance_m: ArrayLike) -> Floats:
    """Part 2, (7): spreading from a point source."""
    return 2 * to_level(distance_m) + 11


def ground_db(
    distance_m: ArrayLike, source_height_m: float, receiver_height_m: float, porosity: float
) -> Floats:
    """Part 2, (9) and table 3: the general method over uniform ground.

    The distance is along the ground. `porosity` is G: 0 for hard ground, 1 for porous.
    """
    distance = np.asarray(distance_m, float)
    middle_share = np.maximum(0, 1 - 30 * (source_height_m + receiver_height_m) / distance)
    hardness = np.array([1.0] + [1 - porosity] * 7)
    return np.asarray(
        _end_zone_db(distance, source_height_m, porosity)
        + _end_zone_db(distance, receiver_height_m, porosity)
        - 3 * middle_share[..., None] * hardness
    )


def _end_zone_db(distance_m: Floats, height_m: float, porosity: float) -> Floats:
    growth = 1 - np.exp(-distance_m / 50)
    low = np.exp(-0.09 * height_m**2)
    shape = np.full((*distance_m.shape, len(BANDS_HZ)), 1.5)
    shape[..., 0] = 0
    shape[..., 1] += 3.0 * growth * np.exp(-0.12 * (height_m - 5) ** 2)
    shape[..., 1] += 5.7 * low * (1 - np.exp(-2.8e-6 * distance_m**2))
    shape[..., 2] += 8.6 * growth * low
    shape[..., 3] += 14.0 * growth * np.exp(-0.46 * height_m**2)
    shape[..., 4] += 5.0 * growth * np.exp(-0.9 * height_m**2)
    return np.asarray(-1.5 + porosity * shape)


def alternative_ground_db(
    distance_m: ArrayLike, source_height_m: float, receiver_height_m: float
) -> Floats:
    """Part 2, (10) less (11): A-weighted sound over flat, mostly porous ground."""
    along = np.asarray(distance_m, float)
    direct = np.hypot(along, source_height_m - receiver_height_m)
    mirrored = np.hypot(along, source_height_m + receiver_height_m)
    mean_height = (source_height_m + receiver_height_m) / 2
    ground = np.maximum(0, 4.8 - (2 * mean_height / direct) * (17 + 300 / direct))
    return np.asarray(ground - to_level(1 + (direct / mirrored) ** 2))


def foliage_db(path_m: ArrayLike) -> Floats:
    """Part 2, table A.1: a path through foliage so dense that it blocks the view."""
    path = np.asarray(path_m, float)[..., None]
    thin = np.where(path >= 10, _THIN_FOLIAGE_DB, 0.0)
    return np.where(path > 20, _FOLIAGE_DB_PER_M * np.minimum(path, 200), thin)


def housing_db(built_share: ArrayLike, path_m: ArrayLike, facade_pct: ArrayLike = 0.0) -> Floats:
    """Part 2, (A.1)-(A.3): a built-up area, and a row of buildings along the road or railway."""
    row = -to_level(1 - np.minimum(np.asarray(facade_pct, float), 90) / 100)
    return np.asarray(np.minimum(10.0, 0.1 * np.multiply(built_share, path_m) + row))
