"""What the model hears, second by second, in the loud stretches of a level history."""

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.decibel import to_energy
from dsp.events import features
from dsp.events.curves import Curves
from dsp.events.history import History
from dsp.events.network import Pair, probabilities
from dsp.intervals import Intervals

# The networks' answers for a second: a train abreast, a tram abreast, the flank of either, a road
# vehicle, an aircraft, anything else.
_ABREAST, _ON_RAILS = slice(2), slice(3)


class Listener:
    """Listens to stretches of one history, and remembers what it heard in those with bands."""

    def __init__(
        self, networks: Pair, history: History, intervals: Intervals, distance_m: float
    ) -> None:
        self._networks, self._distance_m = networks, distance_m
        self._history, self._intervals = history, intervals
        self._on_rails = np.full(len(history), np.nan)

    def has_bands(self, rows: Ints) -> Bools:
        timbres = features.timbres_at(self._intervals, self._history.middle_s[rows])
        return np.asarray(~np.isnan(timbres[:, 0]))

    def listen(self, curves: Curves, background_db: Floats) -> tuple[features.Seconds, Floats]:
        """The seconds, and the probability of a train abreast in each, even under other noise."""
        seconds = features.Seconds(curves)
        shapes, timbres = seconds.features(self._intervals, background_db, self._distance_m)
        answers = probabilities(self._networks.scores(shapes, timbres, seconds.sounds))
        on_rails = answers[:, _ON_RAILS].sum(axis=1)
        self._on_rails[seconds.rows] = np.where(np.isnan(timbres[:, 0]), np.nan, on_rails)
        return seconds, answers[:, _ABREAST].sum(axis=1)

    def on_rails(self, rows: Ints) -> Floats:
        """The probability that a second which was listened to is a train's. NaN without bands."""
        return self._on_rails[rows]

    def rail_shares(self, curves: Curves) -> Floats:
        """The share of each curve's energy that was heard as a train's. NaN without bands."""
        on_rails = self._on_rails[curves.rows]
        heard = curves.given & ~np.isnan(on_rails)
        if not heard.any():
            return np.full(len(heard), np.nan)
        energy = to_energy(curves.slow_db) * heard
        with np.errstate(invalid="ignore"):
            return np.asarray((np.nan_to_num(on_rails) * energy).sum(axis=1) / energy.sum(axis=1))
