"""The peak of the waveform between its samples, interpolated only where it can be."""

import numpy as np

from dsp.arrays import Floats

_REACH = 16  # samples on either side that the interpolator needs
_MAX_CANDIDATES = 32
# Up to a third of the sample rate, a crest has a sample of at least half its height.
_CANDIDATE_SHARE = 0.5

_TAPS = np.arange(-_REACH, _REACH + 1)
_STEPS = 16  # interpolated points to a sample


class PeakDetector:
    """The largest magnitude of a waveform, found with a Kaiser-windowed sinc interpolator.

    The largest sample alone would read up to 1.2 dB low for an 8 kHz tone at 48 kHz.
    """

    def __init__(self) -> None:
        from scipy import signal

        centre = (_REACH + 1) * _STEPS
        lowpass = signal.firwin(2 * centre + 1, 1 / _STEPS, window=("kaiser", 6), scale=False)
        # A row for each neighbouring sample, and a column for each point within half a sample.
        points = np.arange(-_STEPS // 2, _STEPS // 2 + 1)
        self._interpolator = _STEPS * lowpass[centre + _STEPS * _TAPS[:, None] - points]
        self.reset()

    def reset(self) -> None:
        self._tail: Floats = np.zeros(2 * _REACH)

    def __call__(self, samples: Floats) -> float:
        """The largest magnitude. Crests in the last few samples are refined by the next call."""
        wave = np.concatenate([self._tail, samples])
        self._tail = wave[-2 * _REACH :].copy()
        sizes = np.abs(wave[_REACH:])
        sample_peak = float(sizes.max())
        at = (sizes[:-_REACH] > _CANDIDATE_SHARE * sample_peak).nonzero()[0] + _REACH
        if len(at) > _MAX_CANDIDATES:
            # The sharper the bend at a sample, the more the wave can rise beside it.
            here = wave[at]
            promise = np.abs(here) + np.abs(2 * here - wave[at - 1] - wave[at + 1]) / 6
            at = at[promise.argpartition(-_MAX_CANDIDATES)[-_MAX_CANDIDATES:]]
        between = wave[at[:, None] + _TAPS] @ self._interpolator
        return float(np.abs(between).max(initial=sample_peak))
