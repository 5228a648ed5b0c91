"""What a route's handler is given, and the two kinds of route: the app's and a station's."""

import re
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date, tzinfo
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from drivers.errors import InputError
from drivers.message import Message
from drivers.times import EARLIEST_YEAR, LATEST_YEAR, parse_time
from station.assessment.measured import zone_of
from station.core.language import Language
from station.store.database import Store
from station.store.site import read_site
from station.web.base_map import BaseMap
from station.web.catalog import Catalog, StationStatus
from station.web.results import Json
from station.web.server import MAX_BODY_BYTES, Body, endpoint
from station.web.survey.surveying import Surveying
from station.web.tasks import Task, Tasks
from station.web.translation import language_of

RENDERING = threading.Lock()  # matplotlib is not made for threads


@dataclass(frozen=True)
class Workspace:
    """What the app was opened on."""

    catalog: Catalog
    config: Path | None = None
    """The configuration of the meter at this computer. The file may not exist yet."""
    jobs: bool = False
    """Whether the first page lists jobs, and not the states of stations."""
    base_map: BaseMap | None = None
    surveying: Surveying | None = None
    """None where the app offers no survey."""
    tasks: Tasks = field(default_factory=Tasks)


def workspace_of(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


@dataclass(frozen=True)
class Call:
    """One request to the app."""

    request: Request
    body: Body

    @property
    def workspace(self) -> Workspace:
        return workspace_of(self.request)

    @property
    def t(self) -> Language:
        return language_of(self.request)

    @property
    def config_path(self) -> Path:
        if self.workspace.config is None:
            raise HTTPException(404, Message("The app was opened without a configuration."))
        return self.workspace.config

    def start(self, work: Callable[[Task], Json]) -> Json:
        """The answer for work that may take long. `follow` in static/api.js awaits its result."""
        return self.workspace.tasks.start(self.t, work)

    def database(self, station_id: str) -> Path:
        if (path := self.workspace.catalog.find(station_id)) is None:
            raise HTTPException(404, Message("there is no station {!r}", station_id))
        return path

    @property
    def number(self) -> int:
        """The id in the path."""
        text = self.request.path_params["number"]
        if not re.fullmatch(r"-?[0-9]{1,18}", text):
            raise HTTPException(404, Message("an id is a whole number of up to 18 digits"))
        return int(text)

    def translated(self, rows: list[Json], *keys: str) -> list[Json]:
        """The rows, with the English that the station stored under `keys` put for this reader."""
        t = language_of(self.request)
        return [row | {key: t.stored(row[key]) for key in keys if row.get(key)} for row in rows]

    def dates(self, names: tuple[str, str] = ("from", "to")) -> tuple[date | None, date | None]:
        try:
            texts = (self.request.query_params.get(name) for name in names)
            first, last = (date.fromisoformat(text) if text else None for text in texts)
        except ValueError:
            raise InputError.saying("write from and to as dates, such as 2026-05-14") from None
        if any(day and not EARLIEST_YEAR <= day.year <= LATEST_YEAR for day in (first, last)):
            raise InputError.saying(
                "dates must lie between {first} and {last}", first=EARLIEST_YEAR, last=LATEST_YEAR
            )
        if first and last and last < first:
            raise InputError.saying("the last date comes before the first")
        return first, last

    def count(self, name: str, default: int, maximum: int) -> int:
        text = self.request.query_params.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 9 and 1 <= int(text) <= maximum):
            raise InputError.saying(
                "{name} must be a whole number from 1 to {max}", name=name, max=maximum
            )
        return int(text)

    def choice(self, name: str, choices: Collection[str], default: str = "") -> str:
        text = self.request.query_params.get(name) or default
        if text != default and text not in choices:
            raise InputError.saying(
                "{name} must be one of {choices}", name=name, choices=", ".join(choices)
            )
        return text


@dataclass(frozen=True)
class StationCall(Call):
    """One request about one station or job."""

    store: Store

    @property
    def zone(self) -> tzinfo:
        return zone_of(read_site(self.store))

    @property
    def status(self) -> StationStatus:
        return self.workspace.catalog.status(self.request.path_params["station"])

    def span(self) -> tuple[float | None, float | None]:
        # The + of an offset arrives as a space from whoever forgets to escape it.
        texts = (self.request.query_params.get(name, "") for name in ("from", "to"))
        start_s, end_s = (
            parse_time(text[:16] + text[16:].replace(" ", "+"), self.zone) if text else None
            for text in texts
        )
        if start_s is not None and end_s is not None and end_s <= start_s:
            raise InputError.saying("to must be later than from")
        return start_s, end_s


def app_route(
    method: str,
    tail: str,
    handler: Callable[[Call], Json | Response],
    max_body_bytes: int = MAX_BODY_BYTES,
) -> Route:
    """A route under /api. The guard keeps every method but GET for those who may write."""
    respond = endpoint(lambda request, body: handler(Call(request, body)), max_body_bytes)
    return Route(f"/api{tail}", respond, methods=[method])


def station_route(
    method: str, tail: str, handler: Callable[[StationCall], Json | Response]
) -> Route:
    """A route under /api/stations/<id>. A GET reads one snapshot; others are one transaction."""

    def respond(call: Call) -> Json | Response:
        station_id, reading = call.request.path_params["station"], method == "GET"
        store = Store(call.database(station_id), readonly=reading)
        with store, store.snapshot() if reading else store.transaction():
            answer = handler(StationCall(call.request, call.body, store))
        if not reading:
            call.workspace.catalog.forget(station_id)
        return answer

    return app_route(method, f"/stations/{{station}}{tail}", respond)
