"""The fine ripple of a spectrum: steel wheels and gears ring, and tyres only hiss."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats
from dsp.bands import RIPPLE_BANDS_HZ
from dsp.decibel import to_level

_NEIGHBOURS = 2  # on each side of a band
_SMOOTHING = np.full(2 * _NEIGHBOURS + 1, 1 / (2 * _NEIGHBOURS + 1))
_PLACES = np.arange(-_NEIGHBOURS, len(RIPPLE_BANDS_HZ) + _NEIGHBOURS + 1) - 0.5
# A second's spectrum has a line at each whole hertz.
_EDGES_HZ = np.rint(RIPPLE_BANDS_HZ[0] * 10 ** (_PLACES / 40)).astype(np.int64)
_FLOOR = 1e-12  # of the highest band: below it, single precision gives only its rounding


@cache
def _window(count: int) -> NDArray[np.float32]:
    from scipy.signal import windows

    return np.asarray(windows.tukey(count, 0.25), np.float32)


def ripple_db(second: Floats) -> Floats:
    """For each of RIPPLE_BANDS_HZ, its level less the mean level of the five around it, in dB.

    It takes one second of samples. The result is NaN in silence, and at a sample rate too low for
    the highest band.
    """
    from scipy.fft import rfft

    if len(second) >= 2 * _EDGES_HZ[-1]:
        lines = rfft(second.astype(np.float32) * _window(len(second)))[: _EDGES_HZ[-1]]
        power = np.square(abs(lines), dtype=np.float64)
        densities = np.add.reduceat(power, _EDGES_HZ[:-1]) / np.diff(_EDGES_HZ)
        if densities.any():
            levels_db = to_level(densities / densities.max() + _FLOOR)
            smooth_db = np.convolve(levels_db, _SMOOTHING, "valid")
            return np.asarray(levels_db[_NEIGHBOURS:-_NEIGHBOURS] - smooth_db)
    return np.full(len(RIPPLE_BANDS_HZ), np.nan)
