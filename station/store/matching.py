"""Telling a repeat of stored intervals from different data for the same time."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Ints, expand_ranges
from dsp.intervals import QUANTITIES, Intervals
from station.store.codec import MINUTE_US, to_us

TOUCH_S = 0.002  # intervals that share less than this only touch


@dataclass(frozen=True)
class Match:
    """A value for each new interval."""

    taken: Bools  # an old one has some of its time
    same: Bools  # the two are one measurement
    completed: Bools  # and the new one has quantities that the old one lacks
    rival: Ints  # the row of that old one


def match(old: Intervals, new: Intervals) -> Match:
    if len(new) and old.end_s.max(initial=-np.inf) <= new.start_s.min():  # as nearly always
        none = np.zeros((3, len(new)), np.bool_)
        return Match(none[0], none[1], none[2], np.full(len(new), len(old)))
    slack_s = np.minimum(TOUCH_S, new.duration_s / 2)
    before = np.searchsorted(old.end_s, new.start_s + slack_s)
    taken = np.searchsorted(old.start_s, new.end_s - slack_s) > before
    same, completed = np.zeros(len(new), np.bool_), np.zeros(len(new), np.bool_)
    if taken.any():
        same[taken], completed[taken] = _compare(old[before[taken]], new[taken])
    return Match(taken, same, completed, before)


def _compare(old: Intervals, new: Intervals) -> tuple[Bools, Bools]:
    def table(rows: Intervals) -> np.ndarray:
        wide = [name for name in ("third_octave_db", "octave_db") if getattr(new, name) is not None]
        return np.column_stack([*map(rows.level, QUANTITIES), *map(rows.wide, wide)])

    old_db, new_db = table(old), table(new)
    agree = np.isclose(old_db, new_db, rtol=0, atol=0.011) | np.isnan(old_db) | np.isnan(new_db)
    same = agree.all(axis=1) & (np.abs(old.start_s - new.start_s) < 5e-7)
    same &= np.abs(old.duration_s - new.duration_s) < TOUCH_S
    return same, same & (np.isnan(old_db) & ~np.isnan(new_db)).any(axis=1)


def touched_minutes(intervals: Intervals) -> tuple[Ints, Ints]:
    """Pairs of an interval's row and the start of a minute that it reaches into."""
    first, stop = to_us(intervals.start_s) // MINUTE_US, -(-to_us(intervals.end_s) // MINUTE_US)
    owners, numbers = expand_ranges(first, stop)
    return owners, numbers * MINUTE_US


def reaching(intervals: Intervals, minutes_us: Ints) -> Bools:
    """Which intervals reach into any of these minutes."""
    found = np.zeros(len(intervals), np.bool_)
    if len(minutes_us):
        rows, touched_us = touched_minutes(intervals)
        found[rows[np.isin(touched_us, minutes_us)]] = True
    return found
