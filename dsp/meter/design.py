"""Classical filters by the bilinear transform. Frequencies are in cycles per sample."""

import numpy as np
from numpy.typing import NDArray

from dsp.meter.linear import System, cascade, second_order


def _warped(frequency: float) -> float:
    return float(np.tan(np.pi * frequency))


def _bilinear(s: complex) -> complex:
    return complex((1 + s) / (1 - s))


def _butterworth_poles(order: int) -> NDArray[np.complex128]:
    """One of each conjugate pair. The order is even."""
    return np.asarray(1j * np.exp(1j * np.pi * np.arange(1, order, 2) / (2 * order)))


def butterworth_highpass(order: int, edge: float) -> System:
    poles = _warped(edge) * _butterworth_poles(order)
    return cascade([second_order((1, 1), _bilinear(pole)) for pole in poles]).with_unit_gain_at(0.5)


def butterworth_bandpass(order: int, lower: float, upper: float) -> System:
    """`order` is that of the low-pass prototype: the filter has twice as many poles."""
    centre = np.sqrt(_warped(lower) * _warped(upper))
    shifts = _butterworth_poles(order) * (_warped(upper) - _warped(lower)) / 2
    roots = np.sqrt(shifts**2 - centre**2)
    return cascade(
        [
            second_order((1, -1), _bilinear(pole)).with_unit_gain_at(np.arctan(centre) / np.pi)
            for pole in (*(shifts + roots), *(shifts - roots))
        ]
    )


def inverse_chebyshev_lowpass(order: int, stop_edge: float, attenuation_db: float) -> System:
    """Flat in the pass band, and down by `attenuation_db` or more from `stop_edge` on."""
    spread = np.arcsinh(10 ** (attenuation_db / 20)) / order
    sections = []
    for point in _butterworth_poles(order):
        pole = _warped(stop_edge) / (
            np.sinh(spread) * point.real + 1j * np.cosh(spread) * point.imag
        )
        zero = _bilinear(1j * _warped(stop_edge) / point.imag)
        section = second_order((zero, zero.conjugate()), _bilinear(pole))
        sections.append(section.with_unit_gain_at(0))
    return cascade(sections)
