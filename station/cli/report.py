"""station report: results by GOST R 53187."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drivers.errors import InputError
from station.cli import options
from station.cli import report_options as shared
from station.cli.documents import Delivery

if TYPE_CHECKING:
    from station.assessment.setting import Choices
    from station.documents.monitoring.frame import Point
    from station.standards.gost_r_53187.periods import Grouping
    from station.store.database import Store


def _databases(required: bool = False) -> options.Decorator:
    help = "The station database. Repeat it for a report on several measuring points."
    return options.any_database(help, "databases", multiple=True, required=required)


def _deliver(
    databases: tuple[Path, ...],
    given: dict[str, Any],
    delivery: Delivery,
    report: "Callable[[Store | None, Choices], Point]",
) -> None:
    """A point for each database, or with none a single one from tables alone."""
    from station.documents.monitoring.points import issue_report

    if len({path.resolve() for path in databases}) < len(databases):
        raise InputError("--db names one database twice. Each is one measuring point.")
    if len(databases) > 1 and given["site_name"]:
        raise InputError("--site names one point. With several, give it to `station import`.")
    points = [] if databases else [report(None, shared.without_database(given))]
    for path in databases:
        with shared.opened(path, dict(given)) as (store, choices):
            points.append(report(store, choices))
    delivery.deliver(issue_report(points, [path.stem for path in databases]))


@click.group()
def command() -> None:
    """Day, evening, night and Lden by GOST R 53187, with uncertainty and verdicts.

    The time zone, periods, source and territory are those of the database unless given.

    \b
    Example:
      station report periods --db north.db --territory dwellings -o north.pdf
    """


@command.command()
@_databases(required=True)
@click.option(
    "--by",
    type=click.Choice(["day", "week", "month", "quarter", "half-year", "year"], False),
    help="Rows of the table. By default days, or months if there are more than 62 days.",
)
@shared.data_options
@shared.coverage
@click.option(
    "--allow-sampling",
    is_flag=True,
    help="Judge an incomplete week or longer span if its complete dates are a sample by 7.5.",
)
@options.source
@options.input_file(
    "--sources",
    "Times at which another source or character prevails. Columns: from, to, source, "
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
@click.option(
    "--sanitary-origin-correction",
    "origin_in_sanitary",
    is_flag=True,
    help="Apply the correction for the source to the sanitary verdict too.",
)
@shared.residual
@click.option(
    "--uncertainty",
    type=click.Choice(["budget", "repeats"], case_sensitive=False),
    default="budget",
    show_default=True,
    help="The budget of GOST 31296.2, or the statistics of the dates as repeats.",
)
@shared.rating_options
def periods(
    databases: tuple[Path, ...],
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
      station report periods --db a.db --db b.db --db c.db -o street.pdf
    """
    from station.documents.monitoring.reports import periods_report

    if no_origin_correction and given["origin_in_sanitary"]:
        raise InputError("give --no-origin-correction or --sanitary-origin-correction, not both.")
    given |= {"from_repeats": uncertainty == "repeats", "characters": frozenset(characters)}

    def report(store: "Store | None", choices: "Choices") -> "Point":
        assert store is not None
        return periods_report(
            store,
            choices,
            delivery.language,
            by=by,
            sources_path=sources_path,
            origin_correction=not no_origin_correction,
            find_tones=not ignore_tones,
            allow_sampling=allow_sampling,
        )

    _deliver(databases, given, delivery, report)


def _passes(
    aircraft: bool,
    databases: tuple[Path, ...],
    passes_path: Path | None,
    timetable_path: Path | None,
    types_path: Path | None,
    delivery: Delivery,
    **given: Any,
) -> None:
    from station.documents.monitoring.reports import passes_report

    if bool(databases) == bool(passes_path):
        raise InputError("give either --db, or --passes with the levels of single passes.")
    report = partial(
        passes_report,
        language=delivery.language,
        aircraft=aircraft,
        timetable_path=timetable_path,
        types_path=types_path,
        passes_path=passes_path,
    )
    _deliver(databases, given, delivery, report)


@command.command()
@_databases()
@shared.passes_options
@click.option(
    "--source",
    type=click.Choice(["rail", "tram"], case_sensitive=False),
    help="Rate trains or trams. By default trains, except at a tram site.",
)
@shared.rating_options
def rail(**given: Any) -> None:
    """Trains or trams by type, from counted passes or a timetable.

    \b
    Example:
      station report rail --db north.db --timetable timetable.csv -o rail.pdf
      station report rail --passes passes.csv --timetable timetable.csv
    """
    _passes(False, **given)


@command.command()
@_databases()
@shared.passes_options
@shared.rating_options
def aircraft(**given: Any) -> None:
    """Aircraft by type, with the flights that broke their type's limit.

    \b
    Example:
      station report aircraft --db west.db --types limits.csv -o aircraft.pdf
    """
    _passes(True, **given)


@command.command()
@_databases()
@options.input_file(
    "--measurements",
    "The measurements. Columns: start, minutes, vehicles, and LAeq and LAmax unless they "
    "are to come from --db.",
)
@options.input_file(
    "--passes", "Single vehicles for formula (7). Columns: type (light or heavy), LAE, LAmax."
)
@click.option(
    "--traffic",
    type=options.Parsed("SLOT=LIGHT/HEAVY", shared.parse_traffic),
    multiple=True,
    help="Rate a slot by formula (7) from its vehicle counts, such as 01-05=120/14.",
)
@shared.data_options
@shared.residual
@shared.rating_options
def road(
    databases: tuple[Path, ...],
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
    from station.documents.monitoring.reports import road_report

    if not databases and not measurements_path:
        raise InputError("give --db, or --measurements with the levels in it.")
    if len(databases) > 1 and (measurements_path or passes_path):
        raise InputError(
            "--measurements and --passes belong to one point. Give one --db with them."
        )
    report = partial(
        road_report,
        language=delivery.language,
        measurements_path=measurements_path,
        passes_path=passes_path,
        slot_traffic=dict(traffic),
    )
    _deliver(databases, given, delivery, report)


@command.command()
@options.input_file(
    "--modes",
    "The operating modes. Columns: from, to, LAeq, and optionally mode, LAmax, days "
    "(working or weekend), source, character.",
    required=True,
)
@shared.residual
@shared.rating_options
def industry(modes_path: Path, delivery: Delivery, **given: Any) -> None:
    """A plant from the levels and hours of its operating modes.

    \b
    Example:
      station report industry --modes modes.csv --territory dwellings -o plant.pdf
    """
    from station.documents.monitoring.reports import industry_report

    _deliver(
        (),
        given,
        delivery,
        lambda _, choices: industry_report(choices, delivery.language, modes_path),
    )


@command.command()
def limits() -> None:
    """Print the built-in limits, in the form that --limits takes.

    \b
    Example:
      station report limits > limits.toml
    """
    from station.assessment.limits import BUILT_IN_LIMITS

    click.echo(BUILT_IN_LIMITS.read_text("utf-8"), nl=False)
