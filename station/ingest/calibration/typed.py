"""Calibration checks of an imported log, typed in from the operator's notebook."""

from dataclasses import dataclass, replace
from datetime import tzinfo

from drivers.errors import InputError
from drivers.times import format_time
from dsp.intervals import Intervals
from station.assessment.calibrator_time import Span, imported_spans
from station.core.config.calibration import CalibrationSettings
from station.ingest.calibration.judging import judge, record
from station.ingest.calibration.listening import Heard
from station.ingest.calibration.procedure import Outcome
from station.ingest.calibration.scale import Scale
from station.ingest.calibration.tone import FARTHEST_DB, NEAR_DB, Tone, ToneWatcher
from station.store.database import Store
from station.store.instruments import read_instruments

_NEAREST_LOG_S = 86_400.0  # a check at the office, on the day before or after
_MAX_LISTED_LOGS = 10


@dataclass(frozen=True)
class TypedReadings:
    """What the meter read on the calibrator, in dB. `at_s` dates `during_db` and picks the log."""

    before_db: float | None = None
    during_db: float | None = None
    after_db: float | None = None
    at_s: float | None = None


def enter_readings(
    store: Store,
    typed: TypedReadings,
    settings: CalibrationSettings,
    operator: str | None,
    zone: tzinfo | None,
) -> list[Outcome]:
    """Store all of them or none. They are judged, and mark data, as checks that were heard."""
    if typed.during_db is not None and typed.at_s is None:
        raise InputError("--reading needs --at, the time of the check.")
    outcomes = []
    with store.transaction():
        start_s, end_s = _log(store, typed.at_s, zone)
        # Just outside the log, so that it vouches for the first interval too.
        times_s = (start_s - 0.001, typed.at_s or start_s, end_s)
        readings_db = (typed.before_db, typed.during_db, typed.after_db)
        checks = [(s, db) for s, db in zip(times_s, readings_db, strict=True) if db is not None]
        last_good_db = None
        for time_s, level_db in sorted(checks):
            reference_db = ToneWatcher(settings.level).reference_for(level_db)
            if abs(level_db - reference_db) > FARTHEST_DB:
                raise InputError(
                    f"A reading of {level_db:g} dB is far from the calibrator's {reference_db:g} "
                    "dB. Check it, or give the calibrator's own level with --level."
                )
            inside_s = min(max(time_s, start_s), end_s - 0.001)
            meter = read_instruments(store, inside_s, inside_s)[0].instrument
            heard = Heard(Intervals.join([]), meter, Scale(meter.full_scale_db), is_audio=False)
            tone = Tone(time_s, time_s, level_db, settings.frequency, 0.0, reference_db)
            done = judge(tone, heard, settings, operator, adjust=False)
            drift_db = level_db - reference_db
            # 93.6 and 94.4 are each near 94, but the meter has moved (ISO 1996-2:2017, 5.2).
            if last_good_db is not None and abs(drift_db - last_good_db) > done.tolerance_db + 1e-6:
                done = replace(done, passed=False)
            last_good_db = drift_db if done.passed else last_good_db
            assumed = settings.level is None and abs(drift_db) > NEAR_DB
            outcomes.append(Outcome(*record(store, done), True, assumed))
    return outcomes


def _log(store: Store, at_s: float | None, zone: tzinfo | None) -> Span:
    logs = imported_spans(store)
    if not logs:
        raise InputError.saying("{} holds no imported log. Import it first.", store.path)
    if at_s is None and len(logs) == 1:
        return logs[0]
    if at_s is not None:
        away_s, nearest = min((max(log[0] - at_s, at_s - log[1]), log) for log in logs)
        if away_s <= _NEAREST_LOG_S:
            return nearest
    listed = "; ".join(
        " to ".join(format_time(edge_s, zone) for edge_s in log) for log in logs[-_MAX_LISTED_LOGS:]
    )
    raise InputError(
        f"Give --at a time within the log that was checked. {store.path} has {listed}."
    )
