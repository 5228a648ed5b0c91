"""The engine that runs the filters sample by sample, with scipy.signal.sosfilt."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats
from dsp.meter.matrix import without_denormals


class SosFilter:
    """A streaming filter of second-order sections. Call it with the next samples.

    Several filters give a row each.
    """

    def __init__(self, *filters: Floats) -> None:
        self._filters = filters
        self.reset()

    def reset(self) -> None:
        self._states = [np.zeros((len(sections), 2)) for sections in self._filters]

    def __call__(self, samples: Floats) -> Floats:
        from scipy import signal

        rows = []
        for sections, state in zip(self._filters, self._states, strict=True):
            output, next_state = signal.sosfilt(sections, samples, zi=state)
            state[:] = without_denormals(next_state)
            rows.append(output)
        return np.array(rows) if len(rows) > 1 else rows[0]


class SosStage:
    """The band filters of one sample rate, and the low-pass that feeds the next rate."""

    def __init__(self, bands: Sequence[Floats], lowpass: Floats) -> None:
        self._bands, self._lowpass = [SosFilter(band) for band in bands], SosFilter(lowpass)

    def reset(self) -> None:
        for part in (*self._bands, self._lowpass):
            part.reset()

    def __call__(self, samples: Floats, kept: slice) -> tuple[Floats, Floats]:
        """Each band's sum of squares, and the `kept` samples of the low-pass's output."""
        outputs = (band(samples) for band in self._bands)
        return np.array([output @ output for output in outputs]), self._lowpass(samples)[kept]
