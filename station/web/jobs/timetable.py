"""A timetable that is typed into a job, for its report by events."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

from pydantic import Field

from drivers.base import Settings
from drivers.errors import InputError
from station.core.config.laboratory import Text
from station.store.database import Store
from station.store.mirrors import save_for_all_readers
from station.web.calls import StationCall, station_route
from station.web.forms import checked
from station.web.jobs.reading import without_folder
from station.web.results import Json
from station.web.tasks import told

_KEPT_AS = "timetable"
_Passes = Annotated[float, Field(ge=0, le=100_000)]


class _Row(Settings):
    type: Annotated[Text, Field(min_length=1)]
    day: _Passes
    evening: _Passes
    night: _Passes
    days: Literal["working", "weekend"] | None = None


class _Timetable(Settings):
    rows: Annotated[tuple[_Row, ...], Field(max_length=200)] = ()


def _kept(store: Store) -> Json:
    return store.setting(_KEPT_AS) or {"rows": []}


@contextmanager
def timetable_file(call: StationCall) -> Iterator[Path | None]:
    """None if none was typed. It goes through a file, to be read as the command reads one."""
    if not (rows := _kept(call.store)["rows"]):
        yield None
        return
    with TemporaryDirectory() as folder:
        path = Path(folder, "timetable.csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(_Row.model_fields))
            writer.writeheader()
            writer.writerows(rows)
        try:
            yield path
        except InputError as error:
            raise InputError(without_folder(told(call.t, error), path.parent)) from error


def _keep(call: StationCall) -> Json:
    save_for_all_readers(call.store, _KEPT_AS, checked(_Timetable, call).model_dump(mode="json"))
    return _kept(call.store)


ROUTES = (
    station_route("GET", "/timetable", lambda call: _kept(call.store)),
    station_route("POST", "/timetable", _keep),
)
