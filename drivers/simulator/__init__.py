"""A railway in a town, for trying the station with no hardware.

Everything is a function of the seed and the time, so any start gives the same data for the same
second.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from threading import Event
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from drivers.base import Delivers, Driver, Settings, SettingsTime
from drivers.readings import GateEdge, Instrument, Reading
from drivers.simulator.sound import FULL_SCALE_DB, Scene
from drivers.simulator.traffic import Timetable

_TRAINS_PER_HOUR = {"audio": 40.0, "levels": 4.0}


def _or_the_stations(hours: object, info: ValidationInfo) -> object:
    zone = (info.context or {}).get("zone")
    offset = datetime(2026, 1, 1, tzinfo=zone).utcoffset()
    return hours if hours is not None else offset.total_seconds() / 3600 if offset else 0.0


class SimulatorOptions(Settings):
    """Modelled trains over a town's background. All of its data is flagged as simulated."""

    mode: Literal["audio", "levels"] = "audio"
    """Two channels of sound, or one-second levels, which are far quicker to make."""
    seed: int = Field(1, ge=0)
    """The same seed gives the same data."""
    realtime: bool = True
    """Keep pace with the clock. If false, run at full speed for `duration`."""
    start: SettingsTime | None = Field(None, ge=0)
    """Time of the first second at full speed. By default `duration` ago."""
    duration: float | None = Field(None, ge=1, le=1e9)
    """Seconds after which to end. By default it never does."""
    trains_per_hour: float | None = Field(None, ge=0, le=60)
    """By default 40 in audio. In levels, 4 by day and fewer at night."""
    distance: float = Field(25, ge=2, le=200)
    """Metres from the microphones to the track."""
    baseline: float = Field(50, ge=1, le=500)
    """Metres between the microphones of the two audio channels."""
    gates: bool = False
    """Add two light barriers 50 m apart."""
    utc_offset: Annotated[float | None, BeforeValidator(_or_the_stations)] = Field(
        None, ge=-14, le=14, validate_default=True
    )
    """Hours from UTC to the time that the daily profile follows. By default the station's."""
    sample_rate: int = Field(48_000, ge=16_000, le=192_000)
    """Of the audio, in hertz."""
    bands: bool = True
    """Give third octaves with the levels."""
    batch: int = Field(3600, ge=1, le=86_400)
    """Seconds of levels that come at once at full speed."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not self.realtime and self.duration is None:
            raise ValueError("realtime = false needs a duration, or it would fill the disk")
        if self.realtime and self.start is not None:
            raise ValueError("start needs realtime = false")
        return self

    def scene(self) -> Scene:
        rate = _TRAINS_PER_HOUR[self.mode] if self.trains_per_hour is None else self.trains_per_hour
        timetable = Timetable(self.seed, rate, self.utc_offset or 0, self.mode == "audio")
        return Scene(timetable, self.distance, self.baseline)


class Simulator(Driver[SimulatorOptions]):
    options_type = SimulatorOptions
    delivers = Delivers.AUDIO

    @property
    def live(self) -> bool:
        return self.options.realtime

    def readings(self, stop: Event) -> Iterator[Reading]:
        options, scene = self.options, self.options.scene()
        audio = options.mode == "audio"
        yield Instrument(
            "simulator",
            model="Simulator",
            full_scale_db=FULL_SCALE_DB if audio else None,
            origin=f"seed {options.seed}",
        )
        second = self._first_second()
        end_s = second + options.duration if options.duration else math.inf
        step_s = 1 if audio or options.realtime else options.batch
        while second < end_s and not stop.is_set():
            until = math.ceil(min(second + step_s, end_s))
            if options.realtime and (early_s := until - self.clock()) > 0:
                stop.wait(min(early_s, 0.5))
                continue
            if options.gates:
                yield from _gate_edges(scene, second, until)
            if audio:
                yield scene.audio(second, options.sample_rate)
            else:
                yield scene.levels(second, until, options.bands)
            second = until

    def _first_second(self) -> int:
        if self.options.start is not None:
            return math.ceil(self.options.start)
        if self.options.realtime:
            return math.ceil(self.clock())
        return max(math.floor(self.clock() - (self.options.duration or 0)), 0)


def _gate_edges(scene: Scene, start_s: float, end_s: float) -> list[GateEdge]:
    trains = scene.timetable.audible(start_s, end_s)
    edges = [edge for train in trains for edge in train.gate_edges()]
    return sorted((e for e in edges if start_s <= e.time_s < end_s), key=lambda edge: edge.time_s)
