"""Opens a configured device for a few seconds and says what came. Nothing is stored."""

import time
import traceback
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from threading import Event, Thread
from typing import Any

import numpy as np

from drivers.base import Delivers, Driver
from drivers.errors import InputError
from drivers.message import Message
from drivers.meters.levels import WEIGHTING_ASSUMED
from drivers.readings import AudioBlock, Gap, Instrument, Reading, Weather
from dsp.decibel import energy_mean, to_level
from dsp.intervals import EQUIVALENTS, Flag, Intervals, flag_names
from station.setup.doctor.findings import Finding

# Long enough for a meter to start and finish two periods of ten seconds.
_PATIENCE_S = {Delivers.GATES: 1.5, Delivers.WEATHER: 12.0}
_USUAL_PATIENCE_S = 35.0
_CLOSING_S = 5.0
_ENOUGH_S = 1.0
_WEATHER = {
    "wind_speed_ms": "wind {:.1f} m/s",
    "wind_gust_ms": "gusts {:.1f} m/s",
    "temperature_c": "{:.1f} °C",
    "humidity_pct": "humidity {:.0f} %",
    "pressure_hpa": "{:.0f} hPa",
    "rain_mm_per_h": "rain {:.1f} mm/h",
}


@dataclass
class Heard:
    instrument: Instrument | None = None
    levels: list[Intervals] = field(default_factory=list)
    audio: AudioBlock | None = None
    weather: dict[str, float] = field(default_factory=dict)
    gap: Gap | None = None
    error: str | None = None
    measured_s: float = 0.0

    def take(self, reading: Reading) -> None:
        match reading:
            case Instrument():
                self.instrument = reading
            case Intervals():
                self.levels.append(reading)
                self.measured_s += float(reading.duration_s.sum())
            case AudioBlock():
                self.audio = reading
                self.measured_s += len(reading.samples) / reading.sample_rate_hz
            case Weather():
                self.weather |= {k: v for k, v in vars(reading).items() if v is not None}
            case Gap():
                self.gap = reading

    @property
    def is_enough(self) -> bool:
        return self.measured_s >= _ENOUGH_S or "wind_speed_ms" in self.weather or bool(self.gap)


def listen(driver: Driver[Any], min_s: float = 0.0) -> Heard:
    """In a thread of its own, so that a hung device cannot hang the doctor."""
    heard, stop = Heard(), Event()
    started_s = time.monotonic()

    def read() -> None:
        try:
            for reading in driver.readings(stop):
                heard.take(reading)
                if heard.is_enough and time.monotonic() - started_s >= min_s:
                    stop.set()
        except (InputError, OSError) as error:
            heard.error = str(error)
        except Exception as error:  # a real meter may say what no emulator did
            heard.error = (
                f"the driver has a defect ({error!r} at {_place_of(error)}). Report it with "
                "`station doctor --bundle`"
            )

    thread = Thread(target=read, name="trial", daemon=True)
    thread.start()
    try:
        thread.join(min_s or _PATIENCE_S.get(driver.delivers, _USUAL_PATIENCE_S))
    finally:
        stop.set()
        thread.join(_CLOSING_S)
    if thread.is_alive():
        heard.error = Message("the device hangs. Unplug it and plug it in again")
    return heard


def _place_of(error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{Path(frame.filename).name}:{frame.lineno}"


def judge(subject: str, driver: Driver[Any], heard: Heard) -> list[Finding]:
    if heard.error:
        return [Finding(subject, "fault", heard.error)]
    name = _describe(heard.instrument)
    if heard.levels:
        return _judge_levels(subject, heard, Intervals.join(heard.levels))
    if heard.audio:
        samples = heard.audio.samples[:, 0]
        level_db = to_level(np.mean(np.square(samples - samples.mean())))
        rate_hz = heard.audio.sample_rate_hz
        message: str = Message("{}: {} Hz, {:.1f} dB re full scale", name, rate_hz, float(level_db))
        return [Finding(subject, "ok", message)]
    if weather := heard.weather:
        told = [text.format(weather[key]) for key, text in _WEATHER.items() if key in weather]
        message = f"{name}: {', '.join(told)}"
        if "wind_speed_ms" in weather:
            return [Finding(subject, "ok", message)]
        message += "; no mean wind speed. Enable it on the sensor"
        return [Finding(subject, "warning", message)]
    if driver.delivers is Delivers.GATES:
        return [Finding(subject, "ok", "opened; only a passing train shows that the sensors work")]
    cause = heard.gap.reason if heard.gap else getattr(driver, "setup", "Check the device")
    return [Finding(subject, "fault", Message("{} gave no readings: {}", name, cause))]


def _describe(instrument: Instrument | None) -> str:
    if instrument is None:
        return Message("The device")
    name = instrument.model or instrument.origin or instrument.driver
    number = instrument.serial_number
    return Message("{} no. {}", name, number) if number else name


def _listed(parts: list[str]) -> str:
    """Each part can still be translated."""
    return reduce(lambda left, right: Message("{}, {}", left, right), parts or [""])


def _judge_levels(subject: str, heard: Heard, intervals: Intervals) -> list[Finding]:
    levels = _listed(
        [
            Message(
                "{} {:.1f} dB",
                name,
                float(energy_mean(intervals.level(name), intervals.duration_s)),
            )
            for name in EQUIVALENTS
            if not np.isnan(intervals.level(name)).all()
        ]
    )
    flags = int(np.bitwise_or.reduce(intervals.flags))
    accuracy_class = heard.instrument and heard.instrument.accuracy_class
    grade = Message("class {}", accuracy_class) if accuracy_class else Message("indicative")
    notes = _listed([grade, *flag_names(flags)])
    message = Message("{}: {} ({})", _describe(heard.instrument), levels, notes)
    if np.isnan(intervals.level("LAeq")).all():
        return [
            Finding(subject, "fault", Message("{}, but no LAeq. Select A weighting on it", message))
        ]
    findings = [Finding(subject, "ok", message)]
    if flags & Flag.WEIGHTING_ASSUMED:
        findings.append(Finding(subject, "warning", WEIGHTING_ASSUMED))
    if flags & (Flag.OVERLOAD | Flag.UNDER_RANGE):
        remedy = Message("The level is outside the meter's range. Choose another range on it")
        findings.append(Finding(subject, "warning", remedy))
    return findings
