"""Time spent at each level, from which percentile levels over any span follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints, expand_ranges
from dsp.decibel import to_energy, to_level
from dsp.intervals import HISTORY_STEP_S, HISTORY_STEPS, Intervals

BIN_DB = 0.1
LOWEST_DB = -100.0  # this bin stands for silence
BIN_COUNT = 3001
# ISO 1996-2 takes percentiles from levels logged each second or faster; polling adds jitter.
LONGEST_STEP_S = 1.5

_FAST_DECAY = np.exp(-HISTORY_STEP_S / 0.125)


@dataclass(frozen=True, eq=False)
class Histograms:
    """The seconds spent at each level, for many rows. Unlike percentiles, these can be added up.

    Bin b stands for the level LOWEST_DB + b * BIN_DB. Only filled bins are kept: the entries of
    `bins` and `time_s` from `offsets[i]` up to `offsets[i + 1]` are row i's.
    """

    offsets: Ints
    bins: Ints
    time_s: Floats

    @staticmethod
    def of(intervals: Intervals) -> "Histograms":
        """LAF every 100 ms where there is a history; else the LAeq of short intervals."""
        short = intervals.duration_s <= LONGEST_STEP_S
        samples_db = np.where(short, intervals.level("LAeq"), np.nan)[:, None]
        if intervals.history_db is not None:
            fast_db = _fast_levels(intervals, intervals.history_db)
            lacking = np.isnan(fast_db).all(axis=1)
            fast_db[lacking, 0] = samples_db[lacking, 0]
            samples_db = fast_db
        given = ~np.isnan(samples_db)
        counts = given.sum(axis=1)
        bins = np.clip(np.rint((samples_db[given] - LOWEST_DB) / BIN_DB), 0, BIN_COUNT - 1)
        time_s = np.repeat(intervals.duration_s / np.maximum(counts, 1), counts)
        return Histograms.from_counts(counts, bins.astype(np.int64), time_s)

    @staticmethod
    def from_counts(counts: Ints, bins: Ints, time_s: Floats) -> "Histograms":
        """From the entries of all rows in order, and the number of entries in each row."""
        return Histograms(np.concatenate(([0], np.cumsum(counts))).astype(np.int64), bins, time_s)

    @staticmethod
    def join(parts: Sequence["Histograms"]) -> "Histograms":
        """The rows of all the parts, one after another."""
        return Histograms.from_counts(
            np.concatenate([np.diff(part.offsets) for part in parts]),
            np.concatenate([part.bins for part in parts]),
            np.concatenate([part.time_s for part in parts]),
        )

    def row(self, index: int) -> tuple[Ints, Floats]:
        """One row's bins, and the seconds in each."""
        entries = slice(self.offsets[index], self.offsets[index + 1])
        return self.bins[entries], self.time_s[entries]

    def add_up(
        self, rows: Ints | slice, shares: Floats | None, groups: Ints, group_count: int
    ) -> "Histograms":
        """Add each listed row, or a share of it, to its group. Each result's bins come in order."""
        firsts, stops = self.offsets[:-1][rows], self.offsets[1:][rows]
        sizes = stops - firsts
        entries: Ints | slice
        if isinstance(rows, slice) and rows.step is None and len(sizes):
            entries = slice(firsts[0], stops[-1])
        else:
            entries = expand_ranges(firsts, stops)[1]
        bins, time_s = self.bins[entries], self.time_s[entries]
        if shares is not None:
            time_s = time_s * shares.repeat(sizes)
        if not (sizes == 1).all():
            groups = groups.repeat(sizes)
        lowest = int(bins.min(initial=BIN_COUNT - 1))
        width = int(bins.max(initial=lowest)) - lowest + 1
        cells = groups * width + (bins - lowest)
        if group_count * width <= 8 * len(cells):  # counting beats sorting when dense
            totals = np.bincount(cells, time_s)
            filled = np.flatnonzero(totals != 0)
            totals = totals[filled]
        else:
            filled, places = np.unique(cells, return_inverse=True)
            totals = np.bincount(places, time_s)
        counts = np.bincount(filled // width, minlength=group_count)
        return Histograms.from_counts(counts, filled % width + lowest, totals.astype(np.float64))

    def exceeded_db(self, percent: float, min_time_s: Floats) -> Floats:
        """The percentile level LN of each row, in dB: that exceeded for `percent` of its time.

        LA90 describes the background and LA10 the louder moments (ISO 1996-1). A row that holds
        less than its `min_time_s` gives NaN.
        """
        levels_db = np.full(len(min_time_s), np.nan)
        for index in np.flatnonzero(np.diff(self.offsets)):
            bins, time_s = self.row(int(index))
            below_s = np.cumsum(time_s)
            if below_s[-1] >= min_time_s[index]:
                found = bins[np.searchsorted(below_s, below_s[-1] * (1 - percent / 100 - 1e-9))]
                levels_db[index] = round(LOWEST_DB + found * BIN_DB, 1) if found else -np.inf
        return levels_db


def _fast_levels(intervals: Intervals, history_db: Floats) -> Floats:
    """Apply time weighting F to the 100 ms levels, across intervals that touch."""
    energy = np.nan_to_num(to_energy(history_db))
    lags = np.arange(HISTORY_STEPS)[None, :] - np.arange(HISTORY_STEPS)[:, None]
    fast = energy @ np.triu((1 - _FAST_DECAY) * _FAST_DECAY ** np.abs(lags))
    follows = np.abs(intervals.start_s[1:] - intervals.end_s[:-1]) < HISTORY_STEP_S
    follows &= ~np.isnan(history_db[:-1, -1])
    carried = energy[:, 0].copy()
    for _ in range(3):  # what is older than three seconds has fallen by over 100 dB
        at_end = fast[:-1, -1] + carried[:-1] * _FAST_DECAY**HISTORY_STEPS
        carried[1:] = np.where(follows, at_end, carried[1:])
    fast += carried[:, None] * _FAST_DECAY ** np.arange(1, HISTORY_STEPS + 1)
    return np.where(np.isnan(history_db), np.nan, to_level(fast))
