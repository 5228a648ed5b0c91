"""8.4, 8.5 and 8.7: the terms of (16) and (17) that ISO 9613 and the screens do not give."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.decibel import to_level
from station.standards.gost_r_54933.source import REFERENCE_M

FACADE_DB = 3.0


def energy_divergence_db(distance_m: ArrayLike) -> Floats:
    """How the energy of a whole passage falls beside a long track: the cautious form of (18)."""
    return to_level(np.asarray(distance_m, float) / REFERENCE_M)


def equivalent_divergence_db(distance_m: ArrayLike, length_m: ArrayLike) -> Floats:
    """(18), restored from the standard's model of a train as a uniform line source."""
    length = np.asarray(length_m, float)
    ratio = _mean_view(length / REFERENCE_M) / _mean_view(length / np.asarray(distance_m, float))
    return to_level(ratio) + energy_divergence_db(distance_m)


def _mean_view(length_ratio: Floats) -> Floats:
    return np.asarray(np.arctan(length_ratio) - np.log1p(length_ratio**2) / (2 * length_ratio))


def maximum_divergence_db(distance_m: ArrayLike, length_m: ArrayLike) -> Floats:
    """(19), restored from the same model."""
    half = np.asarray(length_m, float) / 2
    ratio = np.arctan(half / REFERENCE_M) / np.arctan(half / np.asarray(distance_m, float))
    return to_level(ratio) + energy_divergence_db(distance_m)


def view_db(angle_deg: ArrayLike) -> Floats:
    """8.4.3, recalled: a line that is seen within less than 180°."""
    return to_level(180 / np.asarray(angle_deg, float))


def greenery_db(width_m: ArrayLike) -> Floats:
    """8.4.3, note 2: ordinary greenery."""
    return np.asarray(np.multiply(0.04, width_m), float)
