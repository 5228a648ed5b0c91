"""Calibrator checks: heard by the meter at this computer, or typed in for an imported log."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Annotated

from pydantic import Field

from drivers.base import Settings
from drivers.errors import InputError
from drivers.message import Message
from drivers.times import parse_time
from station.core.config.calibration import CalibrationSettings
from station.core.config.file import load_config
from station.core.config.laboratory import Text
from station.core.language import Language
from station.core.lock import is_running
from station.ingest.calibration.listening import NoTone
from station.ingest.calibration.marking import void_check
from station.ingest.calibration.procedure import Outcome, Procedure
from station.ingest.calibration.tone import FARTHEST_DB, Obstacle
from station.ingest.calibration.typed import TypedReadings, enter_readings
from station.ingest.calibration.wording import WAITING
from station.ingest.witness import Witness
from station.store.calibrations import calibration_record, read_calibrations
from station.store.changes import checked_reason, login_name
from station.store.database import Store
from station.web.calls import Call, StationCall, app_route, station_route
from station.web.forms import checked
from station.web.guard import FieldError
from station.web.results import Json
from station.web.tasks import Task


class _Typed(Settings):
    at: str
    level: Annotated[float, Field(ge=70, le=140)]
    before: float | None = None
    after: float | None = None
    calibrator: Text | None = None


class _Heard(Settings):
    operator: Text | None = None
    adjust: bool = False


def _warnings(t: Language, outcomes: Sequence[Outcome], zone: tzinfo | None) -> Iterator[str]:
    for outcome in outcomes:
        done, marked = outcome.calibration, outcome.marked
        if (
            not done.passed
            and done.drift_db is not None
            and abs(done.drift_db) <= done.tolerance_db
        ):
            text = t("The readings differ from one another by more than {} dB.")
            yield text.format(t.number(done.tolerance_db, None))
        if outcome.level_assumed:
            yield t("A calibrator of 94 dB was assumed. If it gave another level, state that.")
        if marked:
            text = t("The data from {} to {} is marked as drifted, and gets no verdict.")
            yield text.format(t.time(marked.start_s, zone), t.time(marked.end_s, zone))


def _enter(call: StationCall) -> Json:
    typed, zone = checked(_Typed, call), call.zone
    if typed.before is None and typed.after is None:
        raise FieldError(Message("Fill this in."), ["before"])
    for name, reading_db in (("before", typed.before), ("after", typed.after)):
        if reading_db is not None and abs(reading_db - typed.level) > FARTHEST_DB:
            raise FieldError(Message("This is far from the calibrator's level."), [name])
    readings = TypedReadings(typed.before, None, typed.after, parse_time(typed.at, zone))
    settings = CalibrationSettings(level=typed.level, calibrator=typed.calibrator)
    outcomes = enter_readings(call.store, readings, settings, login_name(), zone)
    return {"warnings": list(dict.fromkeys(_warnings(call.t, outcomes, zone)))}


def _void(call: Call) -> Json:
    job = call.request.path_params["station"]
    database, reason = call.database(job), checked_reason(str(call.body.get("reason", "")))
    witness = Witness(database)
    with Store(database) as store:
        witness.notice_restore(store)
        check = void_check(store, call.number, True, login_name(), reason)
        witness.update(store)
    call.workspace.catalog.forget(job)
    return calibration_record(check)


def _listen(call: Call) -> Json:
    config, asked = load_config(call.config_path), checked(_Heard, call)
    database = config.station.database

    def work(task: Task) -> Json:
        def tell(obstacle: Obstacle) -> None:
            task.note = task.t(WAITING[obstacle])
            task.advance(0.5 if obstacle is Obstacle.TOO_SHORT else 0.0)

        operator, publish = asked.operator or login_name(), bool(config.mqtt)
        check = Procedure(config.calibration, database, publish, operator, asked.adjust, tell=tell)
        try:
            if is_running(database):
                outcome = check.with_running_station()
            else:
                outcome = check.with_driver(config.input.build())
        except NoTone as error:
            raise InputError.saying(
                "Not calibrated: {} Check the calibrator's seating, battery and stated level, and "
                "the meter's range.",
                task.note or error,
            ) from error
        warnings = list(_warnings(task.t, [outcome], config.described_site().zone))
        return {"check": calibration_record(outcome.calibration), "warnings": warnings}

    return call.start(work)


def _list(call: StationCall) -> Json:
    return {"checks": [calibration_record(each) for each in read_calibrations(call.store)]}


ROUTES = (
    station_route("GET", "/checks", _list),
    station_route("POST", "/checks", _enter),
    app_route("DELETE", "/stations/{station}/checks/{number}", _void),
    app_route("POST", "/settings/calibrate", _listen),
)
