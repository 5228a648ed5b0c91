"""Intervals, the unit of measured data, held as columns so that a year is as easy as a second."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntFlag, auto

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Bools, Floats, Ints
from dsp.bands import OCTAVES_HZ, RIPPLE_BANDS_HZ, THIRD_OCTAVES_HZ, octaves_from_thirds


class Aggregation(Enum):
    """How the levels L of several intervals, of durations t, make the level of them all."""

    ENERGY_MEAN = auto()  # 10 lg(sum(t 10^(L/10)) / sum(t))
    MAXIMUM = auto()
    MINIMUM = auto()


# The stored quantities, in dB re 20 µPa as IEC 61672-1 defines them. Summaries, the database, MQTT,
# the collector and exports all follow this table. A new one goes last, and needs migrations.
AGGREGATIONS = {
    "LAeq": Aggregation.ENERGY_MEAN,
    "LCeq": Aggregation.ENERGY_MEAN,
    "LZeq": Aggregation.ENERGY_MEAN,
    "LAFmax": Aggregation.MAXIMUM,
    "LAFmin": Aggregation.MINIMUM,
    "LASmax": Aggregation.MAXIMUM,
    "LAImax": Aggregation.MAXIMUM,
    "LCpeak": Aggregation.MAXIMUM,
}
QUANTITIES = tuple(AGGREGATIONS)
EQUIVALENTS = tuple(name for name in QUANTITIES if AGGREGATIONS[name] is Aggregation.ENERGY_MEAN)
MAXIMA = tuple(name for name in QUANTITIES if AGGREGATIONS[name] is Aggregation.MAXIMUM)
MINIMA = tuple(name for name in QUANTITIES if AGGREGATIONS[name] is Aggregation.MINIMUM)

HISTORY_STEP_S = 0.1
HISTORY_STEPS = 10

_WIDE_COLUMNS = {
    "third_octave_db": len(THIRD_OCTAVES_HZ),
    "octave_db": len(OCTAVES_HZ),
    "history_db": HISTORY_STEPS,
    "ripple_db": len(RIPPLE_BANDS_HZ),
}


class Flag(IntFlag):
    """Quality flags. Their values are stored and published, so they never change."""

    OVERLOAD = 1
    UNDER_RANGE = 2
    CALIBRATION = 4  # a calibrator was on the microphone: kept out of all results
    WIND = 8
    RAIN = 16
    CLOCK_UNSYNCHRONISED = 32
    SAMPLED = 64  # an energy average of sampled Lp, not a true Leq
    SIMULATED = 128
    ESTIMATED_SCALE = 256  # the level scale has not been confirmed with a calibrator
    CALIBRATION_DRIFT = 512  # the next calibration check failed
    SILENCE = 1024  # digital silence or constant input
    INVALID_SAMPLES = 2048  # NaN or infinite samples were replaced
    RETIMED = 4096  # moved once the clock's offset was known
    SPREAD = 8192  # a minute that holds a share of a longer interval
    WEIGHTING_ASSUMED = 16384  # neither the meter nor its owner has named the frequency weighting
    DEAD_SENSOR = 32768  # only the converter's own noise, or a meter that has hung


NO_FLAGS = Flag(0)


def flag_names(flags: int) -> list[str]:
    """Flags as results name them: ["overload", "under_range"]."""
    return [name.lower() for name, flag in Flag.__members__.items() if flags & flag]


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals in time order, a row each. NaN is "not given" and -inf is digital silence.

    `start_s` counts UTC seconds from 1970. `levels_db` has a column for each of QUANTITIES that
    the source gives. The bands are unweighted Leq; `octave_db` is for sources that give no thirds.
    `history_db` is LAeq for each 100 ms from the start of an interval of about a second.
    `ripple_db` is for the event model (see `dsp.meter.ripple`), and is not stored.
    """

    start_s: Floats
    duration_s: Floats
    flags: Ints
    levels_db: Mapping[str, Floats]
    third_octave_db: Floats | None = None
    octave_db: Floats | None = None
    history_db: Floats | None = None
    ripple_db: Floats | None = None

    @staticmethod
    def of(
        start_s: ArrayLike,
        duration_s: ArrayLike,
        levels_db: Mapping[str, ArrayLike],
        flags: ArrayLike = 0,
        *,
        third_octave_db: ArrayLike | None = None,
        octave_db: ArrayLike | None = None,
        history_db: ArrayLike | None = None,
    ) -> "Intervals":
        """Build one interval from numbers, or many from columns; a single value fills a column.

        Parameters
        ----------
        start_s, duration_s
            The start from 1970 UTC, and the measured time. [s]
        levels_db
            Levels by their names in QUANTITIES, such as {"LAeq": 55.2}. [dB re 20 µPa]
        flags
            A sum of `Flag` values.
        third_octave_db, octave_db
            Unweighted Leq, a column for each of THIRD_OCTAVES_HZ or OCTAVES_HZ. [dB re 20 µPa]
        history_db
            LAeq of each of the first ten steps of 100 ms. [dB re 20 µPa]
        """
        if unknown := set(levels_db) - set(QUANTITIES):
            raise ValueError(f"unknown quantities: {sorted(unknown)}")
        starts = np.atleast_1d(np.asarray(start_s, np.float64))

        def column(values: ArrayLike) -> Floats:
            return np.full(starts.shape, values, np.float64)

        def wide(values: ArrayLike | None, width: int) -> Floats | None:
            return None if values is None else np.full((len(starts), width), values, np.float64)

        return Intervals(
            starts,
            column(duration_s),
            np.full(starts.shape, flags, np.int64),
            {name: column(values) for name, values in levels_db.items()},
            wide(third_octave_db, len(THIRD_OCTAVES_HZ)),
            wide(octave_db, len(OCTAVES_HZ)),
            wide(history_db, HISTORY_STEPS),
        )

    @staticmethod
    def join(parts: Sequence["Intervals"]) -> "Intervals":
        """The rows of all parts, one after another."""
        if len(parts) <= 1:
            return parts[0] if parts else Intervals.of([], [], {})
        names = [name for name in QUANTITIES if any(name in part.levels_db for part in parts)]
        return Intervals(
            np.concatenate([part.start_s for part in parts]),
            np.concatenate([part.duration_s for part in parts]),
            np.concatenate([part.flags for part in parts]),
            {name: np.concatenate([part.level(name) for part in parts]) for name in names},
            **{
                name: np.concatenate([part.wide(name) for part in parts])
                for name in _WIDE_COLUMNS
                if any(getattr(part, name) is not None for part in parts)
            },
        )

    def __len__(self) -> int:
        return len(self.start_s)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Intervals":
        return Intervals(
            self.start_s[rows],
            self.duration_s[rows],
            self.flags[rows],
            {name: values[rows] for name, values in self.levels_db.items()},
            **{
                name: values[rows]
                for name in _WIDE_COLUMNS
                if (values := getattr(self, name)) is not None
            },
        )

    @property
    def end_s(self) -> Floats:
        return self.start_s + self.duration_s

    def level(self, quantity: str) -> Floats:
        """One of QUANTITIES in dB re 20 µPa, all NaN if the source does not give it."""
        values = self.levels_db.get(quantity)
        return np.full(len(self), np.nan) if values is None else values

    def wide(self, name: str) -> Floats:
        """The bands or the history by attribute name, all NaN if the source does not give them."""
        values: Floats | None = getattr(self, name)
        return np.full((len(self), _WIDE_COLUMNS[name]), np.nan) if values is None else values

    def octaves(self) -> Floats:
        """Octave levels in dB re 20 µPa: the source's own, or else the sums of its thirds.

        L = 10 lg(sum(10^(L_i / 10))) over the octave's three thirds (bands of IEC 61260-1).
        """
        own = self.wide("octave_db")
        if self.third_octave_db is None:
            return own
        return np.where(np.isnan(own), octaves_from_thirds(self.third_octave_db), own)

    def flagged(self, flags: int | Ints) -> "Intervals":
        return replace(self, flags=self.flags | np.asarray(flags, np.int64))
