"""Numbers in, numbers out. Only the names in `__all__` are public; submodules are private."""

from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ
from dsp.decibel import energy_mean, energy_sum, exposure_level
from dsp.intervals import Flag, Intervals
from dsp.meter import Meter

__all__ = [
    "OCTAVES_HZ",
    "THIRD_OCTAVES_HZ",
    "Flag",
    "Intervals",
    "Meter",
    "energy_mean",
    "energy_sum",
    "exposure_level",
]
