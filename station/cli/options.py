"""Options that mean the same in every command."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import tzinfo
from functools import reduce, wraps
from pathlib import Path
from typing import Any

import click
from click import option

from drivers.errors import InputError
from drivers.recording import Hints, parse_where
from drivers.text import parse_number
from drivers.times import find_zone, parse_time

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

FILE = click.Path(dir_okay=False, path_type=Path)
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
POSTGRES_SCHEMES = ("postgresql:", "postgres:")


@dataclass(frozen=True, repr=False)
class _Address:
    url: str


class _Database(click.Path):
    """A database's file or, for a command with `mirroring`, a station's address in PostgreSQL."""

    def __init__(self, *, takes_postgres: bool) -> None:
        super().__init__(dir_okay=False, path_type=Path)
        self._takes_postgres = takes_postgres

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not (isinstance(value, str) and value.lower().startswith(POSTGRES_SCHEMES)):
            return super().convert(value, param, ctx)
        if not self._takes_postgres:  # and the address, with its password, is not quoted
            self.fail("this command needs a file, and cannot work on PostgreSQL.", param, ctx)
        return _Address(value)


def mirroring(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets the path of an up-to-date mirror in place of each address."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        with ExitStack() as stack:

            def resolved(value: Any) -> Any:
                if type(value) is tuple:
                    return tuple(map(resolved, value))
                if not isinstance(value, _Address):
                    return value
                from station.collector.postgres import station_mirror

                return stack.enter_context(station_mirror(value.url))

            command(**{name: resolved(value) for name, value in arguments.items()})

    return run


DATABASE, DATABASE_FILE = _Database(takes_postgres=True), _Database(takes_postgres=False)


class Parsed(click.ParamType[Any]):
    """A value read by a function that raises ValueError with the remedy."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def number(name: str, minimum: float, maximum: float) -> Parsed:
    """A finite number within limits, with a decimal point or comma. `name` shows in the help."""

    def parse(text: str) -> float:
        if not minimum <= (value := parse_number(text)) <= maximum:
            raise ValueError(f"{text} is not between {minimum:g} and {maximum:g}")
        return value

    return Parsed(name, parse)


def _parse_periods(text: str) -> tuple[float, float, float]:
    from station.core.config.site import check_periods

    try:
        day, evening, night = (
            float(hours) + float(minutes or 0) / 60
            for hours, _, minutes in (part.partition(":") for part in text.split(","))
        )
    except ValueError:
        day = evening = night = -1.0
    return check_periods((day, evening, night))


def _parse_event_settings(text: str) -> dict[str, Any]:
    from station.core.config.events import EventSettings
    from station.core.config.toml import validate

    values: dict[str, Any] = {}
    # A comma before a digit is a decimal one.
    for pair in re.split(r",(?!\d)", text):
        key, equals, value = (part.strip() for part in pair.lower().partition("="))
        key = key.replace("-", "_")
        if not equals:
            raise ValueError(f"write {pair!r} as KEY=VALUE, such as threshold=6")
        if key.startswith("clip"):
            raise ValueError("only `station run` and `station import --clips` keep clips")
        values[key] = value == "true" if value in ("true", "false") else parse_number(value)
    validate(EventSettings, values, Path("--events"))
    return values


def together(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, in the order of the help."""
    return lambda command: reduce(lambda inner, add: add(inner), reversed(decorators), command)


def input_file(name: str, help: str, required: bool = False) -> Decorator:
    """A file that must exist. The command gets --types as `types_path`."""
    return option(name, f"{name[2:]}_path", type=EXISTING_FILE, required=required, help=help)


def any_database(help: str, name: str = "database", **more: Any) -> Decorator:
    """--db, which takes a file or a collected station's address."""
    help += " A collected station may be named as postgresql://USER@HOST/DATABASE/STATION."
    return together(option("--db", name, type=DATABASE, help=help, **more), mirroring)


def optional_database(help: str) -> Decorator:
    return option("--db", "database", type=DATABASE_FILE, help=help)


config = option(
    "-c",
    "--config",
    "config_path",
    type=FILE,
    default="station.toml",
    show_default=True,
    help="The station's configuration.",
)
database = any_database("The station database.", required=True)
database_file = option(
    "--db", "database", type=DATABASE_FILE, required=True, help="The station database."
)
as_json = option("--json", "as_json", is_flag=True, help="Print one JSON object.")
timezone = option(
    "--timezone",
    "zone",
    type=Parsed("ZONE", find_zone),
    help="Zone of times that carry none, such as Europe/Moscow.",
)
start = option(
    "--start", metavar="TIME", help="Start of a file that carries none, such as 2026-05-14T07:00."
)
full_scale = option(
    "--full-scale",
    "full_scale_db",
    type=number("DB", 0, 200),
    help="Level of the pressure that sample value 1.0 stands for. A full-scale sine reads "
    "DB - 3.01.",
)
source = option(
    "--source",
    type=click.Choice(["rail", "tram", "road", "aircraft", "industrial"], case_sensitive=False),
    help="What the site listens to. It picks event settings and corrections.",
)
distance = option(
    "--distance",
    "distance_m",
    type=number("M", 0.1, 20_000),
    help="Metres from the microphone to the nearest track or lane.",
)
duration = option(
    "--duration", "duration_s", type=number("S", 0.001, 1e9), help="Measuring period in seconds."
)
baseline = option(
    "--baseline",
    "baseline_m",
    type=number("M", 1, 2000),
    help="Channels 1 and 2 are microphones this many metres apart along the track.",
)
event_settings = option(
    "--events",
    "event_settings",
    type=Parsed("KEY=VALUE,...", _parse_event_settings),
    help="Keys of the configuration's [events] table, such as threshold=6,merge_gap=10.",
)
response = option(
    "--response", "response_path", type=FILE, help="The microphone's response file, to be undone."
)
periods = option(
    "--periods",
    type=Parsed("D,E,N", _parse_periods),
    help="Hours at which day, evening and night start, such as 7,19,23.",
)


# What a user may say about a recording or a log, as arguments for `parse_hints`.
file_hints = together(
    full_scale,
    timezone,
    start,
    option("--channel", type=click.IntRange(1), metavar="N", help="Audio channel to measure."),
    option("--time-column", metavar="NAME", help="A log's time column, by heading or number."),
    option("--level-column", metavar="NAME", help="A log's LAeq column, by heading or number."),
    option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="Order of day, month and year, where a log's dates do not show it.",
    ),
    option(
        "--stamps",
        type=click.Choice(["start", "end"], case_sensitive=False),
        help="Whether a log's time marks the start of its row (as in a plain table) or the end.",
    ),
    option("--sheet", metavar="NAME", help="One sheet of a workbook, by name or number."),
    option(
        "--where",
        type=Parsed("COLUMN=VALUE", parse_where),
        multiple=True,
        help="Read only a log's rows that have this value, such as one sensor's. May be repeated.",
    ),
    option(
        "--step",
        "step_s",
        type=number("S", 0.01, 3600),
        help="Seconds that each row of a log lasts, where its times do not show it.",
    ),
    option("--strict", is_flag=True, help="Refuse a log that has any row that cannot be read."),
)


def parse_hints(start: str | None, zone: tzinfo | None, **more: Any) -> Hints:
    return Hints(zone, parse_time(start, zone) if start else None, **more)


def given(**values: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in values.items() if value is not None}


# As text for `parse_span`.
span = together(
    option(
        "--from", "from_text", metavar="TIME", help="Start of the span, such as 2026-05-14T07:00."
    ),
    option("--to", "to_text", metavar="TIME", help="End of the span, itself left out."),
)


def parse_span(
    from_text: str | None, to_text: str | None, zone: tzinfo | None
) -> tuple[float | None, float | None]:
    start_s, end_s = (parse_time(text, zone) if text else None for text in (from_text, to_text))
    if start_s is not None and end_s is not None and end_s <= start_s:
        raise InputError(f"--to {to_text} must be later than --from {from_text}.")
    return start_s, end_s
