"""Learns how a site's own trams ring, from the ones that the model is sure of.

A fleet's wheels ring at the same few pitches whatever the speed. A doubtful sound that has them is
likely to be a tram, and one that lacks them is not.
"""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.bands import RIPPLE_BANDS_HZ

# How an event's ripple scatters about that of its kind. Narrow low bands scatter the most.
_VARIANCES = 0.36 + 400 / np.array(RIPPLE_BANDS_HZ)
_REMEMBERED = 50  # events of each sort, so that a new fleet takes over
_SURELY_TRAM, _SURELY_NOT = 0.8, 0.05
_DIVIDE = 0.35  # of the way from other sounds to trams: traffic blurs a tram's ripple
_WEIGHT = 0.35  # the bands do not scatter independently
_MOST_EVIDENCE = 1.5  # a loud bus that is taken for a tram costs more than a tram that is lost
_MOST_ALIKE = 0.95  # of the trams: one of a rare make must still be found by the rest of its sound


class _Mean:
    """A running mean that starts from one made-up event with no ripple."""

    def __init__(self) -> None:
        self.ripple_db, self.count = np.zeros(len(RIPPLE_BANDS_HZ)), 0

    def add(self, ripple_db: Floats) -> None:
        self.count = min(self.count + 1, _REMEMBERED)
        self.ripple_db += (ripple_db - self.ripple_db) / (self.count + 1)


class Fleet:
    def __init__(self) -> None:
        # The microphone and the walls ripple every sound, so trams are known by how they differ.
        self._others, self._difference = _Mean(), _Mean()
        self._alike = 0.8  # the share of the trams that ring as the earlier ones did

    def hear(self, ripple_db: Floats, tram_probability: float) -> float:
        """What the earlier events add to this one's log odds of being a tram. It is then learnt.

        `tram_probability` must owe nothing to this class, or a mistake would feed on itself.
        """
        own_db = ripple_db.clip(-4, 4) - self._others.ripple_db
        trams_db = self._difference.ripple_db
        evidence = _WEIGHT * float((own_db - _DIVIDE * trams_db) @ (trams_db / _VARIANCES))
        alike = min(self._alike, _MOST_ALIKE)
        if tram_probability >= _SURELY_TRAM:
            if count := self._difference.count:
                self._alike += ((evidence > 0) - self._alike) / (count + 2)
            self._difference.add(own_db)
        elif tram_probability <= _SURELY_NOT:
            self._others.add(ripple_db.clip(-4, 4))
        return math.log(alike * math.exp(min(evidence, _MOST_EVIDENCE)) + 1 - alike)
