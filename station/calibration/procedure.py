"""One use of the calibrator, from listening to the stored result."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from drivers.base import Driver
from station.calibration.judging import Marked, judge, record, set_aside_calibrator_time
from station.calibration.listening import Heard, Listener, await_tone
from station.calibration.tone import Obstacle
from station.config.calibration import CalibrationSettings
from station.store.calibrations import Calibration
from station.store.database import Store


@dataclass(frozen=True)
class Outcome:
    calibration: Calibration
    marked: Marked | None


def calibrate(
    driver: Driver[Any] | None,
    store: Store | None,
    settings: CalibrationSettings,
    *,
    operator: str | None = None,
    adjust: bool = False,
    timeout_s: float = 60.0,
    tell: Callable[[Obstacle], None] = lambda obstacle: None,
) -> Outcome:
    """With no driver, listen through the station that is running on the store."""
    listener = Listener(settings, store)
    hearing: Any
    if driver is not None:
        hearing = listener.through_driver(driver, timeout_s)
    else:
        assert store is not None
        hearing = _setting_aside(listener.through_station(timeout_s), store, settings)
    with closing(hearing):
        tone, heard = await_tone(hearing, settings, adjust, tell)
    calibration = judge(tone, heard, settings, operator, adjust)
    if store is None:
        return Outcome(calibration, None)
    set_aside_calibrator_time(store, tone.start_s, settings)
    return Outcome(calibration, record(store, calibration, heard))


def _setting_aside(
    hearing: Iterator[Heard], store: Store, settings: CalibrationSettings
) -> Iterator[Heard]:
    """Even a check that is refused or cancelled must leave no calibrator in the results."""
    for count, heard in enumerate(hearing):
        if count == 0:
            set_aside_calibrator_time(store, float(heard.intervals.start_s[0]), settings)
        yield heard
