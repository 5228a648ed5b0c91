"""The survey page's routes. They are private to the page."""

import base64
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response

from drivers.base import Settings
from drivers.errors import InputError
from drivers.message import Message
from station.core.config.laboratory import Paperwork, paperwork_beside
from station.documents.protocol.document import build_protocol
from station.documents.protocol.findings import ProtocolFindings
from station.protocol.details import Details
from station.protocol.measurement import Measurement
from station.protocol.paperwork import with_paperwork
from station.protocol.request import survey_measurement
from station.protocol.surveyed import SurveyRecord
from station.report import render
from station.report.pictures import MAX_PICTURE_BYTES, clean_picture
from station.standards.gost_20444 import Flow
from station.store.surveys import (
    Entry,
    PictureName,
    Step,
    Survey,
    picture_names,
    put_picture,
    read_survey,
    read_surveys,
)
from station.web.calls import RENDERING, Call, app_route
from station.web.guard import may_write
from station.web.remedies import for_page
from station.web.server import Body, download
from station.web.survey.desk import Desk
from station.web.survey.meter import LiveMeter
from station.web.survey.progress import progress_json
from station.web.survey.surveying import Surveying

PAGE = Path(__file__).parent / "page"


class _New(Settings):
    flow: Flow
    metered: bool = False
    timezone: str = Field("UTC", max_length=100)


class _Count(Settings):
    type: str
    direction: Literal["ab", "ba"]
    count: int = Field(ge=0, le=20_000)


class _Change(Settings):
    """One report from the page, with whatever the operator did since the last."""

    entries: list[dict[str, Any]] = Field(default_factory=list, max_length=500)
    action: Literal["start", "pause"] | None = None
    step: Step | None = None
    details: dict[str, Any] | None = None
    count: _Count | None = None


class _Calibration(Settings):
    when: Literal["before", "after"]


class _Picture(Settings):
    name: PictureName
    base64: str | None = None


def _surveying(call: Call) -> Surveying:
    if call.workspace.surveying is None:
        raise HTTPException(404, Message("surveys are made in `station app` or `station survey`"))
    return call.workspace.surveying


@contextmanager
def _reading(call: Call) -> Iterator[tuple[Desk, Survey]]:
    surveying = _surveying(call)
    with surveying.lock:
        yield surveying.desk, read_survey(surveying.desk.store, call.number)


@contextmanager
def _changing(call: Call) -> Iterator[tuple[Desk, Survey]]:
    surveying = _surveying(call)
    with surveying.lock, surveying.desk.store.transaction():
        yield surveying.desk, surveying.desk.attend(call.number)


def _list(call: Call) -> Body:
    surveying = _surveying(call)
    with surveying.lock:
        store = surveying.desk.store if surveying.database.exists() else None
        return {
            "uid": store and store.uid,
            "has_meter": surveying.config_path.exists(),
            "connected": surveying.meter is not None,
            "surveys": list(map(asdict, read_surveys(store))) if store else [],
        }


def _create(call: Call) -> Body:
    new, surveying = _New.model_validate(call.body), _surveying(call)
    with surveying.lock:
        if new.metered:
            surveying.connect()
        return asdict(surveying.desk.create(new.flow, new.timezone, new.metered))


def _disconnect(call: Call) -> Body:
    surveying = _surveying(call)
    with surveying.lock:
        desk = surveying.desk
        if any(one.metered and desk.is_attended(one) for one in read_surveys(desk.store)):
            raise InputError.saying("A survey is measuring with this meter. Pause it first.")
        surveying.disconnect()
    return {}


def _change(call: Call) -> Body:
    change, received_s = _Change.model_validate(call.body), time.monotonic()
    entries, refused = _valid_entries(change.entries)
    if change.action == "start":
        _meter_for(call)
    with _changing(call) as (desk, survey):
        if entries:
            desk.enter(survey, entries)
        if change.count:
            sort = change.count.model_dump(exclude={"count"})
            desk.set_count(survey, Entry(uid="new", kind="vehicle", **sort), change.count.count)
        if change.details:
            survey = desk.describe(survey, change.details)
        if change.action:
            survey = desk.start(survey) if change.action == "start" else desk.pause(survey)
        if change.step:
            survey = desk.go_to(survey, change.step)
    with _reading(call) as (desk, survey), desk.store.snapshot():
        state = progress_json(SurveyRecord(desk.store, survey))
        state["pictures"] = picture_names(desk.store, survey.id)
        meter = desk.meter.state() if desk.meter and survey.metered else None
    if meter and meter.get("fault"):
        meter["fault"] = call.t.stored(meter["fault"])
    answered_s = desk.now()
    return state | {
        "survey": asdict(survey),
        "meter": meter,
        "refused": refused,
        "received_s": answered_s - (time.monotonic() - received_s),
        "answered_s": answered_s,
    }


def _meter_for(call: Call) -> LiveMeter | None:
    with _reading(call) as (_, survey):
        return _surveying(call).connect() if survey.metered else None


def _calibrate(call: Call) -> Body:
    when = _Calibration.model_validate(call.body).when
    if (meter := _meter_for(call)) is None:
        raise InputError.saying("No meter is connected. Type in its reading.")
    with _changing(call) as (desk, survey):
        details = Details.model_validate(desk.pause(survey).details)
    operator = details.operators[0].name if details.operators else None
    done = meter.calibrate(details.calibrator_level, details.calibrator, operator or None)
    # A microphone that has just been set to the calibrator reads its level from now on.
    reading_db = done.reference_db if done.adjusted and when == "before" else done.measured_db
    with _changing(call) as (desk, survey):
        desk.describe(survey, {f"calibration_{when}": reading_db})
    return {"adjusted": done.adjusted}


def _picture(call: Call) -> Body:
    picture, image = _Picture.model_validate(call.body), None
    if picture.base64 is not None:
        try:
            image = clean_picture(base64.b64decode(picture.base64), picture.name)
        except ValueError as error:
            raise InputError.saying(
                "This file cannot be used. Choose a PNG or JPEG of up to 30 MB."
            ) from error
    with _changing(call) as (desk, survey):
        put_picture(desk.store, survey.id, picture.name, image)
    return {}


def _measurement(call: Call) -> Measurement:
    if meter := _surveying(call).meter:
        meter.commit()
    with _reading(call) as (desk, survey):
        if may_write(call.request):
            with desk.store.transaction():
                desk.tell_events(survey)
        return survey_measurement(desk.store, survey)


def _paperwork(call: Call) -> Paperwork:
    return paperwork_beside(_surveying(call).database)


def _known_details(call: Call) -> Body:
    """With what the meter and the laboratory file tell, which need not be typed."""
    return with_paperwork(_measurement(call), _paperwork(call)).details.model_dump(mode="json")


def _findings(call: Call) -> Body:
    measurement = with_paperwork(_measurement(call), _paperwork(call))
    found = ProtocolFindings.of(measurement, call.t).as_json()
    return found | {"warnings": [for_page(call.t, each) for each in found["warnings"]]}


def _protocol(call: Call) -> Response:
    format, measurement = call.request.path_params["format"], _measurement(call)
    with RENDERING:
        content = render(build_protocol(measurement, call.t, _paperwork(call)), format)
    return download(content, f"protocol-{call.number}.{format}")


def _valid_entries(sent: list[dict[str, Any]]) -> tuple[list[Entry], list[str]]:
    """One bad entry must not hold up those that wait behind it in the page."""
    entries, refused = [], []
    for values in sent:
        try:
            entries.append(Entry.model_validate(values))
        except ValidationError as error:
            refused.append(".".join(map(str, error.errors()[0]["loc"])) or "entry")
    return entries, refused


ROUTES = (
    app_route("GET", "/surveys", _list),
    app_route("POST", "/surveys", _create),
    app_route("DELETE", "/surveys/meter", _disconnect),
    app_route("POST", "/surveys/{number}", _change),
    app_route("POST", "/surveys/{number}/calibrate", _calibrate),
    app_route("POST", "/surveys/{number}/picture", _picture, MAX_PICTURE_BYTES * 3 // 2),
    app_route("GET", "/surveys/{number}/details", _known_details),
    app_route("GET", "/surveys/{number}/findings", _findings),
    app_route("GET", "/surveys/{number}/protocol.{format}", _protocol),
)
