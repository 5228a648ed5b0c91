"""The character of sound (3.1.5-3.1.7), told from unweighted band levels."""

import numpy as np

from dsp.arrays import Floats
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ

PROMINENCE_DB = 10.0
IMPULSE_HINT_DB = 7.0
LOW_FREQUENCY_OCTAVES_HZ = OCTAVES_HZ[:3]
_HIGHEST_RATED_OCTAVE_HZ = 8000
# Levels are stored in hundredths, so a difference of exactly 10 dB may come out a hair below.
_SLACK_DB = 1e-6


def tonal_bands(third_octave_db: Floats) -> list[float]:
    """3.1.6: the third octaves that stand 10 dB or more above both of their neighbours."""
    with np.errstate(invalid="ignore"):
        rise = third_octave_db[1:-1] - np.maximum(third_octave_db[:-2], third_octave_db[2:])
    return [THIRD_OCTAVES_HZ[n + 1] for n in np.flatnonzero(rise >= PROMINENCE_DB - _SLACK_DB)]


def octave_holding(third_octave_hz: float) -> float:
    """5.5: the octave in which a tone is rated."""
    return OCTAVES_HZ[max(THIRD_OCTAVES_HZ.index(third_octave_hz) - 1, 0) // 3]


def is_low_frequency(octave_db: Floats) -> bool:
    """3.1.7: the loudest of the 31.5-125 Hz octaves is 10 dB or more above every higher one."""
    low, higher = octave_db[:3], octave_db[3 : OCTAVES_HZ.index(_HIGHEST_RATED_OCTAVE_HZ) + 1]
    if not np.isfinite(low).any() or np.isnan(higher).any():
        return False
    return bool(np.nanmax(low) - higher.max() >= PROMINENCE_DB - _SLACK_DB)


def may_be_impulsive(laimax_db: float, lasmax_db: float) -> bool:
    """Note 1 to 3.1.5: the older test, which the standard leaves out of its definition."""
    return laimax_db - lasmax_db >= IMPULSE_HINT_DB - _SLACK_DB
