"""Finds the spans in which the level stands above the background.

One state machine walks the rows, so the way in which they are batched cannot matter. It works on
plain floats, which is quicker than numpy where events come every few seconds. A long quiet stretch
is passed over with arrays, to the same effect.
"""

import math
from array import array
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Floats, Ints
from dsp.decibel import to_energy, to_level
from dsp.events.history import History, middle_value, running_mean
from dsp.events.rules import Rules

WARM_UP_S = 60.0  # looked at before the first decision
LOOK_BACK_S = 60.0  # the furthest that an event's start is traced back from its trigger
BRIDGED_GAP_S = 10.0  # a train is still one event across a gap this long

_FORGET_AFTER_S = 600.0
_SAMPLE_EVERY_S = 5.0
_SAMPLES = 120  # ten quiet minutes
_SAMPLES_PER_UPDATE = 6
_SEED_SAMPLES = 24
_UPDATES_BEFORE_SKIP, _FEWEST_ROWS_SKIPPED = 3, 256


class LoudSpan(NamedTuple):
    """A stretch of time above the background. `is_step` tells that the level stayed up."""

    start_s: float
    end_s: float
    background_db: float | None
    is_step: bool = False


class _Background:
    """The median of the recent levels outside events, and the thresholds above it.

    Samples are appended to `levels_db` and `jumps_db`. It is `update`d when there are `full`.
    """

    def __init__(self, rules: Rules, level_db: float, jump_db: float, weight: int) -> None:
        self._rules, self._calm_updates = rules, 0
        self.levels_db, self.jumps_db = (array("d", [db] * weight) for db in (level_db, jump_db))
        self.update()

    def thresholds_ahead(self, levels_db: Floats, jumps_db: Floats) -> Floats:
        """What `on_db` would be after each update that these samples make. See `can_skip`."""

        def medians(values: Floats) -> Floats:
            windows = sliding_window_view(values, _SAMPLES)[
                _SAMPLES_PER_UPDATE::_SAMPLES_PER_UPDATE
            ]
            return np.asarray(np.sort(windows)[:, _SAMPLES // 2])

        margins_db: Floats | float = self._rules.threshold_db
        jumps_db = np.append(self.jumps_db, jumps_db)
        if np.count_nonzero(3 * jumps_db > margins_db) >= _SAMPLES // 2:
            margins_db = np.maximum(margins_db, 3 * medians(jumps_db))
        return medians(np.append(self.levels_db, levels_db)) + margins_db

    @property
    def can_skip(self) -> bool:
        """Just after an update: whether it has all its samples."""
        return len(self.levels_db) == _SAMPLES

    def skip(self, levels_db: Floats, jumps_db: Floats) -> None:
        """Take the samples of some whole updates."""
        self.levels_db.frombytes(levels_db.tobytes())
        self.jumps_db.frombytes(jumps_db.tobytes())
        self._calm_updates = 0
        self.update()

    def update(self) -> None:
        del self.levels_db[:-_SAMPLES], self.jumps_db[:-_SAMPLES]
        self.full = len(self.levels_db) + _SAMPLES_PER_UPDATE
        self.level_db = middle_value(np.frombuffer(self.levels_db))
        self.on_db = self.level_db + self._margin_db()
        self.off_db = self.on_db - self._rules.hysteresis_db

    def _margin_db(self) -> float:
        """The median jump between independent rows is about their standard deviation.

        Three of those keep a restless background from triggering itself.
        """
        threshold_db = self._rules.threshold_db
        if self._calm_updates:
            self._calm_updates -= 1
            return threshold_db
        margins_db = 3 * np.sort(self.jumps_db)
        # The median cannot pass the threshold until the small jumps above it are gone.
        middle, small = len(margins_db) // 2, int(margins_db.searchsorted(threshold_db))
        self._calm_updates = max(small - middle - 1, 0) // _SAMPLES_PER_UPDATE
        return max(threshold_db, float(margins_db[middle]))


class Detector:
    """Finds loud spans in a level history, by two thresholds in dB:

        on  = background + max(threshold_db, 3 * the median jump between rows)
        off = on - hysteresis_db

    The background is the median of the last ten quiet minutes. A span is triggered above `on`,
    reaches back to where the level rose through `off`, and ends once the level has been down for
    `merge_gap_s`. The settings are those of `Rules`. The method is the project's own.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._forget()

    def _forget(self) -> None:
        self._starts_s, self._ends_s, self._levels_db = array("d"), array("d"), array("d")
        self._row = 0  # the next to look at
        self._background: _Background | None = None
        self._sample_due_s = -math.inf
        self._free_from_s = -math.inf  # the end of the last event
        self._first: int | None = None  # the open event's first row
        self._last = 0  # its last loud row
        self._spans: list[LoudSpan] = []

    @property
    def settled_s(self) -> float:
        """No span still to come starts before this."""
        if not self._starts_s:
            return math.inf
        if self._background is None:
            return self._starts_s[0]
        first = self._row if self._first is None else self._first
        first = min(self._traced_back(first, self._background.off_db), len(self._starts_s) - 1)
        return self._starts_s[first] - self._rules.pre_roll_s

    @property
    def background_db(self) -> float | None:
        return self._background.level_db if self._background else None

    def feed(self, history: History) -> list[LoudSpan]:
        """Take the next rows. Gives the spans that they complete."""
        spans: list[LoudSpan] = []
        if not len(history):
            return spans
        before_s = np.append(self._ends_s[-1:] or history.start_s[0], history.end_s[:-1])
        gaps_s = history.start_s - before_s
        breaks = np.flatnonzero((gaps_s > BRIDGED_GAP_S) | (gaps_s < -BRIDGED_GAP_S)).tolist()
        first = 0
        for row in breaks:
            spans += self._take(history[first:row])
            background = self._background
            spans += self.flush()
            if 0 < gaps_s[row] < _FORGET_AFTER_S:
                self._background = background
            first = row
        return spans + self._take(history[first:])

    def flush(self) -> list[LoudSpan]:
        """End what is open. The next row starts afresh."""
        if self._levels_db:
            self._scan()
            if self._first is not None and self._background:
                self._close(self._first, self._last, -1, self._background.level_db)
        spans = self._spans
        self._forget()
        return spans

    def _take(self, history: History) -> list[LoudSpan]:
        self._starts_s.frombytes(history.start_s.tobytes())
        self._ends_s.frombytes(history.end_s.tobytes())
        self._levels_db.frombytes(history.level_db.tobytes())
        if len(history) and (self._background or self._ends_s[-1] > self._warm_s + 1):
            self._scan()
            self._drop_old_rows()
        spans, self._spans = self._spans, []
        return spans

    @property
    def _warm_s(self) -> float:
        return self._starts_s[0] + WARM_UP_S

    def _first_background(self) -> _Background:
        """The quietest moment of the warm-up: a short recording may hold no more quiet."""
        count = bisect_left(self._starts_s, self._warm_s)
        levels_db = np.array(self._levels_db[:count])
        rows = max(3, round(1 / (self._ends_s[0] - self._starts_s[0])))
        means = running_mean(to_energy(levels_db), rows)
        whole = means[rows // 2 : -(rows // 2)] if count > 2 * rows else means
        jump_db = middle_value(np.abs(np.diff(levels_db))) if count >= 40 else 0.0
        quietest_db = float(to_level(whole.min()))
        # Where the warm-up is mostly steady, its median is the better estimate.
        median_db = middle_value(levels_db)
        steady = median_db - quietest_db < max(3.0, 3 * jump_db) and jump_db < 12
        level_db = median_db if steady and count >= 40 else quietest_db
        return _Background(self._rules, level_db, jump_db, _SEED_SAMPLES)

    def _scan(self) -> None:
        self._background = self._background or self._first_background()
        while self._row < len(self._levels_db):
            self._walk(self._background)

    def _walk(self, background: _Background) -> None:
        """Go on to the end, a long quiet stretch or a step. The state is in locals meanwhile."""
        starts_s, ends_s, levels_db = self._starts_s, self._ends_s, self._levels_db
        samples_db, jumps_db = background.levels_db, background.jumps_db
        on_db, off_db, due_s = background.on_db, background.off_db, self._sample_due_s
        first, last, updates = self._first, self._last, 0
        longest_s, merge_gap_s = self._rules.max_duration_s, self._rules.merge_gap_s - 1e-3
        too_long_s = math.inf if first is None else starts_s[first] + longest_s
        for row, level_db in enumerate(memoryview(levels_db)[self._row :], self._row):
            if first is not None:
                if level_db > on_db or (level_db > off_db and last == row - 1):
                    last = row
                elif level_db <= off_db and ends_s[row] - ends_s[last] >= merge_gap_s:
                    self._close(first, last, row, background.level_db)
                    first, updates = None, 0
                    continue
                if ends_s[row] > too_long_s:
                    break
            elif level_db > on_db:
                first, last = self._traced_back(row, off_db), row
                too_long_s = starts_s[first] + longest_s
            elif starts_s[row] >= due_s:
                due_s = starts_s[row] + _SAMPLE_EVERY_S - 1e-3
                samples_db.append(level_db)
                jumps_db.append(abs(level_db - levels_db[row - 1]) if row else 0.0)
                if len(samples_db) == background.full:
                    background.update()
                    on_db, off_db, updates = background.on_db, background.off_db, updates + 1
                    if updates >= _UPDATES_BEFORE_SKIP and background.can_skip:
                        break
        else:
            self._first, self._last, self._row, self._sample_due_s = first, last, row + 1, due_s
            return
        self._first, self._row, self._sample_due_s = None, row + 1, due_s
        if first is not None:
            self._adopt_step(background, first, row + 1)
        else:
            count = 4 * _FEWEST_ROWS_SKIPPED
            while self._skip_quiet(background, count):
                count *= 4

    def _skip_quiet(self, background: _Background, count: int) -> bool:
        """Go on to the last update before a trigger. True if the next `count` rows have none."""
        first = self._row
        if len(self._levels_db) - first < _FEWEST_ROWS_SKIPPED:
            return False
        starts_s = np.frombuffer(self._starts_s[first : first + count])
        if (starts_s[1:] < starts_s[:-1]).any():
            return False
        with_last_db = np.frombuffer(self._levels_db[first - 1 : first + count])
        levels_db, dues_s = with_last_db[1:], starts_s + _SAMPLE_EVERY_S - 1e-3
        rows = _sampled_rows(starts_s, dues_s, int(starts_s.searchsorted(self._sample_due_s)))
        updates = rows[_SAMPLES_PER_UPDATE - 1 :: _SAMPLES_PER_UPDATE]
        if not len(updates):
            return False
        samples_db, jumps_db = levels_db[rows], np.abs(levels_db[rows] - with_last_db[rows])
        on_db = np.append(background.on_db, background.thresholds_ahead(samples_db, jumps_db)[:-1])
        highest_db = np.maximum.reduceat(
            levels_db[: updates[-1] + 1], np.append(0, updates[:-1] + 1)
        )
        if quiet := int(np.append(highest_db > on_db, True).argmax()):
            taken, last = quiet * _SAMPLES_PER_UPDATE, int(updates[quiet - 1])
            background.skip(samples_db[:taken], jumps_db[:taken])
            self._row, self._sample_due_s = first + last + 1, float(dues_s[last])
        return quiet == len(updates)

    def _traced_back(self, row: int, off_db: float) -> int:
        """The row at which the level last rose through the lower threshold."""
        starts_s, levels_db = self._starts_s, self._levels_db
        now_s = starts_s[row if row < len(starts_s) else -1]
        earliest_s = max(self._free_from_s - 1e-3, now_s - LOOK_BACK_S)
        while row and levels_db[row - 1] > off_db and starts_s[row - 1] >= earliest_s:
            row -= 1
        return row

    def _close(self, first: int, last: int, seen: int, background_db: float) -> None:
        """From the first and the last loud row, and the last row that has been seen."""
        start_s, end_s, roll_s = self._starts_s[first], self._ends_s[last], self._rules.pre_roll_s
        if last == first or end_s - start_s < self._rules.min_duration_s - 1e-3:
            return
        start_s = max(start_s - roll_s, self._free_from_s, self._starts_s[0])
        self._free_from_s = end_s = min(end_s + roll_s, self._ends_s[seen])
        self._spans.append(LoudSpan(start_s, end_s, background_db))

    def _adopt_step(self, old: _Background, first: int, seen: int) -> None:
        """Make a lasting level the background, and look again for the events that it hid."""
        levels_db = np.array(self._levels_db[first:seen])
        # The lowest quarter, since a long train may fill most of the span. It always rises, so
        # that the same rows are not gone over for ever.
        level_db = max(float(np.quantile(levels_db, 0.25)), old.level_db + 3)
        jump_db = middle_value(np.abs(np.diff(levels_db))) if len(levels_db) > 1 else 0.0
        new = self._background = _Background(self._rules, level_db, jump_db, _SAMPLES)
        self._first, self._row = None, first
        louder = np.flatnonzero(levels_db > new.on_db)
        alone = self._traced_back(first + int(louder[0]), new.off_db) if len(louder) else seen
        start_s = self._starts_s[first]
        end_s = self._ends_s[alone - 1] - (self._rules.pre_roll_s if len(louder) else 0.0)
        if alone > first and end_s - start_s >= self._rules.min_duration_s:
            self._spans.append(LoudSpan(start_s, end_s, old.level_db, is_step=True))
            self._free_from_s, self._row = end_s, alone

    def _drop_old_rows(self) -> None:
        row = min(self._row if self._first is None else self._first, len(self._starts_s) - 1)
        keep_from_s = self._starts_s[row] - LOOK_BACK_S - self._rules.pre_roll_s - 10
        count = bisect_left(self._starts_s, keep_from_s) - 1
        if count > 1000:
            for column in (self._starts_s, self._ends_s, self._levels_db):
                del column[:count]
            self._row -= count
            self._last -= count
            if self._first is not None:
                self._first -= count


def _sampled_rows(starts_s: Floats, dues_s: Floats, row: int) -> Ints:
    """From this row on, each next one that starts when the last one's next sample is due."""
    end, stride = len(starts_s), int(starts_s.searchsorted(dues_s[0]))
    rows = np.arange(row, end, stride)
    edges_s, after = np.append(starts_s, np.inf), np.minimum(rows + stride, end)
    if ((edges_s[after - 1] < dues_s[rows]) & (edges_s[after] >= dues_s[rows])).all():
        return rows  # as in any even log
    following, sampled = starts_s.searchsorted(dues_s).data, []
    while row < end:
        sampled.append(row)
        row = following[row]
    return np.array(sampled, np.int64)
