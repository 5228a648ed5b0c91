"""The character of sound (3.1.5-3.1.7), from unweighted levels with bands on the last axis."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Bools, Floats
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ

# Levels are stored in hundredths, so a difference of just 10 dB may come out a hair below it.
_PROMINENCE_DB = 10.0 - 1e-6
_IMPULSE_HINT_DB = 7.0 - 1e-6
_LOW, _HIGHER = slice(0, 3), slice(3, OCTAVES_HZ.index(8000) + 1)


def _stands_out(level_db: ArrayLike, other_db: ArrayLike, by_db: float) -> Bools:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.subtract(level_db, other_db) >= by_db)


def tonal_bands(third_octave_db: Floats) -> Bools:
    """3.1.6: which third octaves stand 10 dB or more above both of their neighbours."""
    neighbours_db = np.full(third_octave_db.shape, np.nan)
    neighbours_db[..., 1:-1] = np.maximum(third_octave_db[..., :-2], third_octave_db[..., 2:])
    return _stands_out(third_octave_db, neighbours_db, _PROMINENCE_DB)


def is_low_frequency(octave_db: Floats) -> Bools:
    """3.1.7: the loudest of the 31.5-125 Hz octaves is 10 dB or more above each up to 8 kHz."""
    low_db = np.fmax.reduce(octave_db[..., _LOW], axis=-1)
    return _stands_out(low_db, octave_db[..., _HIGHER].max(axis=-1), _PROMINENCE_DB)


def may_be_impulsive(laimax_db: ArrayLike, lasmax_db: ArrayLike) -> Bools:
    """Note 1 to 3.1.5: the older test, which the standard leaves out of its definition."""
    return _stands_out(laimax_db, lasmax_db, _IMPULSE_HINT_DB)


def octaves_to_rate(tones_hz: Iterable[float], low_frequency: bool) -> set[float]:
    """5.5: the octaves that hold the tones, and the lowest three for low-frequency noise."""
    holding = {OCTAVES_HZ[max(THIRD_OCTAVES_HZ.index(tone) - 1, 0) // 3] for tone in tones_hz}
    return holding | set(OCTAVES_HZ[_LOW] if low_frequency else ())
