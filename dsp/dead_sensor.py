"""Telling a sensor that has died from a quiet night."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bools, Floats
from dsp.bands import THIRD_OCTAVES_HZ
from dsp.intervals import Flag, Intervals

STUCK_FOR_S = 180.0
_STUCK_ROWS = 3
_STUCK_SAMPLES = 60  # a row of one sample is its own minimum and maximum
_SAME_DB = 0.005
_LONGEST_HOLE_S = 60.0

CONVERTER_NOISE_FOR_S = 5.0
# A-weighted, re full scale. The first is 2.5 steps of a 16-bit converter, r.m.s.
_FLOOR_16_BIT_DB, _FLOOR_DB = -85.0, -100.0
_QUIETEST_MICROPHONE_DB = 15.0
_BANDS = slice(THIRD_OCTAVES_HZ.index(125), THIRD_OCTAVES_HZ.index(3150) + 1)
_BANDWIDTHS_DB = 10 * np.log10(THIRD_OCTAVES_HZ[_BANDS])
_WHITE_WITHIN_DB, _BANDS_OF_HUM = 3.5, 3

_NOT_JUDGED = int(Flag.CALIBRATION | Flag.SILENCE | Flag.OVERLOAD)


def has_16_bits(samples: NDArray[np.floating]) -> bool:
    """Whether samples of full scale 1 lie on the steps of a 16-bit converter."""
    steps = samples[:256] * 32768.0
    return bool((steps == np.rint(steps)).all())


def is_converter_noise(rows: Intervals, full_scale_db: float, coarse: bool) -> Bools:
    """A level at the converter's floor, with a white spectrum. Sound outdoors is never white."""
    floor_db = full_scale_db + (_FLOOR_16_BIT_DB if coarse else _FLOOR_DB)
    level_db = rows.level("LAeq")
    found = np.isfinite(level_db) & (level_db <= max(floor_db, _QUIETEST_MICROPHONE_DB))
    if found.any():
        density_db = rows.wide("third_octave_db")[found, _BANDS] - _BANDWIDTHS_DB
        with np.errstate(invalid="ignore"):
            off_db = np.abs(density_db - np.median(density_db, axis=1, keepdims=True))
        found[found] = (~(off_db <= _WHITE_WITHIN_DB)).sum(axis=1) <= _BANDS_OF_HUM
    return found


def is_flat(rows: Intervals) -> Bools:
    """The minimum, Leq and maximum are equal. A sampled meter's maximum is enough."""
    if not {"LAFmax", "LASmax"} & rows.levels_db.keys():
        return np.zeros(len(rows), np.bool_)
    level_db = rows.level("LAeq")
    highest_db = np.fmax(rows.level("LAFmax"), rows.level("LASmax"))
    sampled = rows.flags & Flag.SAMPLED > 0
    lowest_db = np.where(sampled & np.isnan(rows.level("LAFmin")), level_db, rows.level("LAFmin"))
    with np.errstate(invalid="ignore"):
        return (np.abs(highest_db - level_db) < _SAME_DB) & (abs(level_db - lowest_db) < _SAME_DB)


@dataclass(frozen=True)
class _Run:
    start_s: float
    end_s: float
    level_db: float
    measured_s: float
    count: int
    dead: bool


class DeadWatch:
    """Flags `DEAD_SENSOR` once a symptom has lasted, back to where it began."""

    def __init__(self) -> None:
        self._run: _Run | None = None

    def feed(
        self, rows: Intervals, full_scale_db: float | None = None, coarse: bool = False
    ) -> tuple[Intervals, tuple[float, float] | None]:
        """The rows with their flags, and the span of earlier rows that turn out to deserve one.

        `full_scale_db` is given for levels from audio, with `coarse` if that has 16 bits.
        """
        if full_scale_db is None:
            suspect, level_db = is_flat(rows), rows.level("LAeq")
        else:
            suspect, level_db = is_converter_noise(rows, full_scale_db, coarse), rows.start_s * 0
        suspect &= rows.flags & _NOT_JUDGED == 0
        run, self._run = self._run, None
        if not suspect.any():
            return rows, None
        level_db = np.where(suspect, level_db, np.nan)
        goes_on = self._goes_on(rows, level_db, run)
        runs = np.cumsum(~goes_on)  # the run from the last call is number 0
        measured_s, counts = np.bincount(runs, rows.duration_s), np.bincount(runs)
        if run:
            measured_s[0] += run.measured_s
            counts[0] += run.count
        if full_scale_db is None:
            fewest = np.where(rows.flags & Flag.SAMPLED, _STUCK_SAMPLES, _STUCK_ROWS)
            dead = suspect & (measured_s[runs] > STUCK_FOR_S - 0.5) & (counts[runs] >= fewest)
        else:
            dead = suspect & (measured_s[runs] > CONVERTER_NOISE_FOR_S - 0.5)
        if suspect[-1]:
            last = runs[-1]
            start_s = run.start_s if run and not last else rows.start_s[np.argmax(runs == last)]
            edges_s = float(start_s), float(rows.end_s[-1])
            self._run = _Run(*edges_s, level_db[-1], measured_s[last], counts[last], dead[-1])
        earlier = (run.start_s, run.end_s) if run and goes_on[0] and dead[0] > run.dead else None
        return rows.flagged(dead * int(Flag.DEAD_SENSOR)), earlier

    @staticmethod
    def _goes_on(rows: Intervals, level_db: Floats, run: _Run | None) -> Bools:
        before_db = np.append(run.level_db if run else np.nan, level_db[:-1])
        holes_s = rows.start_s - np.append(run.end_s if run else np.nan, rows.end_s[:-1])
        same = np.abs(level_db - before_db) < _SAME_DB
        return np.asarray(same & (np.abs(holes_s) <= _LONGEST_HOLE_S))
