"""Many stretches of a level history side by side, so that one numpy call serves them all.

A busy road makes an event every few seconds, and the calls would cost more than the arithmetic.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.decibel import to_energy, to_level
from dsp.events.history import History

_NARROWEST = 16


@dataclass(frozen=True, eq=False)
class Curves:
    """A matrix row for each stretch, filled up to a common width by repeating its last value.

    Stretch n is the `count[n]` rows of `history` from `first[n]`.
    """

    history: History
    first: Ints
    count: Ints
    width: int

    @staticmethod
    def batches(history: History, first: Ints, last: Ints) -> Iterator[tuple[Ints, "Curves"]]:
        """Stretches of like length, with their places in the lists.

        A stretch's width follows from its own length, so its neighbours cannot change its sums.
        """
        count = last - first
        widths = 2 ** np.ceil(np.log2(np.maximum(count, _NARROWEST))).astype(np.int64)
        for width in sorted(set(widths.tolist())):
            (places,) = (widths == width).nonzero()
            yield places, Curves(history, first[places], count[places], width)

    def between(self, start_s: Floats, end_s: Floats) -> "Curves":
        """Of each stretch, the rows whose middle lies in its span."""
        before = (self.given & (self.middle_s < start_s[:, None])).sum(axis=1)
        until = (self.given & (self.middle_s < end_s[:, None])).sum(axis=1)
        return Curves(self.history, self.first + before, until - before, self.width)

    @cached_property
    def given(self) -> Bools:
        return np.arange(self.width) < self.count[:, None]

    @cached_property
    def columns(self) -> Ints:
        return np.minimum(np.arange(self.width), self.count[:, None] - 1)

    @cached_property
    def rows(self) -> Ints:
        return self.first[:, None] + self.columns

    @cached_property
    def start_s(self) -> Floats:
        return self.history.start_s[self.rows]

    @cached_property
    def end_s(self) -> Floats:
        return self.history.end_s[self.rows]

    @cached_property
    def middle_s(self) -> Floats:
        return self.history.middle_s[self.rows]

    @cached_property
    def duration_s(self) -> Floats:
        """0 in the filling."""
        return np.asarray((self.history.common_step_s or self.end_s - self.start_s) * self.given)

    @cached_property
    def level_db(self) -> Floats:
        return self.history.level_db[self.rows]

    @cached_property
    def energy(self) -> Floats:
        return to_energy(self.level_db)

    @cached_property
    def step_s(self) -> Floats:
        if step_s := self.history.common_step_s:
            return np.full(len(self.count), step_s)
        return middle_values(self.duration_s, self.given)

    @cached_property
    def slow_db(self) -> Floats:
        """The running equivalent level over a second."""
        return to_level(self.running_mean(self.energy, 1.0))

    def rows_in(self, time_s: float) -> Ints:
        """How many rows of each stretch fill this time."""
        # Times from 1970 carry errors of a microsecond, which must not decide a tie.
        return np.rint(time_s / self.step_s - 1e-3).astype(np.int64)

    def running_mean(self, values: Floats, time_s: float) -> Floats:
        """The centred mean of positive values over about this time, and over less at the ends."""
        half = np.minimum(self.rows_in(time_s) // 2, (self.count - 1) // 2)[:, None]
        if not half.any():
            return values
        sums = running_sums(values)
        low = np.maximum(self.columns - half, 0)
        high = np.minimum(self.columns + half + 1, self.count[:, None])
        means = (pick(sums, high) - pick(sums, low)) / (high - low)
        return np.where(half > 0, np.maximum(means, values.min(axis=1, keepdims=True)), values)

    def shifted(self, values: Floats, rows: Ints) -> Floats:
        """The values this many rows later. Beyond its ends, a stretch stays as it was there."""
        return pick(values, (self.columns + rows[:, None]).clip(0, self.width - 1))

    def rise_s(self, level_db: Floats, threshold_db: Floats) -> Floats:
        """When each curve first reaches its threshold."""
        first = (level_db >= threshold_db[:, None]).argmax(axis=1)
        return self._crossing_s(level_db, threshold_db, first, np.maximum(first - 1, 0))

    def fall_s(self, level_db: Floats, threshold_db: Floats) -> Floats:
        """When each curve is last at its threshold."""
        last = self.width - 1 - (level_db >= threshold_db[:, None])[:, ::-1].argmax(axis=1)
        return self._crossing_s(level_db, threshold_db, last, np.minimum(last + 1, self.width - 1))

    def _crossing_s(self, level_db: Floats, threshold_db: Floats, high: Ints, low: Ints) -> Floats:
        """Between a column that reaches the threshold and its neighbour that does not, if any."""
        low_db, high_db = pick(level_db, low), pick(level_db, high)
        share = (threshold_db - low_db) / np.where(low != high, high_db - low_db, 1)
        low_s = pick(self.middle_s, low)
        return low_s + share * (pick(self.middle_s, high) - low_s)


def pick(values: Floats, columns: Ints) -> Floats:
    """From each matrix row, its own column or columns."""
    firsts = np.arange(0, values.size, values.shape[1])
    return values.take(columns + (firsts if columns.ndim == 1 else firsts[:, None]))


def running_sums(values: Floats) -> Floats:
    """For each matrix row, the sums of its first 0, 1, 2, ... values."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    values.cumsum(axis=1, out=sums[:, 1:])
    return sums


def middle_values(values: Floats, chosen: Bools) -> Floats:
    """The upper median of each matrix row's chosen values."""
    return pick(np.sort(np.where(chosen, values, np.inf), axis=1), chosen.sum(axis=1) // 2)


def first_and_last(chosen: Bools) -> tuple[Ints, Ints]:
    """The first and the last chosen column of each matrix row."""
    return chosen.argmax(axis=1), chosen.shape[1] - 1 - chosen[:, ::-1].argmax(axis=1)
