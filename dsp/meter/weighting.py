"""The frequency weightings of IEC 61672-1: the analytic curves and filters fitted to them."""

from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.meter.design import butterworth_highpass, minimum_phase_roots
from dsp.meter.linear import System, cascade, direct_form, first_order

Weighting = Literal["A", "C", "Z"]

_F1_HZ, _F2_HZ, _F3_HZ, _F4_HZ = 20.598997, 107.65265, 737.86223, 12194.217
_REFERENCE_HZ = 1000.0
_HIGHEST_HZ = 20_000.0
# The fit reaches as near to Nyquist as 20 kHz lies at 44.1 kHz.
FITTED_FRACTION_OF_RATE = _HIGHEST_HZ / 44_100
# Takes 0.035 dB from 10 Hz, the lowest frequency at which Z is specified.
_Z_EDGE_HZ = 3.0
_CORRECTION_ORDER = 2


def _power_gain(weighting: Weighting, frequency_hz: ArrayLike) -> Floats:
    squared = np.square(np.asarray(frequency_hz, np.float64))
    if weighting == "Z":
        return np.ones_like(squared)
    gain = (squared / (squared + _F1_HZ**2) / (squared + _F4_HZ**2)) ** 2
    if weighting == "A":
        gain = gain * squared**2 / (squared + _F2_HZ**2) / (squared + _F3_HZ**2)
    return np.asarray(gain)


def weighting_db(weighting: Weighting, frequency_hz: ArrayLike) -> Floats:
    """The design goal of IEC 61672-1 annex E."""
    relative = _power_gain(weighting, frequency_hz) / _power_gain(weighting, _REFERENCE_HZ)
    return np.asarray(10 * np.log10(relative))


def _fit_correction(frequencies: Floats, power_gain: Floats, weights: Floats) -> System:
    """The minimum-phase filter with this power gain, by Sanathanan-Koerner iteration.

    A filter's power gain is a ratio of polynomials in sin²(πf), so each round is linear.
    """
    terms = np.vander(np.sin(np.pi * frequencies) ** 2, _CORRECTION_ORDER + 1)
    equations = np.hstack([terms / power_gain[:, None], -terms[:, :-1]])
    denominator = np.ones(1)
    for _ in range(6):
        scale = weights / np.polyval(denominator, terms[:, -2])
        solution = np.linalg.lstsq(equations * scale[:, None], scale)[0]
        numerator, denominator = np.split(np.append(solution, 1.0), 2)
    zeros, poles = minimum_phase_roots(numerator), minimum_phase_roots(denominator)
    return direct_form(*(np.poly(roots).real.astype(float) for roots in (zeros, poles)))


@cache
def weighting_filter(weighting: Weighting, sample_rate_hz: int) -> System:
    """The analogue poles mapped by z = exp(sT), and a fitted section that undoes their aliasing.

    The bilinear transform would instead put a zero at Nyquist and lose 16 dB at 20 kHz.
    """
    if weighting == "Z":
        return butterworth_highpass(2, _Z_EDGE_HZ / sample_rate_hz)

    def section(zero: float, corner_hz: float) -> System:
        return first_order(zero, float(np.exp(-2 * np.pi * corner_hz / sample_rate_hz)))

    corners_hz = [_F1_HZ, _F1_HZ, *([_F2_HZ, _F3_HZ] if weighting == "A" else [])]
    matched = cascade([section(1, hz) for hz in corners_hz] + [section(0, _F4_HZ)] * 2)
    frequencies = np.linspace(0.002, 0.5, 250)
    missing = _power_gain(weighting, frequencies * sample_rate_hz) / matched.gain(frequencies) ** 2
    highest = min(_HIGHEST_HZ / sample_rate_hz, FITTED_FRACTION_OF_RATE)
    weights = np.where(frequencies <= highest + 0.002, 1.0, 0.01)
    correction = _fit_correction(frequencies, missing / missing[0], weights)
    return matched.then(correction).with_unit_gain_at(_REFERENCE_HZ / sample_rate_hz)
