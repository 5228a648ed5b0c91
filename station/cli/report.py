"""station report: results by GOST R 53187."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drivers.errors import InputError
from drivers.text import parse_number
from drivers.times import parse_time, zone_name
from station.cli import options
from station.cli.documents import Delivery, document_options

if TYPE_CHECKING:
    from station.config.site import Site
    from station.monitoring.setting import Choices
    from station.standards.gost_r_53187.periods import Grouping
    from station.store.database import Store

_Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def _together(*decorators: _Decorator) -> _Decorator:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _parse_residual(text: str) -> tuple[float, ...]:
    levels = [parse_number(part) for part in text.split("/")]
    if len(levels) not in (1, 3) or not all(0 <= level <= 200 for level in levels):
        raise ValueError("give one level in dBA, or those of day, evening and night as 48/45/38")
    return tuple(levels * (3 // len(levels)))


def _parse_traffic(text: str) -> tuple[str, tuple[float, float]]:
    found = re.fullmatch(r"(\d\d?)-(\d\d?)=(\d{1,6})/(\d{1,6})", text.replace(" ", ""))
    if not found:
        raise ValueError("give a slot with its light and heavy vehicles, such as 01-05=120/14")
    return f"{found[1]:0>2}-{found[2]:0>2}", (float(found[3]), float(found[4]))


_data_options = _together(
    click.option(
        "--from",
        "from_text",
        metavar="TIME",
        help="Start of the report. A date alone means the start of its day period.",
    ),
    click.option(
        "--to",
        "to_text",
        metavar="TIME",
        help="Its end, itself left out: --from 2026-05-01 --to 2026-06-01 is May.",
    ),
    options.timezone,
    click.option("--exclude-weather", is_flag=True, help="Leave out minutes with wind or rain."),
    click.option(
        "--exclude-faults",
        is_flag=True,
        help="Leave out minutes with digital silence, invalid samples, calibration drift, an "
        "estimated scale or an unsynchronised clock. Otherwise they forbid a verdict.",
    ),
)
_coverage = click.option(
    "--min-coverage",
    type=options.number("SHARE", 0.01, 1),
    help="Measured share from which a period is complete.  [default: 0.95]",
)
_residual = click.option(
    "--residual",
    "residual_db",
    type=options.Parsed("DB[/DB/DB]", _parse_residual),
    help="LAeq without the source, to subtract: one level, or day/evening/night.",
)
_rating_options = _together(
    options.periods,
    click.option(
        "--evening",
        "evening_hours",
        type=click.IntRange(2, 4),
        metavar="2|3|4",
        help="Hours of evening before 23:00, in place of --periods.",
    ),
    click.option(
        "--territory",
        metavar="KIND",
        help="Whose limits apply, such as dwellings. `station report limits` lists them.",
    ),
    click.option(
        "--limits",
        "limits_path",
        type=options.EXISTING_FILE,
        help="A TOML file with your own limits. By default STATION_LIMITS.",
    ),
    click.option(
        "--first-row",
        is_flag=True,
        help="Raise the limits by 10 dBA, for the first row of noise-protected buildings by a "
        "road or railway. Check that the norm in force allows it.",
    ),
    click.option(
        "--position",
        type=click.Choice(["free-field", "facade", "flush"], case_sensitive=False),
        help="Correct to the incident level: -3 dB before a facade, -5.7 dB flush on it. "
        "By default there is no correction.",
    ),
    click.option(
        "--meter-class",
        type=click.IntRange(1, 2),
        metavar="1|2",
        help="The instrument's certified class, where the data does not say.",
    ),
    options.distance,
    click.option(
        "--operating-uncertainty",
        "operating_db",
        type=options.number("DB", 0, 20),
        help="Standard uncertainty from the source's operation, in place of the estimate.",
    ),
    click.option(
        "--weather-uncertainty",
        "weather_db",
        type=options.number("DB", 0, 20),
        help="Standard uncertainty from weather and ground, in place of the estimate.",
    ),
    click.option("--site", "site_name", metavar="TEXT", help="Name of the measuring point."),
    click.option("--address", metavar="TEXT", help="Its address."),
    click.option("--organisation", metavar="TEXT", help="Who issues the report."),
    click.option(
        "--signer",
        "signers",
        metavar='"POSITION: NAME"',
        multiple=True,
        help="A line to sign. May be repeated.",
    ),
    document_options,
)
_passes_options = _together(
    options.database,
    click.option(
        "--timetable",
        "timetable_path",
        type=options.EXISTING_FILE,
        help="Passes by type in place of those counted. Columns: type, day, evening, night, and "
        "optionally days (working or weekend), season, season_days.",
    ),
    click.option(
        "--types",
        "types_path",
        type=options.EXISTING_FILE,
        help="Character and single-pass limits by type. Columns: type (* for all others), and "
        "any of character, LAmax, LAE.",
    ),
    _data_options,
    _coverage,
)


def _site(stored: "Site", given: dict[str, Any]) -> "Site":
    from station.config.site import Site
    from station.config.toml import validate
    from station.standards.gost_r_53187.periods import starts_for_evening

    zone, starts, evening = (given.pop(key, None) for key in ("zone", "periods", "evening_hours"))
    if starts and evening:
        raise InputError("--evening and --periods say the same thing. Give one of them.")
    changes = {
        "timezone": zone and zone_name(zone),
        "periods": starts_for_evening(evening) if evening else starts,
        "name": given.pop("site_name"),
        "distance": given.pop("distance_m"),
        **{key: given.pop(key, None) for key in ("source", "address", "organisation")},
    }
    merged = stored.model_dump() | {key: value for key, value in changes.items() if value}
    return validate(Site, merged, Path("the options"))


def _moment_s(text: str | None, site: "Site") -> float | None:
    from station.monitoring.measured import start_of_date, zone_of

    if not text:
        return None
    if re.fullmatch(r"[\d.]+|\d+-\d+-\d+", text.strip()):
        return start_of_date(site, datetime.fromtimestamp(parse_time(text, UTC), UTC).date())
    return parse_time(text, zone_of(site))


def _choices(stored: "Site", given: dict[str, Any]) -> "Choices":
    from dsp.intervals import NO_FLAGS
    from station.monitoring.setting import Choices
    from station.monitoring.verdict import FAULT_FLAGS, WEATHER_FLAGS

    site = _site(stored, given)
    start_s, end_s = (_moment_s(given.pop(key, None), site) for key in ("from_text", "to_text"))
    if start_s is not None and end_s is not None and end_s <= start_s:
        raise InputError("--to must be later than --from. For one date, give the next as --to.")
    leave_out = WEATHER_FLAGS if given.pop("exclude_weather", False) else NO_FLAGS
    leave_out |= FAULT_FLAGS if given.pop("exclude_faults", False) else NO_FLAGS
    rest = {key: value for key, value in given.items() if value is not None}
    return Choices(site, start_s, end_s, leave_out=leave_out, **rest)


@contextmanager
def _opened(database: Path, given: dict[str, Any]) -> Iterator[tuple["Store", "Choices"]]:
    from station.store.database import Store
    from station.store.site import read_site

    with Store(database, readonly=True) as store:
        yield store, _choices(read_site(store), given)


def _without_database(given: dict[str, Any]) -> "Choices":
    from station.config.site import Site

    return _choices(Site.model_validate({}), given)


@click.group()
def command() -> None:
    """Day, evening, night and Lden by GOST R 53187, with uncertainty and verdicts.

    The time zone, periods, source and territory are those of the database unless given.

    \b
    Example:
      station report periods --db north.db --territory dwellings -o north.pdf
    """


@command.command()
@options.database
@click.option(
    "--by",
    type=click.Choice(["day", "week", "month", "quarter", "half-year", "year"], False),
    help="Rows of the table. By default days, or months if there are more than 62 days.",
)
@_data_options
@_coverage
@click.option(
    "--allow-sampling",
    is_flag=True,
    help="Judge an incomplete week or longer span if its complete dates are a sample by 7.5.",
)
@options.source
@click.option(
    "--sources",
    "sources_path",
    type=options.EXISTING_FILE,
    help="Times at which another source or character prevails. Columns: from, to, source, "
    "character, days.",
)
@click.option(
    "--character",
    "characters",
    type=click.Choice(["tonal", "impulsive"], case_sensitive=False),
    multiple=True,
    help="Declare the character of the noise: +5 dB.",
)
@click.option("--ignore-tones", is_flag=True, help="Do not add 5 dB to hours that show a tone.")
@click.option(
    "--no-origin-correction",
    is_flag=True,
    help="Leave out table 1's correction for the source, as for long diesel trains.",
)
@_residual
@click.option(
    "--uncertainty",
    type=click.Choice(["budget", "repeats"], case_sensitive=False),
    default="budget",
    show_default=True,
    help="The budget of GOST 31296.2, or the statistics of the dates as repeats.",
)
@_rating_options
def periods(
    database: Path,
    by: "Grouping | None",
    allow_sampling: bool,
    sources_path: Path | None,
    characters: tuple[str, ...],
    ignore_tones: bool,
    no_origin_correction: bool,
    uncertainty: str,
    delivery: Delivery,
    **given: Any,
) -> None:
    """Levels by date and period from continuous measurement.

    \b
    Example:
      station report periods --db north.db
      station report periods --db north.db --by week --territory dwellings -o may.pdf
    """
    from station.monitoring.reports import periods_report

    with _opened(database, given | {"from_repeats": uncertainty == "repeats"}) as (store, choices):
        document = periods_report(
            store,
            choices,
            delivery.language,
            by=by,
            characters=frozenset(characters),
            sources_path=sources_path,
            origin_correction=not no_origin_correction,
            find_tones=not ignore_tones,
            allow_sampling=allow_sampling,
        )
    delivery.deliver(document)


def _passes(
    aircraft: bool,
    database: Path,
    timetable_path: Path | None,
    types_path: Path | None,
    delivery: Delivery,
    **given: Any,
) -> None:
    from station.monitoring.reports import passes_report

    with _opened(database, given) as (store, choices):
        document = passes_report(
            store,
            choices,
            delivery.language,
            aircraft=aircraft,
            timetable_path=timetable_path,
            types_path=types_path,
        )
    delivery.deliver(document)


@command.command()
@_passes_options
@click.option(
    "--source",
    type=click.Choice(["rail", "tram"], case_sensitive=False),
    help="Rate trains or trams. By default trains, except at a tram site.",
)
@_rating_options
def rail(**given: Any) -> None:
    """Trains or trams by type, from counted passes or a timetable.

    \b
    Example:
      station report rail --db north.db --timetable timetable.csv -o rail.pdf
    """
    _passes(False, **given)


@command.command()
@_passes_options
@_rating_options
def aircraft(**given: Any) -> None:
    """Aircraft by type, with the flights that broke their type's limit.

    \b
    Example:
      station report aircraft --db west.db --types limits.csv -o aircraft.pdf
    """
    _passes(True, **given)


@command.command()
@click.option("--db", "database", type=options.FILE, help="The station database.")
@click.option(
    "--measurements",
    "measurements_path",
    type=options.EXISTING_FILE,
    help="The measurements. Columns: start, minutes, vehicles, and LAeq and LAmax unless they "
    "are to come from --db.",
)
@click.option(
    "--passes",
    "passes_path",
    type=options.EXISTING_FILE,
    help="Single vehicles for formula (7). Columns: type (light or heavy), LAE, LAmax.",
)
@click.option(
    "--traffic",
    type=options.Parsed("SLOT=LIGHT/HEAVY", _parse_traffic),
    multiple=True,
    help="Rate a slot by formula (7) from its vehicle counts, such as 01-05=120/14.",
)
@_data_options
@_residual
@_rating_options
def road(
    database: Path | None,
    measurements_path: Path | None,
    passes_path: Path | None,
    traffic: tuple[tuple[str, tuple[float, float]], ...],
    delivery: Delivery,
    **given: Any,
) -> None:
    """Road traffic from six short measurements that stand for the whole day.

    \b
    Example:
      station report road --db street.db --measurements counts.csv -o road.pdf
    """
    from station.monitoring.reports import road_report

    if not database and not measurements_path:
        raise InputError("give --db, or --measurements with the levels in it.")
    with (
        _opened(database, given) if database else nullcontext((None, _without_database(given))) as (
            store,
            choices,
        )
    ):
        document = road_report(
            store,
            choices,
            delivery.language,
            measurements_path=measurements_path,
            passes_path=passes_path,
            slot_traffic=dict(traffic),
        )
    delivery.deliver(document)


@command.command()
@click.option(
    "--modes",
    "modes_path",
    type=options.EXISTING_FILE,
    required=True,
    help="The operating modes. Columns: from, to, LAeq, and optionally mode, LAmax, days "
    "(working or weekend), source, character.",
)
@_residual
@_rating_options
def industry(modes_path: Path, delivery: Delivery, **given: Any) -> None:
    """A plant from the levels and hours of its operating modes.

    \b
    Example:
      station report industry --modes modes.csv --territory dwellings -o plant.pdf
    """
    from station.monitoring.reports import industry_report

    delivery.deliver(industry_report(_without_database(given), delivery.language, modes_path))


@command.command()
def limits() -> None:
    """Print the built-in limits, in the form that --limits takes.

    \b
    Example:
      station report limits > limits.toml
    """
    from station.monitoring.limits import BUILT_IN_LIMITS

    click.echo(BUILT_IN_LIMITS.read_text("utf-8"), nl=False)
