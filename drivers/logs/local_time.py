"""A logger's clock time as UTC, with a repeated hour placed by the order of its rows."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from dsp.arrays import Floats

_CHANGES_EVERY_S = 900  # no zone changes its offset within a quarter of an hour


class SkippedTime(ValueError):
    def __init__(self, row: int, offset_before_s: float) -> None:
        self.row, self.offset_before_s = row, offset_before_s


class LocalClock:
    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self._last_s, self._went_back = -np.inf, False
        self._doubtful: set[int] = set()  # days whose repeated hour came only once

    @property
    def doubtful_days(self) -> list[str]:
        return [
            str(datetime.fromtimestamp(day * 86_400, UTC).date()) for day in sorted(self._doubtful)
        ]

    def to_utc(self, clock_s: Floats) -> Floats:
        """Takes the log's rows in order, a block at a time."""
        if (offset_s := self._one_offset_s(clock_s)) is not None:
            return clock_s - offset_s
        quarters = np.floor(clock_s / _CHANGES_EVERY_S)
        heads = np.flatnonzero(np.diff(quarters, prepend=-np.inf))
        distinct, places = np.unique(quarters[heads], return_inverse=True)
        offsets_s = np.array([self._offsets_s(quarter) for quarter in distinct.tolist()])
        counts = np.diff(heads, append=len(quarters))
        first_s, second_s = np.repeat(offsets_s.reshape(-1, 2)[places].T, counts, axis=1)
        if (skipped := np.flatnonzero(first_s < second_s)).size:
            raise SkippedTime(int(skipped[0]), float(first_s[skipped[0]]))
        utc_s: Floats = clock_s - first_s
        for row in np.flatnonzero(first_s > second_s).tolist():
            time_s, shift_s = clock_s[row], first_s[row] - second_s[row]
            if abs(time_s - self._last_s) > 86_400:
                self._went_back = False
                self._doubtful.add(int(time_s // 86_400))
            # An hourly log repeats its stamp; a finer one with the same stamp twice does not.
            elif time_s < self._last_s or (
                time_s == self._last_s and not self._is_fine(clock_s, row, shift_s)
            ):
                self._went_back = True
                self._doubtful.discard(int(time_s // 86_400))
            self._last_s = time_s
            utc_s[row] += shift_s * self._went_back
        return utc_s

    def _one_offset_s(self, clock_s: Floats) -> float | None:
        """Of a block of many rows in which the clocks do not change."""
        if not len(clock_s):
            return None
        first, last = (int(s // _CHANGES_EVERY_S) for s in (clock_s.min(), clock_s.max()))
        if 10 * (last - first) > len(clock_s):
            return None
        offsets_s = {s for quarter in range(first, last + 1) for s in self._offsets_s(quarter)}
        return offsets_s.pop() if len(offsets_s) == 1 else None

    @staticmethod
    def _is_fine(clock_s: Floats, row: int, shift_s: float) -> bool:
        steps_s = np.diff(clock_s[max(row - 3, 0) : row + 3])
        return bool(((steps_s > 0) & (steps_s < shift_s)).any())

    def _offsets_s(self, quarter: float) -> tuple[float, float]:
        moment = datetime.fromtimestamp(quarter * _CHANGES_EVERY_S, UTC)
        first, second = (moment.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        return moment.timestamp() - first.timestamp(), moment.timestamp() - second.timestamp()
