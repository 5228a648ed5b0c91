"""The outlines of pass-bys: their plateaus, their flanks, and the valleys between two of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Floats
from dsp.decibel import to_energy, to_level
from dsp.events.curves import Curves, first_and_last, middle_values, pick, running_sums

_SMOOTHING_S = 0.3
_HALF_DB = 3.01
_LONGEST_HORN_S = 5.0
_DEEPEST_BODY_DB = 28


@dataclass(frozen=True, eq=False)
class Outlines:
    """Level curves with their background taken away, and the times of their heads and tails.

    A long train's level is half of its plateau just as its head or its tail is abreast.
    """

    curves: Curves
    level_db: Floats
    plateau_db: Floats
    head_db: Floats  # the plateau behind the head, which loud cars may raise above the whole's
    tail_db: Floats

    @staticmethod
    def of(curves: Curves, background_db: Floats) -> "Outlines":
        """Smoothed over 0.3 s. A background that is not known is -inf."""
        level_db = to_level(curves.running_mean(own_energy(curves, background_db), _SMOOTHING_S))
        plateau_db = _plateaus_db(curves, level_db, background_db)
        body = curves.given & (level_db >= plateau_db[:, None] - _HALF_DB)
        first, last = (column[:, None] for column in first_and_last(body))
        third, columns = np.maximum((last + 1 - first) // 3, 1), np.arange(curves.width)
        head_db = middle_values(level_db, (columns >= first) & (columns < first + third))
        tail_db = middle_values(level_db, (columns <= last) & (columns > last - third))
        head_db, tail_db = np.maximum(plateau_db, head_db), np.maximum(plateau_db, tail_db)
        return Outlines(curves, level_db, plateau_db, head_db, tail_db)

    @cached_property
    def body_s(self) -> tuple[Floats, Floats]:
        """When the head and the tail were abreast."""
        return self.rise_s(_HALF_DB), self.fall_s(_HALF_DB)

    def rise_s(self, down_db: float | Floats) -> Floats:
        """When the level first came within `down_db` of the plateau."""
        return self.curves.rise_s(self.level_db, self.head_db - down_db)

    def fall_s(self, down_db: float | Floats) -> Floats:
        """When the level was last within `down_db` of the plateau."""
        return self.curves.fall_s(self.level_db, self.tail_db - down_db)

    def head_depth_db(self) -> Floats:
        """How far below the plateau the curve starts."""
        return self.head_db - self.level_db[:, 0]

    def tail_depth_db(self) -> Floats:
        """How far below the plateau the curve ends."""
        return self.tail_db - self.level_db[:, -1]


def own_energy(curves: Curves, background_db: Floats) -> Floats:
    """What is left when the background is taken away, and never quite nothing."""
    background = to_energy(background_db)[:, None]
    least = np.maximum(background / 4, curves.energy.max(axis=1, keepdims=True) * 1e-6)
    return np.asarray(np.maximum(curves.energy - background, least))


def _plateaus_db(curves: Curves, level_db: Floats, background_db: Floats) -> Floats:
    """The level of each train's body, which a horn, a bang or a loud locomotive may overtop.

    A flank only gets slower as it gets lower. So a band of levels in which the curve stays much
    longer than in the band beneath is a plateau, and the lowest such is the body.
    """
    ordered_db = np.sort(np.where(curves.given, level_db, np.inf), axis=1)
    count, top_db = curves.count[:, None], level_db.max(axis=1, keepdims=True)
    ends_db = np.maximum(level_db[:, 0], level_db[:, -1])
    lowest_db = np.maximum(background_db + 10, ends_db + 8)[:, None]
    lowest_db = np.maximum(top_db - _DEEPEST_BODY_DB, lowest_db)
    # How many rows lie under each whole decibel from 9 below the lowest centre upwards.
    steps = _DEEPEST_BODY_DB + 17
    cells = np.floor(ordered_db - lowest_db + 10).clip(0, steps - 1).astype(np.int64)
    cells += np.arange(len(cells))[:, None] * steps
    under = np.bincount(cells.ravel(), minlength=len(cells) * steps).reshape(-1, steps).cumsum(1)
    beneath, lower, upper, over = (under[:, n : n + _DEEPEST_BODY_DB] for n in (0, 6, 12, 15))
    centres, within = np.arange(_DEEPEST_BODY_DB), upper - lower
    flat = (count >= 8) & (lowest_db + centres < top_db - 2 - 1e-9)
    flat &= (within > 2 * (lower - beneath) + 2) & (within > 0.4 * (count - upper))

    # A body holds a fair share of the energy, unless a horn overtops it: briefly, with no flanks.
    # Any other flat stretch is a pedestal, such as a flank that a cutting or a building cuts off.
    exposure = running_sums(to_energy(np.where(curves.given, ordered_db, -np.inf)))
    above, step_s = count - over, curves.step_s[:, None]
    at_top = count - (ordered_db < top_db - 5).sum(axis=1, keepdims=True)
    horn = (above * step_s <= _LONGEST_HORN_S) & (above <= 1.5 * at_top + 0.4 / step_s)
    flat &= horn | (pick(exposure, upper) >= 0.25 * exposure[:, -1:])

    near_lowest = flat & (centres < flat.argmax(axis=1)[:, None] + 6)
    rows, best = np.arange(len(flat)), np.where(near_lowest, within, 0).argmax(axis=1)
    in_body = lower[rows, best] + within[rows, best] // 2
    top_count = curves.count - (ordered_db < top_db - _HALF_DB).sum(axis=1)
    in_hump = curves.count - 1 - (0.3 * top_count).astype(np.int64)
    return pick(ordered_db, np.where(flat.any(axis=1), in_body, in_hump))


def rim_levels_db(curves: Curves) -> Floats:
    """The lower of the highest levels before and after each row. A valley lies below it."""
    before_db = np.maximum.accumulate(curves.slow_db, axis=1)
    after_db = np.maximum.accumulate(curves.slow_db[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.minimum(before_db, after_db))


def held_db(curves: Curves, hold_s: float) -> Floats:
    """The highest level within half of `hold_s` of each row, so that a shorter dip is filled."""
    level_db = curves.slow_db
    highest_db, reach = level_db.copy(), curves.rows_in(hold_s / 2)
    for shift in range(1, min(int(reach.max()), curves.width - 1) + 1):
        later_db, earlier_db = highest_db[:, shift:], highest_db[:, :-shift]
        reaches = reach[:, None] >= shift
        np.maximum(later_db, level_db[:, :-shift], out=later_db, where=reaches)
        np.maximum(earlier_db, level_db[:, shift:], out=earlier_db, where=reaches)
    return highest_db
