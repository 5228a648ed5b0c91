"""How far a spectrum ripples within each third octave: steel wheels ring, and tyres only hiss."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats
from dsp.bands import RIPPLE_BANDS_HZ, exact_hz
from dsp.decibel import to_level

_PARTS = 8  # narrow bands in a third octave
_NEIGHBOURS = 4  # on each side of a narrow band
_SMOOTHING = np.full(2 * _NEIGHBOURS + 1, 1 / (2 * _NEIGHBOURS + 1))
_PLACES = np.arange(-_NEIGHBOURS, _PARTS * len(RIPPLE_BANDS_HZ) + _NEIGHBOURS + 1) / _PARTS - 0.5
# A second's spectrum has a line at each whole hertz.
_EDGES_HZ = np.rint(exact_hz(RIPPLE_BANDS_HZ[0]) * 10 ** (_PLACES / 10)).astype(np.int64)
_FLOOR = 1e-12  # of the highest narrow band: below it, single precision gives only its rounding


@cache
def _window(count: int) -> NDArray[np.float32]:
    from scipy.signal import windows

    return np.asarray(windows.tukey(count, 0.25), np.float32)


def ripple_db(second: Floats) -> Floats:
    """The ripple in dB of one second of samples, for each of RIPPLE_BANDS_HZ.

    The spectrum is taken in 1/24 octaves. A band's ripple is the root mean square, over its eight
    of them, of each one's level less the mean level of the nine around it. It is NaN in silence,
    and at a sample rate too low for the highest band.
    """
    from scipy.fft import rfft

    if len(second) >= 2 * _EDGES_HZ[-1]:
        lines = rfft(second.astype(np.float32) * _window(len(second)))[: _EDGES_HZ[-1]]
        power = np.square(abs(lines), dtype=np.float64)
        densities = np.add.reduceat(power, _EDGES_HZ[:-1]) / np.diff(_EDGES_HZ)
        if densities.any():
            levels_db = to_level(densities / densities.max() + _FLOOR)
            smooth_db = np.convolve(levels_db, _SMOOTHING, "valid")
            strays_db = levels_db[_NEIGHBOURS:-_NEIGHBOURS] - smooth_db
            return np.asarray(np.sqrt(np.square(strays_db).reshape(-1, _PARTS).mean(axis=1)))
    return np.full(len(RIPPLE_BANDS_HZ), np.nan)
