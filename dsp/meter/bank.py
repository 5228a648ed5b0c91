"""The third-octave filter bank: Butterworth bands, each at a rate that suits it."""

from enum import StrEnum
from functools import cache

import numpy as np

from dsp.arrays import Floats
from dsp.bands import THIRD_OCTAVES_HZ, exact_hz
from dsp.meter.design import matched_bandpass
from dsp.meter.matrix import MatrixStage
from dsp.meter.sosfilt import SosStage

_EDGE_RATIO = 10 ** (1 / 20)
_POLES = 8
_DECIMATION = 4
# In cycles per sample after decimation: the highest band edge, and where the stop band begins.
_HIGHEST_EDGE = 0.19
_STOP_EDGE = 0.78
_ALIAS_REJECTION_DB = 110.0
# A band cut off by Nyquist is given while it loses less than class 1 allows its bandwidth.
_MIN_SHARE_OF_BAND = 10 ** (-0.4 / 10)
# The matrix engine's rounding leaves about this share of a stage's input energy in each band.
# It is the floor for both engines, so that they read alike.
_ROUNDING_FLOOR = 1e-15


class Engine(StrEnum):
    """How the filters are computed. Both run the same filters and give the same levels."""

    MATRIX = "matrix"  # blocks of samples as matrix products: the faster where vectors are wide
    SOSFILT = "sosfilt"  # sample by sample, with scipy.signal.sosfilt


def measurable_bands_hz(sample_rate_hz: int) -> tuple[float, ...]:
    """The nominal frequencies, in Hz, of the third octaves that a sample rate carries.

    A band counts while 91 % of it lies below half the rate: it then loses under 0.4 dB, the class 1
    limit of IEC 61260-1 for the effective bandwidth.
    """
    reach = _EDGE_RATIO ** (2 * _MIN_SHARE_OF_BAND - 1)
    return tuple(hz for hz in THIRD_OCTAVES_HZ if exact_hz(hz) * reach <= sample_rate_hz / 2)


@cache
def _band_filter(middle: float) -> Floats:
    from scipy import signal

    lower, upper = middle / _EDGE_RATIO, middle * _EDGE_RATIO
    if upper >= 0.5:
        return signal.butter(_POLES, lower, "highpass", output="sos", fs=1)
    return matched_bandpass(_POLES // 2, lower, upper)


def _block_length(rate_hz: float) -> int:
    """The quickest by trial. The last stage passes nothing on, so 4 need not divide its length."""
    if rate_hz > 1000:
        return 80 if rate_hz > 20_000 else 48 if rate_hz > 5000 else 60
    return 40 if rate_hz % 50 else 50


class FilterBank:
    """The third-octave filters of IEC 61260-1, with edges at the mid-band times 10^(±1/20).

    The top bands run at the full sample rate. An inverse Chebyshev low-pass then lets the rate
    fall by 4 for the next stage of bands, and so on down.
    """

    def __init__(self, sample_rate_hz: int, engine: Engine = Engine.MATRIX) -> None:
        from scipy import signal

        stop_edge = _STOP_EDGE / _DECIMATION
        lowpass = signal.cheby2(_POLES, _ALIAS_REJECTION_DB, stop_edge, output="sos", fs=1)
        middles_hz = [exact_hz(hz) for hz in measurable_bands_hz(sample_rate_hz)]
        self._stages: list[tuple[slice, MatrixStage | SosStage]] = []
        rate_hz, end = float(sample_rate_hz), len(middles_hz)
        while end:
            passed_on_hz = _HIGHEST_EDGE * rate_hz / _DECIMATION / _EDGE_RATIO
            # Below 1 kHz the calls of another stage cost more than its lower rate saves.
            start = sum(hz <= passed_on_hz for hz in middles_hz) if rate_hz > 1000 else 0
            bands = [_band_filter(hz / rate_hz) for hz in middles_hz[start:end]]
            stage = (
                MatrixStage(bands, lowpass, _block_length(rate_hz))
                if engine is Engine.MATRIX
                else SosStage(bands, lowpass)
            )
            self._stages.append((slice(start, end), stage))
            rate_hz, end = rate_hz / _DECIMATION, start
        self.reset()

    def reset(self) -> None:
        self._skips = [0] * len(self._stages)  # samples before the next one that a stage passes on
        for _, stage in self._stages:
            stage.reset()

    def mean_squares(self, samples: Floats) -> Floats:
        """The mean square of the next samples in each of THIRD_OCTAVES_HZ, re full scale.

        NaN above Nyquist, or if no sample reaches a band.
        """
        result = np.full(len(THIRD_OCTAVES_HZ), np.nan)
        for index, (bands, stage) in enumerate(self._stages):
            if not len(samples):
                break
            energy, slower = stage(samples, slice(self._skips[index], None, _DECIMATION))
            result[bands] = np.maximum(energy, _ROUNDING_FLOOR * (samples @ samples)) / len(samples)
            self._skips[index] = (self._skips[index] - len(samples)) % _DECIMATION
            samples = slower
        return result
