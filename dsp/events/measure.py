"""The levels and times of events."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.arrays import Floats, expand_ranges
from dsp.bands import octaves_from_thirds
from dsp.decibel import to_energy, to_level
from dsp.events.curves import Curves, first_and_last, pick, running_sums
from dsp.events.event import LONGEST_HISTORY, NO_MARKS, Event, Kind, Mark, events_of
from dsp.events.history import History
from dsp.events.packed import PackedLevels
from dsp.events.shape import Outlines
from dsp.intervals import NO_FLAGS, Flag, Intervals

_KEPT_DB = 30.0  # below the body, flanks add under 0.1 dB to the exposure


def trimmed(outlines: Outlines, roll_s: float) -> Curves:
    """Without the far flanks that a very quiet background lets in."""
    rise_s = outlines.rise_s(np.minimum(outlines.head_depth_db(), _KEPT_DB))
    fall_s = outlines.fall_s(np.minimum(outlines.tail_depth_db(), _KEPT_DB))
    reach_s = roll_s + outlines.curves.step_s
    return outlines.curves.between(rise_s - reach_s, fall_s + reach_s)


def measure(
    curves: Curves, outlines: Outlines, intervals: Intervals, background_db: Floats
) -> list[Event]:
    """The levels and times of the event that fills each curve. Its kind is left open.

        LAE = 10 lg Σ (t_i / 1 s) 10^(L_i / 10), in dB, over the curve's rows

    The pass time lies between the points 3 dB under the plateau. The maxima, the bands and the
    flags come from the `intervals` that overlap the curve.
    """
    start_s, end_s = curves.start_s[:, 0], curves.end_s[:, -1]
    loudest = curves.level_db.argmax(axis=1)
    head_s, tail_s = outlines.body_s
    pass_time_s = np.maximum(tail_s - head_s, curves.step_s)
    # A second's mean keeps a single bang from setting the reference.
    reference_db = np.minimum(curves.slow_db.max(axis=1), outlines.plateau_db + 3)
    first, last = first_and_last(curves.level_db >= reference_db[:, None] - 10)
    holes_s = curves.start_s[:, 1:] - curves.end_s[:, :-1]
    has_hole = np.asarray((holes_s > curves.step_s[:, None] / 2).any(axis=1))
    columns: dict[str, list[Any]] = {
        "start_s": start_s.tolist(),
        "duration_s": (end_s - start_s).tolist(),
        "kind": [Kind.OTHER] * len(start_s),
        "lae_db": to_level((curves.energy * curves.duration_s).sum(axis=1)).tolist(),
        "peak_s": pick(curves.middle_s, loudest).tolist(),
        "peak_db": pick(curves.level_db, loudest).tolist(),
        "background_db": _known(background_db),
        "pass_time_s": pass_time_s.tolist(),
        "pass_level_db": pass_levels_db(curves, pass_time_s).tolist(),
        "time_within_10db_s": (pick(curves.end_s, last) - pick(curves.start_s, first)).tolist(),
        "history_db": _even_histories(curves),
    }
    if has_hole.any():
        columns["marks"] = [Mark.CUT if hole else NO_MARKS for hole in has_hole.tolist()]
    return events_of(columns | _Overlap(intervals, start_s, end_s).columns())


def with_sound(event: Event, intervals: Intervals) -> Event:
    """The event with its level history and third octaves, if the intervals cover it."""
    history = History.of(intervals)
    first, last = history.middle_s.searchsorted([[event.start_s], [event.end_s]])
    if (history.end_s - history.start_s)[first[0] : last[0]].sum() < 0.8 * event.duration_s:
        return event
    ((_, curves),) = Curves.batches(history, first, last)
    background_db = np.array([-np.inf])
    (again,) = measure(curves, Outlines.of(curves, background_db), intervals, background_db)
    return event.but(history_db=again.history_db, third_octave_le_db=again.third_octave_le_db)


def pass_levels_db(curves: Curves, pass_time_s: Floats) -> Floats:
    """LAeq in dB over each curve's loudest stretch of this length: the one with the train abreast.

        L = 10 lg max((1 / T) ∫ 10^(L(t) / 10) dt), over windows of T = `pass_time_s`

    It stands for the level of one train, L_Ai, in form 5 of GOST 20444.
    """
    elapsed_s = running_sums(curves.duration_s)
    exposure = running_sums(curves.energy * curves.duration_s)
    length_s = np.minimum(pass_time_s, elapsed_s[:, -1])
    until_s = np.minimum(elapsed_s + length_s[:, None], elapsed_s[:, -1:])
    # One search serves all the curves if each has its own range of whole microseconds.
    numbers = np.arange(len(elapsed_s))[:, None]
    edges_us, until_us = (
        (s * 1e6).astype(np.int64) + numbers * 2**40 for s in (elapsed_s, until_s)
    )
    # Each window ends within a row, or with the last one.
    places = edges_us.ravel().searchsorted(until_us, "right") - 1
    places = np.minimum(places, numbers * elapsed_s.shape[1] + curves.count[:, None] - 1)
    rest_s = until_s - elapsed_s.take(places)
    reached = exposure.take(places) + rest_s * curves.energy.take(places - numbers)
    return to_level((reached - exposure).max(axis=1) / length_s)


def _even_histories(curves: Curves) -> list[PackedLevels]:
    steps = np.maximum(np.rint((curves.end_s[:, -1] - curves.start_s[:, 0]) / curves.step_s), 1)
    histories = PackedLevels.of_rows(curves.level_db.clip(-300, 300), curves.count)
    for number in np.flatnonzero((curves.count != steps) | (steps > LONGEST_HISTORY)).tolist():
        first, count = curves.first[number], curves.count[number]
        histories[number] = _evened(curves.history[first : first + count], int(steps[number]))
    return histories


def _evened(history: History, count: int) -> PackedLevels:
    """LAeq in equal steps from start to end. A hole takes the level of the row after it."""
    start_s, end_s, energy = history.start_s[0], history.end_s[-1], to_energy(history.level_db)
    count = math.ceil(count / math.ceil(count / LONGEST_HISTORY))
    edges_s = np.append(start_s, history.end_s)
    exposure = np.append(0, (energy * np.diff(edges_s)).cumsum())
    steps = np.diff(np.interp(np.linspace(start_s, end_s, count + 1), edges_s, exposure))
    levels_db = to_level(np.maximum(steps * count / (end_s - start_s), energy.min()))
    return PackedLevels.of(levels_db.clip(-300, 300))


class _Overlap:
    """The intervals that overlap each of some spans, one span's after another's."""

    def __init__(self, intervals: Intervals, start_s: Floats, end_s: Floats) -> None:
        first = np.maximum(intervals.start_s.searchsorted(start_s + 1e-3) - 1, 0)
        last = np.maximum(intervals.start_s.searchsorted(end_s - 1e-3), first + 1)
        spans, rows = expand_ranges(first, last)
        self._rows, self._firsts = intervals[rows], spans.searchsorted(np.arange(len(first)))
        until_s = np.minimum(self._rows.end_s, end_s[spans])
        self._shares_s = (until_s - np.maximum(self._rows.start_s, start_s[spans])).clip(0)

    def columns(self) -> dict[str, list[Any]]:
        """The flags, maxima and band exposures that the intervals give, by the names in Event."""
        rows, columns = self._rows, dict[str, list[Any]]()
        if rows.flags.any():
            flags = np.bitwise_or.reduceat(rows.flags, self._firsts).tolist()
            columns["flags"] = [Flag(each) if each else NO_FLAGS for each in flags]
        for name, quantity in (("lafmax_db", "LAFmax"), ("lasmax_db", "LASmax")):
            if quantity in rows.levels_db:
                columns[name] = _known(np.fmax.reduceat(rows.level(quantity), self._firsts))
        octaves_db = None if rows.octave_db is None else self._sums_db(rows.octaves())
        if rows.third_octave_db is not None:
            thirds_db = self._sums_db(rows.third_octave_db)
            columns["third_octave_le_db"] = _spectra(thirds_db, PackedLevels.of)
            if octaves_db is None:
                octaves_db = octaves_from_thirds(thirds_db)
        if octaves_db is not None:
            columns["octave_le_db"] = _spectra(octaves_db, lambda row: tuple(_known(row)))
        if rows.ripple_db is not None:
            columns["ripple_db"] = _spectra(self._mean_ripples_db(rows.ripple_db), PackedLevels.of)
        return columns

    def _mean_ripples_db(self, ripples_db: Floats) -> Floats:
        """Weighted by exposure, over the intervals that have one."""
        exposures = np.nan_to_num(self._shares_s * to_energy(self._rows.level("LAeq")))[:, None]
        sums_db = np.add.reduceat(exposures * np.nan_to_num(ripples_db), self._firsts)
        weights = np.add.reduceat(exposures * ~np.isnan(ripples_db), self._firsts)
        with np.errstate(invalid="ignore"):
            return np.asarray((sums_db / weights).round(1))

    def _sums_db(self, bands_db: Floats) -> Floats:
        """A band that is missing from any interval is unknown: the rest would read too low."""
        exposures = self._shares_s[:, None] * to_energy(bands_db)
        return to_level(np.add.reduceat(exposures, self._firsts))


def _spectra(bands_db: Floats, pack: Callable[[Floats], object]) -> list[object]:
    given = np.asarray(np.isfinite(bands_db).any(axis=1)).tolist()
    return [pack(row) if is_given else None for row, is_given in zip(bands_db, given, strict=True)]


def _known(levels_db: Floats) -> list[float | None]:
    return [level if math.isfinite(level) else None for level in levels_db.tolist()]
