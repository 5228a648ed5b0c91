"""Holding what was read against physics, which shows a column taken for the wrong thing."""

from collections import Counter

import numpy as np

from drivers.logs.fields import LEVELS
from drivers.logs.layout import Layout
from drivers.logs.running import RunningLeq
from drivers.message import Message
from dsp.arrays import Floats
from dsp.intervals import Intervals

# A higher level, a lower one, and the shortest row in which the detector's lag cannot swap them.
_ORDER = (
    ("LAFmax", "LAeq", 1.0),
    ("LASmax", "LAeq", 10.0),
    ("LAImax", "LAeq", 1.0),
    ("LAeq", "LAFmin", 10.0),
    ("LAFmax", "LAFmin", 0.0),
    ("LCpeak", "LCeq", 0.0),
)
_ORDER_TOLERANCE_DB = 1.0
_BANDS_TOLERANCE_DB, _BANDS_WRONG_DB = 3.0, 10.0
_SUMMARY_TOLERANCE_DB = 0.5
_QUIETEST_DB, _LOUDEST_DB = 15.0, 140.0
_ROWS_SUMMED = 500  # of each block, for the bands
_MIN_ROWS, _MIN_SWING_DB = 12, 2.0


class Checks:
    """Takes the rows as they are read, and the intervals as they are given out."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._places = {name: LEVELS + n for n, name in enumerate(layout.quantities)}
        self.counts: Counter[str] = Counter()  # of the rows that have each quantity
        self._compared: Counter[tuple[str, str]] = Counter()
        self._swapped: Counter[tuple[str, str]] = Counter()
        self._excesses_db: list[float] = []  # of the bands' sum over LAeq, a median for each block
        self._sum_db = self._swing_db = self._exposure = self._duration_s = 0.0
        self._turns = self._triples = self._summed = self._too_loud = 0
        self._running = RunningLeq()
        self.distrusted: set[str] = set()  # quantities, or "bands"

    def add_rows(self, rows: Floats) -> None:
        places = self._places
        for name, place in places.items():
            self.counts[name] += int(np.count_nonzero(~np.isnan(rows[place])))
        if (is_silent := np.isneginf(rows)).any():
            rows = np.where(is_silent, np.nan, rows)
        for high, low, _ in _ORDER:
            if high in places and low in places:
                margins_db = rows[places[high]] - rows[places[low]]
                self._compared[high, low] += int(np.count_nonzero(~np.isnan(margins_db)))
                self._swapped[high, low] += int(np.count_nonzero(margins_db < -_ORDER_TOLERANCE_DB))
        if "LAeq" not in places:
            return
        leqs_db = rows[places["LAeq"]]
        self._add_bands(rows[:, :: 1 + rows.shape[1] // _ROWS_SUMMED])
        leqs_db = leqs_db[~np.isnan(leqs_db)]
        changes_db = np.diff(leqs_db)
        self._too_loud += int(np.count_nonzero(leqs_db > _LOUDEST_DB))
        self._sum_db, self._summed = self._sum_db + leqs_db.sum(), self._summed + len(leqs_db)
        self._swing_db += np.abs(changes_db).sum()
        self._turns += int(np.count_nonzero(changes_db[1:] * changes_db[:-1] < 0))
        self._triples += max(len(changes_db) - 1, 0)

    def _add_bands(self, rows: Floats) -> None:
        if bands := self._layout.bands:
            weights_db = bands.weights_db("A") - bands.weights_db(bands.weighting)
            powers = 10 ** ((rows[-len(weights_db) :] + weights_db[:, None]) / 10)
            powers, leqs_db = np.nansum(powers, axis=0), rows[self._places["LAeq"]]
            if (both := (powers > 0) & ~np.isnan(leqs_db)).any():
                excesses_db = 10 * np.log10(powers[both]) - leqs_db[both]
                self._excesses_db.append(float(np.median(excesses_db)))

    def judge_rows(self, step_s: float) -> list[Message]:
        """Also settles which columns are `distrusted`."""
        found = [*self._order(step_s), self._bands(), self._range(), self._alternation()]
        return [warning for warning in found if warning]

    def _order(self, step_s: float) -> list[Message]:
        warnings = []
        for high, low, shortest_s in _ORDER:
            swapped, rows = self._swapped[high, low], self._compared[high, low]
            if not swapped or {high, low} & self.distrusted:
                continue
            if swapped >= 0.9 * rows and rows > 2:
                extreme = low if high == "LAeq" else high
                self.distrusted.add(extreme)
                count = Message("every row") if swapped == rows else Message("nearly every row")
                warnings.append(
                    Message(
                        "{} is below {} in {}, which cannot be: the columns are swapped or named "
                        "wrongly. {} was left out. Correct the headings.",
                        high,
                        low,
                        count,
                        extreme,
                    )
                )
            elif step_s >= shortest_s or swapped > rows / 2:
                warnings.append(
                    Message(
                        "{} is below {} in {} of {} rows, which cannot be. Check that both columns "
                        "are of one microphone, one weighting and the same rows.",
                        high,
                        low,
                        swapped,
                        rows,
                    )
                )
        return warnings

    def _bands(self) -> Message | None:
        if not (self._excesses_db and (bands := self._layout.bands)):
            return None
        excess_db = float(np.median(self._excesses_db))
        is_whole = min(bands.indexes) <= 125 and max(bands.indexes) >= 4000
        if abs(excess_db) <= _BANDS_TOLERANCE_DB or (excess_db < 0 and not is_whole):
            return None
        if abs(excess_db) > _BANDS_WRONG_DB:
            self.distrusted.add("bands")
            return Message(
                "The bands' A-weighted sum differs from LAeq by {:+.0f} dB, so they are not this "
                "sound's spectrum, and were left out.",
                excess_db,
            )
        return Message(
            "The bands' A-weighted sum differs from LAeq by {:+.0f} dB. The bands may be maxima or "
            "minima, or they or LAeq may have another weighting. Check the headings.",
            excess_db,
        )

    def _range(self) -> Message | None:
        if not (count := self._summed) or _QUIETEST_DB <= self._sum_db / count <= _LOUDEST_DB:
            return self._spikes()
        return Message(
            "The levels average {:.1f}, which is hardly a sound level in dB(A). The column may "
            "hold volts, pascals or an uncalibrated level. Check it, or name another with "
            "--level-column.",
            self._sum_db / count,
        )

    def _spikes(self) -> Message | None:
        if not self._too_loud:
            return None
        return Message(
            "Rows with an LAeq over {:g} dB, which is past the range of most meters: {}. They "
            "outweigh all the others. If they are faults, delete or exclude them.",
            _LOUDEST_DB,
            self._too_loud,
        )

    def _alternation(self) -> Message | None:
        """Random levels turn at 2 rows in 3, with a variance of 8/45 a row; real ones less."""
        rows = self._triples
        if rows < _MIN_ROWS or self._swing_db < _MIN_SWING_DB * rows:
            return None
        if self._turns < max(0.85 * rows, 2 / 3 * rows + 3.5 * (8 / 45 * rows) ** 0.5):
            return None
        return Message(
            "The level goes up and down by about {:.0f} dB from each row to the next, as if the "
            "rows alternate between two sensors or quantities. If they do, these results are "
            "wrong: choose one with --where, or split the file.",
            self._swing_db / rows,
        )

    def add_intervals(self, intervals: Intervals, has_summary: bool) -> None:
        leqs_db = intervals.level("LAeq")
        self._running.add(leqs_db)
        if has_summary:
            self._exposure += float(np.nansum(10 ** (leqs_db / 10) * intervals.duration_s))
            self._duration_s += float(intervals.duration_s[~np.isnan(leqs_db)].sum())

    @property
    def seems_running(self) -> bool:
        return self._running.is_likely

    def against_summary(self, own_db: float) -> Message | None:
        if not self._exposure:
            return None
        rows_db = 10 * np.log10(self._exposure / self._duration_s)
        if abs(rows_db - own_db) <= _SUMMARY_TOLERANCE_DB:
            return None
        return Message(
            "The rows give LAeq {:.1f} dB, but the file's own summary says {:.1f} dB. Rows may be "
            "missing, or the wrong column may have been read.",
            rows_db,
            own_db,
        )
