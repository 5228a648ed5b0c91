"""8.2, 8.3, 9 and 10: uncertainty, the required reduction and the remedies."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.decibel import energy_sum, to_level

TABLE_10_DISTANCE_M = 1000
TABLE_10_HEIGHT_M = 30

# 10.3: the least and the most that each remedy gives, dBA.
REMEDIES_DB: dict[str, tuple[float, float]] = {
    "rail_dampers": (4, 5),
    "damping_mastic": (7, 8),
    "rail_grinding": (7, 9),
    "screen": (12, 15),
    "cutting_or_embankment": (8, 16),
    "glazing": (20, 30),
}


def path_sigma_db(distance_m: ArrayLike, height_m: ArrayLike) -> Floats:
    """Table 10. Beyond the table its larger value holds."""
    height = np.asarray(height_m, float)
    high_and_near = (height >= 5) & (height <= TABLE_10_HEIGHT_M) & (np.asarray(distance_m) < 100)
    return np.where(high_and_near, 1.0, 3.0)


def combined_sigma_db(source_db: ArrayLike, path_db: ArrayLike) -> Floats:
    """(29)."""
    return np.asarray(np.hypot(np.asarray(source_db, float), np.asarray(path_db, float)))


def upper_level(level_db: ArrayLike, sigma_db: ArrayLike) -> Floats:
    """(14) with k = 2 (9.2): the level that is compared with a limit."""
    return np.asarray(np.asarray(level_db, float) + 2 * np.asarray(sigma_db, float))


def source_count(rail_db: float, others_db: list[float]) -> int:
    """The n of (15), with its note."""
    if not others_db or rail_db - energy_sum(others_db) >= 10 - 1e-9:
        return 1
    return len(others_db) + int(np.isfinite(rail_db))


def required_reduction_db(upper_db: ArrayLike, limit_db: ArrayLike, count: ArrayLike = 1) -> Floats:
    """(15). A negative value is a margin."""
    return np.asarray(np.asarray(upper_db, float) - np.asarray(limit_db, float) + to_level(count))
