"""The routes that take files in, and take them back."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from drivers.base import Settings
from drivers.errors import InputError
from drivers.message import Message
from drivers.recording import Hints
from drivers.times import find_zone
from station.assessment.limits import load_limits, worded
from station.core.config.laboratory import AccuracyClass, Text, paperwork_beside
from station.core.config.site import SiteSettings, ZoneName
from station.core.files import write_file
from station.core.names import SOURCE_NAMES
from station.ingest import undoing
from station.ingest.importing import ImportOptions, Replacing, import_files
from station.ingest.transfer import Misplaced
from station.store.changes import checked_reason
from station.store.database import Store
from station.store.site import read_site
from station.store.units import read_units
from station.web.calls import Call, StationCall, app_route, station_route
from station.web.forms import checked
from station.web.jobs.reading import preview, without_folder
from station.web.jobs.uploads import MAX_FILE_GB, MAX_FILES, Uploads, plain_name
from station.web.remedies import for_page
from station.web.results import Json
from station.web.tasks import Task, told

_LAST_TIME = ".last-job.json"
_LONGEST_ID_BYTES = 100
_MISPLACED = {
    "overlap": Message(
        "{}: the job has other data for {}. Nothing was stored. Check the time zone. Another "
        "microphone needs a job of its own; a wrong import can be replaced."
    ),
    "repeat": Message(
        "{} is already stored from {}, and would now start at another time. Nothing was stored. If "
        "the earlier import is wrong, replace it."
    ),
    "future": Message(
        "{}: its data goes on until {}, which is in the future. Nothing was stored. Check the time "
        "zone, the order of day and month, and the clocks of the meter and this computer."
    ),
}
_Answers = Annotated[tuple[dict[str, str], ...], Field(max_length=50)]
_being_made: set[Path] = set()
_naming = threading.Lock()


class _Reading(Settings):
    timezone: ZoneName
    answers: dict[str, _Answers] = Field(default_factory=dict)
    """By the name of a file, or of a take's first part."""
    only: tuple[str, ...] | None = None  # the names of the files to read, if not all

    def hints(self, name: str = "") -> Hints:
        hints = Hints(find_zone(self.timezone))
        for options in self.answers.get(name, ()):
            try:
                hints = hints.with_options(options)
            except ValueError:
                typed = ", ".join(options.values())
                raise InputError.saying(
                    "{!r} is not understood. Change the answer.", typed
                ) from None
        return hints


class _Instrument(Settings):
    model: Text | None = None
    serial_number: Text | None = None
    accuracy_class: AccuracyClass | None = None


class _Import(_Reading):
    job: str | None = None  # None makes a new one
    site: SiteSettings = SiteSettings()
    instrument: _Instrument = _Instrument()
    replace: bool = False
    clips: bool = False


class _Point(SiteSettings):
    timezone: ZoneName


def _uploads(call: Call) -> Uploads:
    if call.workspace.catalog.is_collected:
        raise HTTPException(403, Message("A collector's folder takes no files."))
    return Uploads(call.workspace.catalog.folder)


def _batch(call: Call) -> str:
    return str(call.request.path_params["batch"])


def _offers(call: Call) -> Json:
    """What the forms about a point choose from, and what was chosen last time."""
    t, folder = call.t, call.workspace.catalog.folder
    last, instruments = {}, []
    with suppress(OSError, ValueError):
        last = _Import.model_validate_json((folder / _LAST_TIME).read_bytes()).model_dump()
    with suppress(InputError):  # the report tells of a broken laboratory file
        listed = paperwork_beside(folder / "any.db").laboratory.instruments
        instruments = [one.model_dump(exclude={"verifications"}) for one in listed]
    territories = [
        {
            "key": key,
            "name": worded(t, each.name),
            "day": each.day and each.day.LAeq,
            "night": each.night and each.night.LAeq,
        }
        for key, each in load_limits().territories.items()
    ]
    return {
        "last": last,
        "territories": territories,
        "sources": {key: t(name) for key, name in SOURCE_NAMES.items() if key != "other"},
        "instruments": instruments,
        "max_file_gb": MAX_FILE_GB,
        "max_files": MAX_FILES,
    }


async def _receive(request: Request) -> Response:
    call, size = Call(request, {}), request.headers.get("content-length", "")
    if not (size.isascii() and size.isdigit() and len(size) < 20):
        raise HTTPException(411, Message("send the file with its Content-Length"))
    name = request.query_params.get("name", "")
    try:
        path = await _uploads(call).receive(_batch(call), name, int(size), request.stream())
    except ClientDisconnect:
        return Response(status_code=400)
    return JSONResponse({"name": path.name})


def _remove(call: Call) -> Json:
    uploads, batch = _uploads(call), _batch(call)
    if "names" not in call.body:
        uploads.discard(batch)
    for name in checked(_Names, call).names:
        uploads.remove(batch, name)
    return {}


class _Names(Settings):
    names: Annotated[tuple[str, ...], Field(max_length=MAX_FILES)] = ()


def _preview(call: Call) -> Json:
    asked, files = checked(_Reading, call), _uploads(call).files(_batch(call))
    paths = [path for path in files if asked.only is None or path.name in asked.only]
    return call.start(lambda task: preview(paths, asked.hints, task.t, task.advance))


@contextmanager
def _new_database(folder: Path, name: str) -> Iterator[Path]:
    """A name that no file has, nor an import that is still reading."""
    stem = plain_name(name, _LONGEST_ID_BYTES) or "job"
    with _naming:
        taken = {path.name.casefold() for path in (*folder.iterdir(), *_being_made)}
        names = (f"{stem}.db" if number == 1 else f"{stem} ({number}).db" for number in count(1))
        path = folder / next(each for each in names if each.casefold() not in taken)
        _being_made.add(path)
    try:
        yield path
    finally:
        _being_made.discard(path)


def _import(call: Call) -> Json:
    asked, catalog = checked(_Import, call), call.workspace.catalog
    uploads, batch = _uploads(call), _batch(call)
    paths, job = uploads.files(batch), asked.job or catalog.only_station
    if not paths:
        raise InputError.saying("Drop a file first.")
    if asked.site.territory:
        load_limits().territory(asked.site.territory)
    site = asked.site.model_dump(exclude_none=True, exclude_unset=True)
    if not job:
        site.setdefault("name", paths[0].stem)
    options = ImportOptions(
        asked.hints(),
        site,
        asked.instrument.model_dump(exclude_none=True),
        own_hints={path: asked.hints(path.name) for path in paths},
        keep_clips=asked.clips,
    )
    existing = call.database(job) if job else None

    def into(database: Path, task: Task) -> Json:
        replacing, folder = Replacing() if asked.replace else None, paths[0].parent
        try:
            results = import_files(database, paths, options, task.advance, replacing=replacing)
        except Misplaced as error:
            when = task.t.time(error.time_s, options.hints.zone)
            name = without_folder(error.name, folder)
            raise InputError(task.t(_MISPLACED[error.why]).format(name, when)) from error
        except InputError as error:
            raise InputError(
                without_folder(told(task.t, error), folder, database.parent)
            ) from error
        uploads.discard(batch)
        catalog.forget(job or database.stem)
        warnings = [
            for_page(task.t, task.t(warning))
            for each in results
            for warning in each.findings.warnings
        ]
        return {
            "job": job or database.stem,
            "new": any(each.added.new or each.added.completed for each in results),
            "warnings": [without_folder(each, folder) for each in dict.fromkeys(warnings)],
        }

    def work(task: Task) -> Json:
        if existing:
            return into(existing, task)
        with _new_database(catalog.folder, site["name"]) as database:
            result = into(database, task)
        last = asked.model_dump(mode="json", include={"timezone", "site", "instrument"})
        with suppress(InputError):
            write_file(catalog.folder / _LAST_TIME, json.dumps(last))
        return result

    return call.start(work)


def _imports(call: StationCall) -> Json:
    zone, records = call.zone, []
    for unit in read_units(call.store):
        name = unit.file and PureWindowsPath(unit.file).name  # which knows both kinds of slash
        records.append(undoing.unit_json(unit, zone) | {"file": name})
    return {"imports": records}


def _changing_imports(change: Callable[..., Any]) -> Callable[[Call], Json]:
    def handle(call: Call) -> Json:
        job, number = call.request.path_params["station"], call.number
        database, reason = call.database(job), str(call.body.get("reason") or "").strip()
        reason = reason and checked_reason(reason)

        def work(task: Task) -> Json:
            change(database, number, task.advance, reason=reason)
            call.workspace.catalog.forget(job)
            return {}

        return call.start(work)

    return handle


def _describe(call: Call) -> Json:
    """Only what the form changed is amended, so that imports keep their other differences."""
    job, point = call.request.path_params["station"], checked(_Point, call)
    if point.territory:
        load_limits().territory(point.territory)
    with Store(database := call.database(job), readonly=True) as store:
        present = read_site(store)
    changes = {key: getattr(point, key) for key in point.model_fields_set}
    if changes := {key: new for key, new in changes.items() if new != getattr(present, key)}:
        undoing.amend(database, None, changes)
        call.workspace.catalog.forget(job)
    return {}


_OF_IMPORT = "/stations/{station}/imports/{number}"
ROUTES = (
    app_route("GET", "/offers", _offers),
    app_route("POST", "/uploads", lambda call: {"batch": _uploads(call).begin()}),
    Route("/api/uploads/{batch}", _receive, methods=["PUT"]),
    app_route("DELETE", "/uploads/{batch}", _remove),
    app_route("POST", "/uploads/{batch}/preview", _preview),
    app_route("POST", "/uploads/{batch}/import", _import),
    station_route("GET", "/imports", _imports),
    app_route("POST", f"{_OF_IMPORT}/undo", _changing_imports(undoing.undo)),
    app_route("POST", f"{_OF_IMPORT}/redo", _changing_imports(undoing.redo)),
    app_route("POST", "/stations/{station}/point", _describe),
)
