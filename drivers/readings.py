"""What a driver can deliver. All times are UTC seconds from 1970."""

from dataclasses import dataclass

from dsp.arrays import Floats
from dsp.intervals import NO_FLAGS, Flag, Intervals


@dataclass(frozen=True)
class Instrument:
    """The source of the readings that follow. What the device did not say is None."""

    driver: str
    model: str | None = None
    serial_number: str | None = None
    firmware: str | None = None
    accuracy_class: int | None = None  # by IEC 61672-1; None is reported as indicative
    full_scale_db: float | None = None  # of audio
    origin: str | None = None  # the device's name or the imported file's
    gain: str | None = None  # the mixer's capture settings


@dataclass(frozen=True, eq=False)
class AudioBlock:
    """Samples scaled to ±1, as frames by channels. Levels come from the first channel.

    A block follows the one before it sample for sample unless a Gap came between them.
    `start_s` may run a little fast or slow against the frame count, to follow the clock.
    """

    samples: Floats
    sample_rate_hz: int
    start_s: float
    full_scale_db: float | None  # the level of sample value 1.0; None if the driver does not know
    clip_level: float = 1.0 - 2.0**-15  # a sample this large is an overload
    flags: Flag = NO_FLAGS


@dataclass(frozen=True)
class Gap:
    """Data stops at `start_s`. It resumes with the next levels or audio."""

    start_s: float
    reason: str
    spoiled_s: float = 0.0  # this much before it has turned out to be wrong, and is excluded


@dataclass(frozen=True)
class Weather:
    time_s: float
    wind_speed_ms: float | None = None
    wind_direction_deg: float | None = None
    temperature_c: float | None = None
    humidity_pct: float | None = None
    pressure_hpa: float | None = None
    rain_mm_per_h: float | None = None
    raining: bool | None = None


@dataclass(frozen=True)
class GateEdge:
    """A track sensor changed. `gate` is 0 or 1; `active` is a blocked beam or an axle's pulse."""

    time_s: float
    gate: int
    active: bool


Reading = Instrument | AudioBlock | Intervals | Gap | Weather | GateEdge
