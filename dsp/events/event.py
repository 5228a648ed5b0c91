"""What is known about one noise event. None is "unknown" throughout."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag, StrEnum
from typing import Any

from dsp.decibel import to_level
from dsp.events.packed import PackedLevels
from dsp.intervals import NO_FLAGS, Flag

KMH_PER_MS = 3.6
LONGEST_HISTORY = 1200  # levels; a longer event takes longer steps


class Kind(StrEnum):
    """What made an event."""

    TRAIN = "train"
    TRAM = "tram"
    AIRCRAFT = "aircraft"
    VEHICLE = "vehicle"
    OTHER = "other"


ON_RAILS = (Kind.TRAIN, Kind.TRAM)


class Source(StrEnum):
    """The group that an event's energy counts towards (GOST R 53187 4.4), whatever the site."""

    RAIL = "rail"
    ROAD = "road"
    AIRCRAFT = "aircraft"
    OTHER = "other"


SOURCE_OF_KIND = {
    Kind.TRAIN: Source.RAIL,
    Kind.TRAM: Source.RAIL,
    Kind.VEHICLE: Source.ROAD,
    Kind.AIRCRAFT: Source.AIRCRAFT,
    Kind.OTHER: Source.OTHER,
}


class Judge(StrEnum):
    """What decided an event's kind."""

    SPECTRUM = "spectrum"  # the model, from the bands and the level history
    SHAPE = "shape"  # the model, from the level history alone
    LEVEL = "level"  # too quiet to be a train, or a step in the background
    MICROPHONES = "microphones"
    GATES = "gates"
    PERSON = "person"


class Category(StrEnum):
    """The train categories of GOST R 54933. An operator may also name a type of their own."""

    PASSENGER = "passenger"
    FREIGHT = "freight"
    EMU = "emu"
    HIGH_SPEED = "high-speed"


class SpeedMethod(StrEnum):
    """What timed a train over the baseline: track sensors, two microphones or a person."""

    GATES = "gates"
    MICROPHONES = "microphones"
    MANUAL = "manual"


class Direction(StrEnum):
    """Forward is from the first microphone or gate to the second."""

    FORWARD = "forward"
    REVERSE = "reverse"


class Mark(IntFlag):
    """Flags that only events have. Their values are stored, so they never change."""

    CUT = 1  # the data starts, ends or has a gap within the event
    OVERLAP = 2  # another train passed at the same time
    BACKGROUND_STEP = 4  # the level stayed up and became the background


NO_MARKS = Mark(0)


@dataclass(frozen=True)
class Event:
    """One noise event, such as a train's pass-by. None is "unknown".

    A name's ending gives its unit. Moments are in seconds on the clock of the intervals, which for
    stored data is Unix time. Levels are in dB re 20 µPa. `lae_db` is the A-weighted sound exposure
    level, the level of one second that holds all the event's energy:

        LAE = 10 lg Σ (t_i / 1 s) 10^(LAeq_i / 10)

    `lafmax_db` and `lasmax_db` are the highest levels with time weightings F and S (IEC 61672-1).
    """

    start_s: float
    duration_s: float
    kind: Kind
    lae_db: float
    category: str | None = None
    lafmax_db: float | None = None
    lasmax_db: float | None = None
    peak_s: float | None = None  # when the level was highest
    peak_db: float | None = None  # the highest row of the level history, whatever its quantity
    background_db: float | None = None
    pass_time_s: float | None = None  # from head to tail at the microphone
    pass_level_db: float | None = None  # LAeq over the pass time: L_Ai of GOST 20444 form 5
    time_within_10db_s: float | None = None
    octave_le_db: tuple[float | None, ...] | None = None  # unweighted, for bands.OCTAVES_HZ
    flags: Flag = NO_FLAGS
    marks: Mark = NO_MARKS

    speed_kmh: float | None = None
    speed_uncertainty_kmh: float | None = None  # expanded, about 95 %
    speed_method: SpeedMethod | None = None
    speed_reason: str | None = None  # why gates or microphones gave no speed
    head_time_s: float | None = None  # that the head took over the baseline
    tail_time_s: float | None = None
    baseline_m: float | None = None
    length_m: float | None = None
    direction: Direction | None = None

    clip: str | None = None  # file name of its audio
    id: int | None = None  # given by the store, and kept when the event is corrected or re-timed
    revision: int = 0  # counts the changes to a stored event
    corrected: bool = False  # by an operator

    confidence: float | None = None  # the probability that `kind` is right
    unsure: bool = False  # the kind is a guess that a person should review
    rail_probability: float | None = None  # that it is a train or a tram, whatever its `kind`
    judged_by: Judge | None = None
    third_octave_le_db: PackedLevels | None = None  # unweighted, for bands.THIRD_OCTAVES_HZ
    history_db: PackedLevels | None = None  # LAeq in equal steps that fill the duration
    source: Source | None = None  # a car is `other` at a rail site, and its source is the road
    rail_share: float | None = None  # of its energy, in seconds that sound like a train; by bands
    ripple_db: PackedLevels | None = None  # of its spectrum, for bands.RIPPLE_BANDS_HZ; by audio

    def but(self, **changes: Any) -> "Event":
        """`dataclasses.replace`, ten times as quick, for code that every event goes through."""
        event = object.__new__(Event)
        object.__setattr__(event, "__dict__", self.__dict__ | changes)
        return event

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def loudest_s(self) -> float:
        """When the level was highest, or the middle of the event if that is not known."""
        return self.start_s + self.duration_s / 2 if self.peak_s is None else self.peak_s

    @property
    def history_step_s(self) -> float | None:
        return self.duration_s / self.history_db.size if self.history_db else None

    @property
    def speed_ms(self) -> float | None:
        return None if self.speed_kmh is None else self.speed_kmh / KMH_PER_MS

    @property
    def laeq_db(self) -> float:
        """The equivalent level over the whole event, in dB: LAE - 10 lg (duration / 1 s)."""
        return self.lae_db - float(to_level(self.duration_s))

    @property
    def tel_db(self) -> float | None:
        """The transit exposure level of ISO 3095:2005, in dB: LAE - 10 lg (pass time / 1 s)."""
        return self.lae_db - float(to_level(self.pass_time_s)) if self.pass_time_s else None

    @property
    def margin_db(self) -> float | None:
        """How far the level while it passes stood above the background, in dB."""
        if self.pass_level_db is None or self.background_db is None:
            return None
        return self.pass_level_db - self.background_db


def events_of(columns: Mapping[str, Sequence[Any]], unknown: Iterable[str] = ()) -> list[Event]:
    """An event for each row. The `unknown` fields are None unless they have a column.

    Any other field takes no memory, since the class holds its default.
    """
    events = [object.__new__(Event) for _ in columns["start_s"]]
    blank = dict.fromkeys([*columns, *unknown])
    for event in events:
        object.__setattr__(event, "__dict__", blank.copy())
    fill_in(events, columns)
    return events


def fill_in(events: Sequence[Event], columns: Mapping[str, Sequence[Any]]) -> None:
    """Set fields of events that nobody else holds yet, with a value for each event.

    By a busy road, a copy of each event at each step would cost more than measuring it.
    """
    fields = [event.__dict__ for event in events]
    for name, values in columns.items():
        for own, value in zip(fields, values, strict=True):
            own[name] = value
