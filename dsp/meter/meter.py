"""The streaming sound level meter."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bools, Floats, keep_freed_memory
from dsp.bands import RIPPLE_BANDS_HZ, THIRD_OCTAVES_HZ
from dsp.decibel import to_level
from dsp.intervals import EQUIVALENTS, HISTORY_STEPS, NO_FLAGS, QUANTITIES, Flag, Intervals
from dsp.meter.bank import Engine, FilterBank
from dsp.meter.detectors import Detectors
from dsp.meter.equaliser import Equaliser, Response
from dsp.meter.matrix import MatrixFilter
from dsp.meter.peak import PeakDetector
from dsp.meter.preroll import preroll
from dsp.meter.ripple import ripple_db
from dsp.meter.sosfilt import SosFilter
from dsp.meter.weighting import Weighting, weighting_filter

Samples = NDArray[np.floating[Any]] | NDArray[np.signedinteger[Any]]

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 4_000, 768_000
CLIP_LEVEL = 1.0 - 2.0**-15

# A row holds the mean squares of QUANTITIES, then of the bands, then of the history.
_BANDS = slice(len(QUANTITIES), len(QUANTITIES) + len(THIRD_OCTAVES_HZ))
_HISTORY = slice(_BANDS.stop, _BANDS.stop + HISTORY_STEPS)
_EQUIVALENTS = [QUANTITIES.index(name) for name in EQUIVALENTS]

_SILENT_SWING = 1e-12  # far below the last bit of 32-bit audio
_SILENT_MEAN_SQUARE = 1e-22
_LARGEST_SAMPLE = 1e12
_NOTHING = Intervals.join([])


def _scaled(samples: Samples) -> Floats:
    if samples.ndim != 1:
        raise ValueError(f"the meter takes one channel, not an array of shape {samples.shape}")
    if samples.dtype in (np.int16, np.int32):
        return np.asarray(samples / 2.0 ** (8 * samples.itemsize - 1), np.float64)
    if samples.dtype.kind != "f":
        raise ValueError(f"samples must be floats, int16 or int32, not {samples.dtype}")
    return np.asarray(samples, np.float64)


class Meter:
    """A sound level meter: it turns samples into one interval a second, however they are cut.

    With x the frequency-weighted samples, each level is in dB re 20 µPa:

        LAeq, LCeq, LZeq, bands   10 lg mean(x²) + full_scale_db
        LAFmax, LAFmin, LASmax    the same with the extremes of a running exponential mean of x²,
                                  whose time constant is 0.125 s (F) or 1 s (S)
        LAImax                    the same with 35 ms, and a hold that sinks with 1.5 s
        LCpeak                    20 lg max|x| + full_scale_db

    `sample_rate_hz` is from 4000 to 768000. `full_scale_db` is the level of the pressure that
    sample value 1.0 stands for, so a full-scale sine reads 3.01 dB less; it may be changed at any
    time. Samples of `clip_level` or more are an overload. `response` is the microphone's, to be
    undone. `engine` is "matrix" or "sosfilt", and changes only the speed. `ripple` adds
    `ripple_db`, by which the event model knows steel wheels.

    Sources: IEC 61672-1; IEC 61260-1 for the third octaves; IEC 60651 for time weighting I.
    """

    def __init__(
        self,
        sample_rate_hz: int,
        full_scale_db: float,
        *,
        clip_level: float = CLIP_LEVEL,
        response: Response | None = None,
        engine: Engine | str = Engine.MATRIX,
        ripple: bool = False,
    ) -> None:
        if not LOWEST_RATE_HZ <= sample_rate_hz <= HIGHEST_RATE_HZ or sample_rate_hz % 1:
            raise ValueError(
                f"the sample rate must be a whole number from {LOWEST_RATE_HZ} to "
                f"{HIGHEST_RATE_HZ} Hz, not {sample_rate_hz}"
            )
        self.sample_rate_hz = sample_rate_hz = int(sample_rate_hz)
        self.full_scale_db = full_scale_db
        self.clip_level = clip_level
        self._equaliser = None if response is None else Equaliser(response, sample_rate_hz)
        self.engine = Engine(engine)
        names: tuple[Weighting, ...] = ("A", "C", "Z")
        make_filter = MatrixFilter if self.engine is Engine.MATRIX else SosFilter
        self._weightings = make_filter(*(weighting_filter(name, sample_rate_hz) for name in names))
        self._gives_ripple = ripple
        self._bank = FilterBank(sample_rate_hz, self.engine)
        self._peak = PeakDetector()
        self._detectors = Detectors(sample_rate_hz)
        keep_freed_memory(16 * sample_rate_hz)  # or page faults cost a third more
        self._second = np.empty(sample_rate_hz)
        self._filled = 0
        self._seconds_done = 0
        self._offset: float | None = None  # None until the filters are settled
        self._was_silent = False

    def feed(self, samples: Samples) -> Intervals:
        """The seconds that these samples complete, timed from the first sample.

        Floats have a full scale of 1; int16 and int32 have that of their type.
        """
        rest, rows, ripples_db = _scaled(samples), [], []
        while len(rest):
            taken = min(len(rest), self.sample_rate_hz - self._filled)
            self._second[self._filled : self._filled + taken] = rest[:taken]
            self._filled, rest = self._filled + taken, rest[taken:]
            if self._filled == self.sample_rate_hz:
                rows.append(self._measure(self._second))
                if self._gives_ripple:
                    ripples_db.append(self._ripple_db(rows[-1][1]))
                self._filled = 0
        intervals = self._intervals(rows, 1.0)
        return replace(intervals, ripple_db=np.array(ripples_db)) if ripples_db else intervals

    def flush(self) -> Intervals:
        """The unfinished second, with its real length. The next sample starts a new signal."""
        rows = [self._measure(self._second[: self._filled])] if self._filled else []
        intervals = self._intervals(rows, self._filled / self.sample_rate_hz)
        self._filled = self._seconds_done = 0
        self._start_afresh()
        return intervals

    def _intervals(self, rows: list[tuple[Floats, Flag]], duration_s: float) -> Intervals:
        if not rows:
            return _NOTHING
        mean_squares = np.array([row for row, _ in rows])
        mean_squares[mean_squares < _SILENT_MEAN_SQUARE] = 0.0
        levels_db = to_level(mean_squares) + self.full_scale_db
        starts_s = self._seconds_done + np.arange(len(rows), dtype=np.float64)
        self._seconds_done += len(rows)
        return Intervals(
            starts_s,
            np.full(len(rows), duration_s),
            np.array([flags for _, flags in rows], np.int64),
            {name: levels_db[:, column] for column, name in enumerate(QUANTITIES)},
            third_octave_db=levels_db[:, _BANDS],
            history_db=levels_db[:, _HISTORY],
        )

    def _ripple_db(self, flags: Flag) -> Floats:
        if flags & (Flag.SILENCE | Flag.INVALID_SAMPLES):
            return np.full(len(RIPPLE_BANDS_HZ), np.nan)
        return ripple_db(self._second)

    def _start_afresh(self) -> None:
        self._offset, self._was_silent = None, False
        self._detectors.reset()

    def _reset_filters(self) -> None:
        for part in (self._equaliser, self._weightings, self._bank, self._peak):
            if part is not None:
                part.reset()

    def _measure(self, samples: Floats) -> tuple[Floats, Flag]:
        """One row. The samples are overwritten."""
        lowest, highest = float(samples.min()), float(samples.max())
        if not -_LARGEST_SAMPLE < lowest <= highest < _LARGEST_SAMPLE:
            return self._measure_damaged(samples, np.abs(samples) < _LARGEST_SAMPLE)
        flags = Flag.OVERLOAD if max(highest, -lowest) >= self.clip_level else NO_FLAGS
        silent = highest - lowest < _SILENT_SWING and (len(samples) > 1 or self._offset is None)
        # Adding and removing a constant rounds away values whose squares would be denormal.
        samples += _SILENT_SWING
        samples -= _SILENT_SWING
        if self._offset is None:
            self._offset = self._settle(samples)
        elif silent and self._was_silent:
            # The filters have had a second to ring out; what is left is not sound.
            self._reset_filters()
            self._offset = float(samples[0])
        self._was_silent = silent
        samples -= self._offset
        return self._row(samples), (flags | Flag.SILENCE) if silent else flags

    def _measure_damaged(self, samples: Floats, valid: Bools) -> tuple[Floats, Flag]:
        """Bridge samples that are not numbers, and average over the others."""
        if not valid.any():
            self._start_afresh()
            return np.full(_HISTORY.stop, np.nan), Flag.INVALID_SAMPLES
        samples[~valid] = np.interp(np.flatnonzero(~valid), np.flatnonzero(valid), samples[valid])
        # A bridge over a sample or two carries the sound on. A longer one is a hole, and is left
        # at rest: held at its edges' values, it would be a step and raise the peak.
        lost = ~(valid | np.roll(valid, 1) | np.roll(valid, -1))
        samples[lost] = samples[valid].mean()
        row, flags = self._measure(samples)
        row[_EQUIVALENTS] /= 1 - lost.mean()
        row[_BANDS] /= 1 - lost.mean()
        steps = np.arange(len(samples)) * HISTORY_STEPS // self.sample_rate_hz
        holed = np.bincount(steps, lost, HISTORY_STEPS) > self.sample_rate_hz / 1000
        row[_HISTORY][holed] = np.nan
        if holed.any():
            row[QUANTITIES.index("LAFmin")] = np.nan
            self._detectors.reset()
        return row, flags | Flag.INVALID_SAMPLES

    def _settle(self, first_second: Floats) -> float:
        """Bring the filters to where the signal would have left them. Gives its DC offset."""
        self._reset_filters()
        offset, sound = preroll(first_second, self.sample_rate_hz)
        for start in range(0, len(sound), self.sample_rate_hz):
            self._row(sound[start : start + self.sample_rate_hz])
        # A millisecond of zeros is no sound's own: what follows was switched on.
        self._detectors.reset(at_rest=not first_second[: self.sample_rate_hz // 1000].any())
        return offset

    def _row(self, samples: Floats) -> Floats:
        if self._equaliser is not None:
            samples = self._equaliser(samples)
        a_weighted, c_weighted, z_weighted = self._weightings(samples)
        detected = self._detectors(np.square(a_weighted, out=a_weighted))
        broadband = {
            "LAeq": detected.mean,
            "LCeq": c_weighted @ c_weighted / len(samples),
            "LZeq": z_weighted @ z_weighted / len(samples),
            "LAFmax": detected.fast_max,
            "LAFmin": detected.fast_min,
            "LASmax": detected.slow_max,
            "LAImax": detected.impulse_max,
            "LCpeak": self._peak(c_weighted) ** 2,
        }
        bands = self._bank.mean_squares(samples)
        return np.concatenate([[broadband[name] for name in QUANTITIES], bands, detected.history])


def measure(samples: Samples, sample_rate_hz: int, full_scale_db: float) -> Intervals:
    """The one-second intervals of a whole signal, with its last part second. See `Meter`."""
    meter = Meter(sample_rate_hz, full_scale_db)
    return Intervals.join([part for part in (meter.feed(samples), meter.flush()) if len(part)])
