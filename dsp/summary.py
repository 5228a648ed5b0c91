"""Intervals combined over spans of time: the one place where levels are aggregated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Bools, Floats, Ints, expand_ranges
from dsp.decibel import energy_means, to_level
from dsp.histogram import Histograms
from dsp.intervals import AGGREGATIONS, Aggregation, Flag, Intervals

_SLIVER_S = 1e-3
_EXTREMES = {Aggregation.MAXIMUM: np.fmax, Aggregation.MINIMUM: np.fmin}


class _Split(NamedTuple):
    """The parts of rows that straddle an edge."""

    shares: Floats
    has_extremes: Bools
    spread: Bools


@dataclass(frozen=True, eq=False)
class Summary:
    """A row for each span. `levels.start_s` is its start and `levels.duration_s` its measured time.

    A span with no data has no measured time and NaN levels. Flags are those of any part.
    """

    levels: Intervals
    end_s: Floats
    overload_s: Floats
    histograms: Histograms | None = None

    @staticmethod
    def of(intervals: Intervals, *, percentiles: bool = True, needs_laeq: bool = True) -> "Summary":
        """A row for each interval that counts: one with an LAeq and no calibrator."""
        counts = intervals.flags & Flag.CALIBRATION == 0
        if needs_laeq:
            counts &= ~np.isnan(intervals.level("LAeq"))
        kept = intervals if counts.all() else intervals[counts]
        overload_s = np.where(kept.flags & Flag.OVERLOAD, kept.duration_s, 0.0)
        return Summary(kept, kept.end_s, overload_s, Histograms.of(kept) if percentiles else None)

    @staticmethod
    def join(parts: Sequence["Summary"]) -> "Summary":
        if not parts:
            return Summary.of(Intervals.join([]))
        histograms = [part.histograms for part in parts if part.histograms is not None]
        return Summary(
            Intervals.join([part.levels for part in parts]),
            np.concatenate([part.end_s for part in parts]),
            np.concatenate([part.overload_s for part in parts]),
            Histograms.join(histograms) if len(histograms) == len(parts) else None,
        )

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Summary":
        picked, histograms = np.arange(len(self))[rows], self.histograms
        if histograms is not None:
            count = len(picked)
            histograms = histograms.add_up(picked, None, np.arange(count), count)
        return Summary(self.levels[picked], self.end_s[picked], self.overload_s[picked], histograms)

    @property
    def coverage(self) -> Floats:
        """Measured time over the length of the span, from 0 to 1."""
        return np.minimum(self.levels.duration_s / (self.end_s - self.levels.start_s), 1.0)

    @property
    def exposure_db(self) -> Floats:
        """Sound exposure level in dB: LAE = LAeq + 10 lg(measured time / 1 s), IEC 61672-1."""
        return self.levels.level("LAeq") + to_level(self.levels.duration_s)

    def exceeded_db(self, percent: float) -> Floats:
        """The level in dB that is exceeded for `percent` of the time: LA90 for 90 (ISO 1996-1).

        NaN unless levels of about a second or shorter cover 90 % of the measured time.
        """
        if self.histograms is None:
            return np.full(len(self), np.nan)
        return self.histograms.exceeded_db(percent, 0.9 * self.levels.duration_s)

    def over(self, start_s: ArrayLike, end_s: ArrayLike) -> "Summary":
        """Regroup into spans, which are in order and apart, each quantity by its `Aggregation`.

        Bands average by energy. A row that straddles an edge is split; its parts keep its level.
        """
        starts, ends = (np.atleast_1d(np.asarray(edge, np.float64)) for edge in (start_s, end_s))
        own_starts = self.levels.start_s
        if (edges := self._unsplit_edges(starts, ends)) is not None:
            spans = np.repeat(np.arange(len(starts)), np.diff(edges))
            return self._combine(slice(edges[0], edges[-1]), spans, starts, ends)
        rows, spans = expand_ranges(
            np.searchsorted(ends, own_starts, "right"), np.searchsorted(starts, self.end_s, "left")
        )
        inside_s = np.minimum(self.end_s[rows], ends[spans])
        inside_s -= np.maximum(own_starts[rows], starts[spans])
        length_s = (self.end_s - own_starts)[rows]
        whole = length_s - inside_s < np.minimum(_SLIVER_S, length_s / 2)
        shares = np.where(whole, 1.0, inside_s / length_s)
        kept = (inside_s >= _SLIVER_S) | whole
        rows, spans, shares, inside_s = rows[kept], spans[kept], shares[kept], inside_s[kept]
        # A maximum may lie in any real part of a split row, but hardly in a crumb of it.
        has_extremes = (shares >= 0.5) | (inside_s >= 1.0)
        spread = (shares < 1) & (length_s[kept] > 60 + _SLIVER_S)
        return self._combine(rows, spans, starts, ends, _Split(shares, has_extremes, spread))

    def _unsplit_edges(self, starts_s: Floats, ends_s: Floats) -> Ints | None:
        """Where each span's rows begin, if the spans take a run of whole rows between them."""
        own_starts, own_ends = self.levels.start_s, self.end_s
        if not (len(self) and len(starts_s) and (own_ends - own_starts > _SLIVER_S).all()):
            return None
        if not (own_starts[1:] >= own_ends[:-1]).all():
            return None
        firsts, stops = own_starts.searchsorted(starts_s), own_starts.searchsorted(ends_s)
        is_whole = (firsts == own_ends.searchsorted(starts_s, "right")).all()
        is_whole &= (stops == own_ends.searchsorted(ends_s, "right")).all()
        return (
            np.append(firsts, stops[-1]) if is_whole and (firsts[1:] == stops[:-1]).all() else None
        )

    def grouped(self, groups: ArrayLike, group_count: int) -> "Summary":
        """Combine whole rows by a group number each, such as all nights; -1 leaves a row out.

        A result starts with its group's first row and is as long as its rows together.
        """
        numbers = np.asarray(groups, np.int64)
        rows = np.flatnonzero(numbers >= 0)
        numbers, own_starts = numbers[rows], self.levels.start_s[rows]
        starts = np.full(group_count, np.nan)
        np.fmin.at(starts, numbers, own_starts)
        ends = starts + np.bincount(numbers, self.end_s[rows] - own_starts, group_count)
        return self._combine(rows, numbers, starts, ends)

    def _combine(
        self,
        rows: Ints | slice,
        groups: Ints,
        start_s: Floats,
        end_s: Floats,
        split: _Split | None = None,
    ) -> "Summary":
        source, count = self.levels, len(start_s)
        time_s, overload_s = source.duration_s[rows], self.overload_s[rows]
        own_flags = source.flags[rows]
        has_extremes: Bools | slice = slice(None)
        if split:
            time_s, overload_s = time_s * split.shares, overload_s * split.shares
            own_flags, has_extremes = (
                own_flags | split.spread * int(Flag.SPREAD),
                split.has_extremes,
            )

        def mean(values: Floats | None) -> Floats | None:
            return None if values is None else energy_means(values[rows], time_s, groups, count)

        def total(values: Floats) -> Floats:
            if not values.any():
                return np.zeros(count)
            return np.bincount(groups, values, count).astype(np.float64)

        levels_db = {}
        for name, values in source.levels_db.items():
            if AGGREGATIONS[name] is Aggregation.ENERGY_MEAN:
                levels_db[name] = energy_means(values[rows], time_s, groups, count)
            else:
                levels_db[name] = np.full(count, np.nan)
                extreme = _EXTREMES[AGGREGATIONS[name]]
                extreme.at(levels_db[name], groups[has_extremes], values[rows][has_extremes])
        flags = np.zeros(count, np.int64)
        if own_flags.any():
            np.bitwise_or.at(flags, groups, own_flags)
        shares = split.shares if split else None
        octaves = None if source.octave_db is None else source.octaves()
        return Summary(
            Intervals(
                start_s,
                total(time_s),
                flags,
                levels_db,
                mean(source.third_octave_db),
                mean(octaves),
            ),
            end_s,
            total(overload_s),
            self.histograms.add_up(rows, shares, groups, count) if self.histograms else None,
        )
