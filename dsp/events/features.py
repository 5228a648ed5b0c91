"""What the trained networks are told of a sound. A change here needs a new training."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.bands import OCTAVES_HZ, RIPPLE_BANDS_HZ, THIRD_OCTAVES_HZ
from dsp.decibel import to_energy, to_level
from dsp.events.curves import Curves, pick
from dsp.events.event import Event
from dsp.events.history import History
from dsp.events.packed import PackedLevels
from dsp.events.shape import own_energy
from dsp.intervals import Intervals

# Wind fills the bands below these, and the recordings that were learnt from hold none above.
BANDS = slice(THIRD_OCTAVES_HZ.index(50), THIRD_OCTAVES_HZ.index(6300) + 1)
BANDS_HZ = np.array(THIRD_OCTAVES_HZ[BANDS])
_ESSENTIAL = (BANDS_HZ >= 125) & (BANDS_HZ <= 3150)
_MIDDLE = (BANDS_HZ >= 250) & (BANDS_HZ <= 4000)
_DEPTHS_DB = (1.5, 3.0, 6.0, 15.0, 20.0, 25.0)
_CONTEXT_S = np.array([-12, -7, -4, -2, -1, 1, 2, 4, 7, 12])
_FINE_STEP_S = 0.3
_LOUD_DB = 77.0
RIPPLE_FEATURES = 1 + len(RIPPLE_BANDS_HZ) // 4 + len(RIPPLE_BANDS_HZ)  # the last of a timbre


def _spectra_db(thirds_db: Floats, octaves_db: Floats) -> tuple[Floats, Bools]:
    """Levels for BANDS_HZ, and whether they were made from octaves. NaN where there are too few."""
    spectra = _filled(thirds_db[:, BANDS])
    from_octaves = np.isnan(spectra[:, 0])
    if from_octaves.any():
        places = np.interp(np.log(BANDS_HZ), np.log(OCTAVES_HZ), np.arange(len(OCTAVES_HZ)))
        octaves_db = octaves_db[from_octaves] - to_level(3)
        with np.errstate(invalid="ignore"):
            below_db, above_db = (octaves_db[:, f(places).astype(int)] for f in (np.floor, np.ceil))
            spectra[from_octaves] = _filled(below_db + places % 1 * (above_db - below_db))
    return spectra, from_octaves


def timbres_at(intervals: Intervals, time_s: Floats) -> Floats:
    """The timbre at some moments. A row without bands begins with NaN, and may end there."""
    if intervals.third_octave_db is None and intervals.octave_db is None:
        return np.full((len(time_s), 1), np.nan)
    rows = intervals[intervals.start_s.searchsorted(time_s) - 1]
    return _timbre(*map(rows.wide, ("third_octave_db", "octave_db", "ripple_db")))


def _filled(bands_db: Floats) -> Floats:
    """A missing band at either end takes its neighbour's level."""
    filled = np.where(np.isfinite(bands_db), bands_db, np.nan)
    if np.isnan(filled).any():
        lowest, highest = _ESSENTIAL.nonzero()[0][[0, -1]].tolist()
        outwards = [(n, n + 1) for n in reversed(range(lowest))]
        for band, inner in outwards + [(n, n - 1) for n in range(highest + 1, len(BANDS_HZ))]:
            np.copyto(filled[:, band], filled[:, inner], where=np.isnan(filled[:, band]))
        filled[np.isnan(filled).any(axis=1)] = np.nan
    return filled


def _relative_db(bands_db: Floats) -> Floats:
    middle_db = to_level(to_energy(bands_db[:, _MIDDLE]).sum(axis=1, keepdims=True))
    return np.asarray((bands_db - middle_db).clip(-45, 15))


def _timbre(thirds_db: Floats, octaves_db: Floats, ripples_db: Floats) -> Floats:
    """The spectrum whatever its level, how jagged it is in four ranges, and its ripple if known.

    The ripple's depth in each third octave tells of steel wheels whatever their pitch.
    """
    bands_db, from_octaves = _spectra_db(thirds_db, octaves_db)
    relative_db = _relative_db(bands_db)
    jags_db = abs(np.diff(relative_db, 2, axis=1)).reshape(len(bands_db), 4, 5).mean(axis=2)
    has_ripple, ripples_db = ~np.isnan(ripples_db[:, 0]), np.nan_to_num(ripples_db).clip(-4, 6)
    in_thirds_db = ripples_db.reshape(len(bands_db), len(RIPPLE_BANDS_HZ) // 4, 4)
    depths = np.log(np.sqrt(np.square(in_thirds_db).mean(axis=2)) + 0.3) * has_ripple[:, None]
    return np.column_stack(
        (relative_db, np.log(jags_db + 0.5), from_octaves, has_ripple, depths, ripples_db)
    )


def _setting(level_db: Floats, background_db: Floats, distance_m: float) -> list[Floats]:
    return [
        level_db.clip(45, _LOUD_DB),
        (level_db - background_db).clip(0, 25),
        np.full(len(level_db), np.log(np.clip(distance_m, 3, 200))),
        (level_db - _LOUD_DB).clip(0, 15),  # last, for `with_timbres`
    ]


def with_timbres(shapes: Floats, timbres: Floats) -> Floats:
    """With bands, mere loudness makes no train: the road may be nearer than the track."""
    return np.hstack((shapes[:, :-1], timbres))


def of_events(events: Sequence[Event], distance_m: float) -> tuple[Floats, Floats]:
    """Each event's shape, and its timbre or NaN. They come only from what is stored with it."""
    histories = [event.history_db or b"" for event in events]
    counts = np.array(list(map(len, histories))) // 2
    last = counts.cumsum()
    # As it is stored, so that a stored event is judged as it first was.
    step_s = (np.array([event.duration_s for event in events]).round(3) / counts).repeat(counts)
    start_s = (np.arange(last[-1]) - (last - counts).repeat(counts)) * step_s
    history = History(start_s, start_s + step_s, PackedLevels(b"".join(histories)).array())
    background_db = np.array([event.background_db for event in events], np.float64).round(2)
    background_db[np.isnan(background_db)] = -np.inf
    batches = list(Curves.batches(history, last - counts, last))
    shapes = np.vstack([_shapes(curves, background_db[at], distance_m) for at, curves in batches])
    order = np.concatenate([places for places, _ in batches]).argsort()
    return shapes[order], _timbres_of(events)


def _timbres_of(events: Sequence[Event]) -> Floats:
    with_bands = [n for n, e in enumerate(events) if e.third_octave_le_db or e.octave_le_db]
    if not with_bands:
        return np.full((len(events), 1), np.nan)
    thirds_db = np.full((len(with_bands), len(THIRD_OCTAVES_HZ)), np.nan)
    octaves_db = np.full((len(with_bands), len(OCTAVES_HZ)), np.nan)
    ripples_db = np.full((len(with_bands), len(RIPPLE_BANDS_HZ)), np.nan)
    for row, event in enumerate(events[number] for number in with_bands):
        if event.third_octave_le_db:
            thirds_db[row] = event.third_octave_le_db.array()
        if event.octave_le_db:
            octaves_db[row] = event.octave_le_db
        if event.ripple_db:
            ripples_db[row] = event.ripple_db.array()
    known = _timbre(thirds_db, octaves_db.round(2), ripples_db)
    timbres = np.full((len(events), known.shape[1]), np.nan)
    timbres[with_bands] = known
    return timbres


def _shapes(curves: Curves, background_db: Floats, distance_m: float) -> Floats:
    """How long the level stays near its top, how it comes and goes, and how restless it is."""
    own = own_energy(curves, background_db)
    raw_db, slow_db = to_level(own), to_level(curves.running_mean(own, 1.0))
    top_db, step_s = slow_db.max(axis=1), curves.step_s
    down_db = top_db[:, None] - slow_db

    def within_s(depth_db: float) -> Floats:
        shares = ((depth_db - down_db) / 2 + 0.5).clip(0, 1)
        return np.asarray((shares * curves.duration_s).sum(axis=1))

    def log_ratio(time_s: Floats, other_s: Floats | float) -> Floats:
        return np.asarray(np.log((time_s + 0.2) / (other_s + 0.2)).clip(-4, 5))

    wide_s = within_s(10)
    rises_s, falls_s = (
        [crossing(slow_db, top_db - depth_db) for depth_db in (3, 10, 20)]
        for crossing in (curves.rise_s, curves.fall_s)
    )
    flanks_s = [abs(times_s[n] - times_s[n + 1]) for times_s in (rises_s, falls_s) for n in (0, 1)]
    loud = (1 - down_db / 12).clip(0) * curves.given
    loud /= loud.sum(axis=1, keepdims=True)
    second, moment = (np.maximum(curves.rows_in(time_s), 1) for time_s in (1.0, 0.2))
    later_db, earlier_db = curves.shifted(slow_db, second), curves.shifted(slow_db, -second)
    # What the level climbs and falls beyond one way up and one way down.
    upper_db = np.minimum(down_db, 15)
    detours_db = abs(np.diff(upper_db, axis=1)).sum(axis=1) - upper_db[:, 0] - upper_db[:, -1]
    upper_raw_db = np.maximum(raw_db, top_db[:, None] - 25)
    jumps_db = curves.shifted(upper_raw_db, moment) - upper_raw_db
    is_fine = step_s < _FINE_STEP_S
    return np.column_stack(
        [
            log_ratio(wide_s, 1),
            *(log_ratio(within_s(depth_db), wide_s) for depth_db in _DEPTHS_DB),
            *(log_ratio(flank_s, wide_s) for flank_s in flanks_s),
            log_ratio(falls_s[0] - rises_s[0], within_s(3)),
            log_ratio(falls_s[1] - rises_s[1], wide_s),
            np.minimum(down_db[:, 0], 30),
            np.minimum(down_db[:, -1], 30),
            np.log(detours_db.clip(0) / within_s(15) + 0.1),
            np.log((abs(later_db + earlier_db - 2 * slow_db) * loud).sum(axis=1) + 0.3),
            np.log(jumps_db.max(axis=1).clip(0, 25) + 1),
            np.log((-jumps_db).max(axis=1).clip(0, 25) + 1),
            is_fine * np.log((abs(raw_db - slow_db) * loud).sum(axis=1) + 0.5),
            is_fine * np.log((raw_db.max(axis=1) - top_db).clip(0) + 1),
            np.log(step_s.clip(0.1, 3)),
            *_setting(top_db, background_db, distance_m),
        ]
    )


class Seconds:
    """Some curves second by second. A list of seconds holds one curve's after another's."""

    def __init__(self, curves: Curves) -> None:
        self._curves = curves
        step_s = curves.step_s[:, None]
        self.counts = np.maximum(np.rint(curves.count * curves.step_s), 1).astype(np.int64)
        seconds = np.minimum(np.arange(self.counts.max()), self.counts[:, None] - 1)
        self._columns = np.minimum((seconds + 0.501) // step_s, curves.count[:, None] - 1)
        self._columns = self._columns.astype(np.int64)
        self._given = np.arange(self.counts.max()) < self.counts[:, None]
        self.level_db = self._of(curves.slow_db)
        self.rows = (curves.first[:, None] + self._columns)[self._given]  # of the history
        self.sounds = np.arange(len(self.counts)).repeat(self.counts)

    def _of(self, values: Floats) -> Floats:
        return np.asarray(pick(values, self._columns)[self._given])

    def features(
        self, intervals: Intervals, background_db: Floats, distance_m: float
    ) -> tuple[Floats, Floats]:
        """Each second's level among its neighbours', and its timbre or NaN."""
        curves = self._curves
        last = self.counts.cumsum().repeat(self.counts)[:, None]
        first, places = last - self.counts.repeat(self.counts)[:, None], np.arange(len(last))
        around_db = self.level_db[np.clip(places[:, None] + _CONTEXT_S, first, last - 1)]
        setting = _setting(self.level_db, background_db[self.sounds], distance_m)
        step_s = np.log(curves.step_s.clip(0.1, 3))[self.sounds]
        relative_db = (around_db - self.level_db[:, None]).clip(-25, 15)
        shapes = np.column_stack((relative_db, *self._flutter(), step_s, *setting))
        return shapes, timbres_at(intervals, curves.history.middle_s[self.rows])

    def _flutter(self) -> list[Floats]:
        """How the level jumps and sways within each second. Nothing in a coarse history."""
        curves = self._curves
        is_fine = (curves.step_s < _FINE_STEP_S)[:, None]
        if not is_fine.any():
            return [np.zeros(len(self.rows))] * 2
        jumps_db = abs(np.diff(curves.level_db, axis=1, prepend=curves.level_db[:, :1]))
        return [
            self._of(np.where(is_fine, np.log(curves.running_mean(change_db + 0.3, 1.0)), 0))
            for change_db in (jumps_db, abs(curves.level_db - curves.slow_db))
        ]
