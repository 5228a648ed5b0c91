"""Classical filters. Frequencies are in cycles per sample."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats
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


def minimum_phase_roots(power_polynomial: Floats) -> NDArray[np.complex128]:
    """The roots in z, inside the unit circle, of a power gain that is a polynomial in sin²(πf)."""
    cosines = 1 - 2 * np.roots(power_polynomial).astype(complex)
    return np.asarray(1 / (cosines * (1 + np.sqrt(1 - cosines**-2))))


def butterworth_bandpass(order: int, lower: float, upper: float) -> System:
    """The analogue filter's shape right up to Nyquist. It has twice `order` poles.

    The bilinear transform would skew the top bands until their sums left the octave mask. So the
    analogue poles are mapped by z = exp(sT), half the zeros stay at DC, and the others are fitted.
    """
    middle, width = np.sqrt(lower * upper), upper - lower
    shifts = _butterworth_poles(order) * width / 2
    roots = np.sqrt(shifts**2 - middle**2)
    poles = np.exp(2 * np.pi * np.concatenate([shifts + roots, shifts - roots]))

    frequencies = np.geomspace(middle / 4, 0.5, 200)
    wanted = 1 / (1 + ((frequencies - middle**2 / frequencies) / width) ** (2 * order))
    z = np.exp(2j * np.pi * frequencies)[:, None]
    unfitted = np.prod(np.abs((z - 1) / (z - poles) / (z - poles.conj())) ** 2, axis=1)
    weights = wanted**0.25 + 0.01
    terms = np.vander(np.sin(np.pi * frequencies) ** 2, order + 1)
    fitted = np.linalg.lstsq(terms * (weights * unfitted / wanted)[:, None], weights)[0]

    # Sorted so, neighbours are both real or a conjugate pair.
    zeros = [*[1.0] * order, *sorted(minimum_phase_roots(fitted), key=lambda zero: abs(zero.imag))]
    return cascade(
        [
            second_order(pair, pole).with_unit_gain_at(middle)
            for pair, pole in zip(zip(zeros[::2], zeros[1::2], strict=True), poles, strict=True)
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
