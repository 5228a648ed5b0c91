"""The octave and third-octave bands of IEC 61260-1 that the project measures."""

import numpy as np

from dsp.arrays import Floats
from dsp.decibel import to_energy, to_level

THIRD_OCTAVES_HZ: tuple[float, ...] = (
    *(20, 25, 31.5, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800),
    *(1000, 1250, 1600, 2000, 2500, 3150, 4000, 5000, 6300, 8000, 10000, 12500, 16000, 20000),
)
OCTAVES_HZ: tuple[float, ...] = THIRD_OCTAVES_HZ[2::3]
# Twelfth octaves, four in each third octave from 125 Hz to 5 kHz.
RIPPLE_BANDS_HZ: tuple[float, ...] = tuple(1000 * 10 ** ((n + 0.5) / 40) for n in range(-38, 30))


def band_name(nominal_hz: float) -> str:
    """A band's key in JSON: "31.5", "1000"."""
    return f"{nominal_hz:g}"


def exact_hz(nominal_hz: float) -> float:
    """The exact mid-band frequency, in Hz, that a nominal one stands for.

        f = 1000 Hz * 10^(n / 10), for the nearest whole n

    So the band named 31.5 Hz lies at 31.62 Hz. Source: IEC 61260-1, base-ten bands.
    """
    return float(10 ** (np.round(10 * np.log10(nominal_hz)) / 10))


def octaves_from_thirds(third_octave_db: Floats) -> Floats:
    """Octave levels from third-octave levels, both in dB.

        L = 10 lg (10^(L_1 / 10) + 10^(L_2 / 10) + 10^(L_3 / 10))

    The last axis follows THIRD_OCTAVES_HZ going in and OCTAVES_HZ coming out. An octave that lacks
    a third is NaN.
    """
    energy = to_energy(third_octave_db[..., 1:])
    return to_level(energy.reshape(*energy.shape[:-1], len(OCTAVES_HZ), 3).sum(axis=-1))
