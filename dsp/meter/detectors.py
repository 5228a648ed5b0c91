"""The time weightings F, S and I, and the 100 ms history, from a second of squared samples."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.intervals import HISTORY_STEPS

FAST_S, SLOW_S, IMPULSE_RISE_S, IMPULSE_HOLD_S = 0.125, 1.0, 0.035, 1.5

# The averagers take the energy of each quarter millisecond. That moves the maximum of the shortest
# burst by at most 0.01 dB for F and 0.03 dB for I.
_TICKS = 4000
_TICK_ENDS_S = np.arange(1, _TICKS + 1) / _TICKS
_DECAY = np.exp(-_TICK_ENDS_S / np.array([[FAST_S], [SLOW_S], [IMPULSE_RISE_S]]))
_GROWTH = (1 - _DECAY[:, :1]) / _DECAY
_HOLD_DECAY = np.exp(-_TICK_ENDS_S / IMPULSE_HOLD_S)
_NEGLIGIBLE = 1e-60


@dataclass(frozen=True, eq=False)
class Detected:
    """What the detectors found in one second, as mean squares re full scale."""

    mean: float
    history: Floats  # NaN for steps past the end of a partial second
    fast_max: float
    fast_min: float
    slow_max: float
    impulse_max: float


def _background(steps: Floats) -> float:
    """The level that was there anyway: that of the steps within 6 dB of the quietest."""
    return float(np.median(steps[steps <= 4 * steps.min()]))


class Detectors:
    """The time weightings: running means of the squared signal that forget exponentially.

        y(t) = (1 / τ) ∫ x²(u) exp(-(t - u) / τ) du, over all u before t

    τ is 0.125 s for F (fast) and 1 s for S (slow), by IEC 61672-1. For I (impulse, IEC 60651) it is
    35 ms, and each maximum is then held and sinks with 1.5 s.

    What came before the first sample is unknown, so the first second stands in for it. Maxima start
    from that second's background, which a burst in it does not raise. The minimum starts no lower
    than the opening level, so that the rise of the averager is not taken for one.
    """

    def __init__(self, sample_rate_hz: int) -> None:
        self._samples_per_tick = sample_rate_hz / _TICKS
        self._tick_starts = np.arange(_TICKS) * sample_rate_hz // _TICKS
        self._step_edges = np.arange(HISTORY_STEPS + 1) * sample_rate_hz // HISTORY_STEPS
        self._tick = np.ones(0 if sample_rate_hz % _TICKS else sample_rate_hz // _TICKS)
        self._growth = _GROWTH / self._samples_per_tick
        self._averages: Floats | None = None
        self._hold, self._at_rest = 0.0, False

    def reset(self, at_rest: bool = False) -> None:
        """`at_rest` tells that silence came before."""
        self._averages, self._at_rest = None, at_rest

    def __call__(self, squares: Floats) -> Detected:
        """Take a second, or less at the very end."""
        count = int(self._tick_starts.searchsorted(len(squares)))
        if len(squares) == count * len(self._tick):  # a product is five times as quick
            ticks = squares.reshape(count, -1) @ self._tick
        else:
            ticks = np.add.reduceat(squares, self._tick_starts[:count])
        first_ticks = np.arange(0, count, _TICKS // HISTORY_STEPS)
        edges = np.minimum(self._step_edges[: len(first_ticks) + 1], len(squares))
        lengths = edges[1:] - edges[:-1]
        sums = np.add.reduceat(ticks, first_ticks)
        history = np.full(HISTORY_STEPS, np.nan)
        history[: len(sums)] = sums / lengths

        # Every term is positive, so undoing the decay and summing loses no precision.
        decay = _DECAY[:, :count]
        averages = (ticks * self._growth[:, :count]).cumsum(axis=1)
        lift_of_minimum = 0.0
        if self._averages is None:
            steps = history[: len(sums)][2 * lengths >= lengths[0]]
            background = _background(steps)
            # A train of pulses may open on a pulse, so start at the lowest point between them.
            troughs = ((averages + background) * decay).min(axis=1, keepdims=True)
            self._averages = np.minimum(troughs, 0.0 if self._at_rest else background)
            self._hold = float(self._averages[2, 0])
            lift_of_minimum = max(steps[0], background) - self._averages[0, 0]
        averages += self._averages
        averages *= decay
        fast_max, slow_max, rise_max = averages.max(axis=1)
        fast = averages[0] + lift_of_minimum * decay[0] if lift_of_minimum else averages[0]
        fast_min = fast.min()
        impulse_max = max(rise_max, self._hold * _HOLD_DECAY[0])

        held = max(self._hold, (averages[2] / _HOLD_DECAY[:count]).max()) * _HOLD_DECAY[count - 1]
        self._hold = held if held > _NEGLIGIBLE else 0.0
        self._averages = np.where(averages[:, -1:] > _NEGLIGIBLE, averages[:, -1:], 0.0)
        mean = float(sums.sum()) / len(squares)
        return Detected(mean, history, fast_max, min(fast_min, fast_max), slow_max, impulse_max)
