"""The A-weighted level history at the finest step that the source gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Floats
from dsp.intervals import HISTORY_STEP_S, HISTORY_STEPS, Flag, Intervals

COARSEST_STEP_S = 5.5
_NOT_SOUND = int(Flag.CALIBRATION | Flag.SILENCE)


def usable(intervals: Intervals) -> Intervals:
    """Without the rows that say nothing about events. To the detector those are gaps."""
    keep = (
        np.isfinite(intervals.level("LAeq"))
        & (intervals.flags & _NOT_SOUND == 0)
        & (intervals.duration_s > 0)
        & (intervals.duration_s <= COARSEST_STEP_S)
    )
    return intervals if keep.all() else intervals[keep]


@dataclass(frozen=True, eq=False)
class History:
    """Rows of LAeq in dB with their times in seconds: each 100 ms of audio, or a meter's step."""

    start_s: Floats
    end_s: Floats
    level_db: Floats

    @staticmethod
    def of(intervals: Intervals) -> "History":
        """From the 100 ms levels of the intervals that have them, and the LAeq of the others."""
        level_db = intervals.level("LAeq")
        if intervals.history_db is None:
            return History(intervals.start_s, intervals.end_s, level_db)
        fine_db = intervals.history_db.copy()
        coarse = np.isnan(fine_db).all(axis=1)
        fine_db[coarse, 0] = level_db[coarse]
        offsets_s = np.arange(HISTORY_STEPS + 1) * HISTORY_STEP_S
        edges_s = np.minimum(intervals.start_s[:, None] + offsets_s, intervals.end_s[:, None])
        edges_s[:, -1] = intervals.end_s
        edges_s[coarse, 1:] = intervals.end_s[coarse, None]
        given = np.isfinite(fine_db) & (np.diff(edges_s, axis=1) > 1e-3)
        return History(edges_s[:, :-1][given], edges_s[:, 1:][given], fine_db[given])

    def __len__(self) -> int:
        return len(self.level_db)

    def __getitem__(self, rows: slice) -> "History":
        return History(self.start_s[rows], self.end_s[rows], self.level_db[rows])

    @cached_property
    def middle_s(self) -> Floats:
        return (self.start_s + self.end_s) / 2

    @cached_property
    def common_step_s(self) -> float | None:
        """The length of every row, if all are exactly alike, as in most logs."""
        lengths_s = self.end_s - self.start_s
        return float(lengths_s[0]) if (lengths_s == lengths_s[0]).all() else None


def middle_value(values: Floats) -> float:
    """The upper median. For a few values it is ten times as quick as numpy's."""
    ordered = values.copy()
    ordered.sort()
    return float(ordered[len(values) // 2])


def running_mean(values: Floats, count: int) -> Floats:
    """The centred mean of about `count` values, and of fewer near the ends."""
    half = min(count // 2, (len(values) - 1) // 2)
    if half < 1:
        return values
    window = np.ones(2 * half + 1)
    return np.asarray(
        np.convolve(values, window, "same") / np.convolve(np.ones(len(values)), window, "same")
    )
