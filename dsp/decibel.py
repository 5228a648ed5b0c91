"""Decibel arithmetic. NaN is a level that was not given; -inf is one with no energy."""

import math
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Ints


def to_energy(level_db: ArrayLike) -> Floats:
    """The energy of a level in dB: E = 10^(L/10), the mean square over its reference's square."""
    return np.asarray(np.exp(np.asarray(level_db, dtype=np.float64) * (math.log(10) / 10)))


def to_level(energy: ArrayLike) -> Floats:
    """The level of an energy ratio, in dB: L = 10 lg E. No energy gives -inf."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10.0 * np.log10(np.asarray(energy, dtype=np.float64)))


def energy_sums(levels_db: ArrayLike, axis: int | None = -1) -> Floats:
    """`energy_sum` along an axis, in dB, passing over NaN. NaN where no level is given."""
    energy = to_energy(levels_db)
    return np.where(np.isnan(energy).all(axis), np.nan, to_level(np.nansum(energy, axis)))


def energy_sum(levels_db: ArrayLike) -> float:
    """The level of several sources, or bands, together.

        L = 10 lg Σ 10^(L_i / 10)

    Levels and the result are in dB: 60 and 60 give 63.01. NaN levels are passed over, and the
    result is NaN if none is left.
    """
    energy = to_energy(levels_db)
    if not (given := energy[~np.isnan(energy)]).size:
        return math.nan
    return 10 * math.log10(total) if (total := given.sum()) else -math.inf


def energy_means(levels_db: Floats, weights: Floats, groups: Ints, group_count: int) -> Floats:
    """`energy_mean` of each group of rows, by column, in dB. NaN for a group with no level.

    Row i of `levels_db` has the weight `weights[i]` and belongs to group number `groups[i]`.
    """
    if levels_db.ndim == 2:
        width = levels_db.shape[1]
        cells = (groups[:, None] * width + np.arange(width)).ravel()
        means = energy_means(levels_db.ravel(), weights.repeat(width), cells, group_count * width)
        return means.reshape(group_count, width)
    given = ~np.isnan(levels_db) & (weights > 0)
    if not given.all():
        levels_db, weights, groups = levels_db[given], weights[given], groups[given]
    energy = np.bincount(groups, to_energy(levels_db) * weights, group_count)
    with np.errstate(invalid="ignore"):
        return to_level(energy / np.bincount(groups, weights, group_count))


def energy_mean(levels_db: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """The equivalent continuous level Leq: the steady level that has the same energy.

        Leq = 10 lg (Σ t_i 10^(L_i / 10) / Σ t_i)

    The levels L_i and the result are in dB. The `weights` t_i are their durations, in any one unit,
    and are equal by default: 60 and 70 give 67.40. NaN levels and their weights are passed over.
    This is the time-averaged sound level of IEC 61672-1, put together from parts.
    """
    levels, spans = np.broadcast_arrays(np.asarray(levels_db, float), np.asarray(weights, float))
    return float(energy_means(levels.ravel(), spans.ravel(), np.zeros(levels.size, np.int64), 1)[0])


def exposure_level(levels_db: ArrayLike, durations_s: ArrayLike) -> float:
    """The sound exposure level LE, or SEL: the level of one second that holds all the energy.

        LE = 10 lg Σ (t_i / 1 s) 10^(L_i / 10) = Leq + 10 lg (T / 1 s)

    The equivalent levels L_i and the result are in dB, their durations t_i are in seconds, and T is
    the sum of these: 70 dB for 10 s gives 80 dB. A-weighted levels give LAE. Source: IEC 61672-1.
    """
    return energy_sum(np.asarray(levels_db, float) + to_level(durations_s))


def round_half_up(value: float, decimals: int = 0) -> float:
    """Round for presentation as the standards do: a half goes away from zero."""
    if not math.isfinite(value) or abs(value) >= 1e15:
        return value
    if abs(value) < 1e5 and decimals <= 4 and abs(value * 10**decimals % 1 - 0.5) > 1e-4:
        return round(float(value), decimals) + 0.0  # far from a half, and several times as fast
    # Nine decimals absorb binary noise, so that 54.65 is a half although it is stored as less.
    exact = Decimal(f"{value:.9f}")
    return float(exact.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)) + 0.0


def finite_or_none(value: float | None, decimals: int | None = None) -> float | None:
    """A number as results carry it: None in place of NaN and infinities."""
    if value is None or not math.isfinite(value):
        return None
    return float(value) if decimals is None else round_half_up(value, decimals)
