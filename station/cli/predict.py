"""station predict: rail and road noise at receivers, and noise maps."""

from contextlib import ExitStack
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drivers.errors import InputError
from drivers.shell import command_line
from drivers.text import parse_number
from drivers.times import zone_name
from station.cli import options
from station.cli.documents import Delivery
from station.cli.output import progress
from station.cli.paperwork import signed_document_options
from station.core.files import replacing

if TYPE_CHECKING:
    from station.core.config.laboratory import Paperwork
    from station.prediction.rail.result import Use

_Starts = tuple[float, float, float]


def _parse_receiver(text: str) -> dict[str, float]:
    numbers = [parse_number(part) for part in text.split("/", 1)]
    return dict(zip(("distance", "height"), numbers, strict=False))


_scenario = click.argument("path", metavar="[SCENARIO]", type=options.EXISTING_FILE, required=False)
_receivers = click.option(
    "--receiver",
    "receivers",
    type=options.Parsed("M[/M]", _parse_receiver),
    multiple=True,
    help="A receiver in the open: its distance, or distance/height as in 100/4. May be repeated.",
)
_territory = click.option(
    "--territory", metavar="KIND", help="Whose limits apply.  [default: dwellings]"
)


@click.group()
def command() -> None:
    """Predict rail noise by GOST R 54933 and road noise by SP 276, and draw noise maps.

    A scenario is a TOML file that names its tables and layers. Options replace its keys.

    \b
    Example:
      station predict examples scenarios
      station predict rail scenarios/rail/scenario.toml -o rail.pdf
    """


@command.command()
@click.argument("folder", type=options.FOLDER, default="scenarios")
def examples(folder: Path) -> None:
    """Write a commented scenario of each kind into FOLDER, by default `scenarios`.

    \b
    Example:
      station predict examples scenarios
    """
    from station.prediction.scenarios import write_examples

    written = list(write_examples(folder))
    click.echo(f"Written to {folder}. Try:")
    for kind, path in written:
        click.echo(
            "  " + command_line("station", "predict", kind, path, "-o", f"{path.parent.name}.pdf")
        )


@command.command()
@_scenario
@click.option(
    "--trains",
    type=options.EXISTING_FILE,
    help="One day's trains. Columns: hour, type, length_m, speed_kmh, and optionally "
    "pass_time_s, count, motion.",
)
@_receivers
@options.periods
@_territory
@options.any_database("Take the trains that a station measured.")
@click.option(
    "--use",
    type=click.Choice(["level", "trains", "fit"], case_sensitive=False),
    help="What to predict from with --db: the measured level, the measured trains in the "
    "standard's formulas, or the site's fitted coefficients. By default level, or fit when there "
    "is also a table of trains.",
)
@options.span
@options.timezone
@options.distance
@signed_document_options
def rail(
    path: Path | None,
    trains: Path | None,
    receivers: tuple[dict[str, float], ...],
    periods: _Starts | None,
    territory: str | None,
    database: Path | None,
    use: "Use | None",
    from_text: str | None,
    to_text: str | None,
    zone: tzinfo | None,
    distance_m: float | None,
    delivery: Delivery,
    paperwork: "Paperwork",
) -> None:
    """Railway noise by GOST R 54933: at 25 m, at receivers, and against a station's trains.

    Results are for day and night; --periods adds the evening and Lden. Without --db, --distance
    is one more receiver.

    \b
    Examples:
      station predict rail --trains trains.csv
      station predict rail scenario.toml -o rail.pdf
      station predict rail --db north.db --use fit --receiver 120/4
    """
    from station.assessment.measured import zone_of
    from station.documents.prediction.rail.document import rail_document
    from station.prediction.rail.passes import read_passes
    from station.prediction.rail.result import predict_rail
    from station.prediction.rail.scenario import RailScenario
    from station.prediction.scenarios import load_scenario
    from station.store.codec import FIRST_S
    from station.store.database import Store
    from station.store.site import read_site

    if not database and (use or from_text or to_text):
        raise InputError("--use, --from and --to are about a station's data. Give --db too.")
    if distance_m and not database:
        receivers += ({"distance": distance_m},)
    given = {"trains": trains and trains.absolute(), "periods": periods, "territory": territory}
    scenario = load_scenario(RailScenario, path, given | {"receivers": receivers}, delivery.paths)
    passes = None
    if database:
        with Store(database, readonly=True) as store:
            stated = {"timezone": zone and zone_name(zone), "distance": distance_m}
            span = options.parse_span(from_text, to_text, zone or zone_of(read_site(store)))
            site = read_site(store, FIRST_S if span[0] is None else span[0], span[1])
            site = site.model_copy(update={k: v for k, v in stated.items() if v})
            passes = read_passes(store, site, span, scenario, paperwork)
        unset = {"territory", "organisation"} - scenario.model_fields_set
        scenario = scenario.model_copy(update=site.model_dump(include=unset, exclude_none=True))
    prediction = predict_rail(scenario, passes, use, assess=bool(path or receivers or territory))
    delivery.deliver(rail_document(prediction, delivery.language, paperwork))


@command.command()
@_scenario
@click.option("--level", type=options.number("DB", 0, 150), help="Daytime LAeq measured at 7.5 m.")
@click.option("--vehicles", type=options.number("N", 0, 50_000), help="Vehicles per hour by day.")
@click.option("--speed", type=options.number("KMH", 5, 200), help="Their mean speed.")
@click.option(
    "--heavy", type=options.number("PCT", 0, 100), help="Lorries and buses among them, %."
)
@click.option(
    "--profile",
    type=click.Choice(["level", "cutting", "embankment"], case_sensitive=False),
    help="How the road lies, for the vertical-angle term.",
)
@click.option(
    "--method",
    type=click.Choice(["sp_276", "sp_276_angle"], case_sensitive=False),
    help="What is compared with the limits: SP 276, or SP 276 with the Tomsk study's vertical "
    "angle.  [default: sp_276]",
)
@_receivers
@options.periods
@_territory
@options.input_file(
    "--traffic",
    "In place of all the above: counted points, to set the formula at 7.5 m against what "
    "was measured. Columns: vehicles_per_h, speed_kmh, heavy_pct, and optionally point, "
    "measured_LAeq, measured_LAmax.",
)
@signed_document_options
def road(
    path: Path | None,
    traffic_path: Path | None,
    delivery: Delivery,
    paperwork: "Paperwork",
    **given: Any,
) -> None:
    """Road noise by SP 276, beside the older methods and the Tomsk vertical angle.

    \b
    Examples:
      station predict road scenario.toml -o road.pdf
      station predict road --level 74.2 --profile cutting --receiver 30
    """
    from station.documents.prediction.road.document import points_document, road_document
    from station.prediction.road.emission import read_points
    from station.prediction.road.result import predict_road
    from station.prediction.road.scenario import RoadScenario
    from station.prediction.scenarios import load_scenario

    if traffic_path:
        if path or any(value not in (None, ()) for value in given.values()):
            raise InputError("--traffic stands alone. Leave out the scenario and its options.")
        delivery.deliver(points_document(read_points(traffic_path), delivery.language, paperwork))
        return
    keys = {
        "level": "measured.LAeq.day",
        "vehicles": "traffic.vehicles_day",
        "speed": "traffic.speed",
        "heavy": "traffic.heavy_pct",
        "profile": "road.profile",
    }
    changes = {keys.get(name, name): value for name, value in given.items()}
    scenario = load_scenario(RoadScenario, path, changes, delivery.paths)
    prediction = predict_road(scenario, str(path or "--level, or --vehicles, --speed and --heavy"))
    delivery.deliver(road_document(prediction, delivery.language, paperwork))


@command.command("map")
@click.argument("path", metavar="SCENARIO", type=options.EXISTING_FILE)
@click.option(
    "--geojson",
    "geojson_path",
    type=options.FILE,
    help="Write the bands, contours, zones and buildings for a GIS.",
)
@click.option("--grid", "grid_path", type=options.FILE, help="Write the grid's levels as CSV.")
@click.option(
    "--facades",
    "facades_path",
    type=options.FILE,
    help="Write the levels in front of every facade, floor by floor, as CSV.",
)
@click.option("--step", type=options.number("M", 1, 500), help="Step of the grid.")
@options.periods
@_territory
@signed_document_options
def map_(
    path: Path,
    geojson_path: Path | None,
    grid_path: Path | None,
    facades_path: Path | None,
    delivery: Delivery,
    paperwork: "Paperwork",
    **given: Any,
) -> None:
    """A map of Lden and Lnight by GOST R 53187, calculated or between measured points.

    \b
    Example:
      station predict map scenario.toml -o map.pdf --geojson map.geojson
    """
    from station.documents.prediction.maps.document import map_document
    from station.prediction.maps import export
    from station.prediction.maps.result import make_map
    from station.prediction.maps.scenario import MapScenario
    from station.prediction.scenarios import load_scenario

    wanted = (
        (geojson_path, export.geojson),
        (grid_path, export.grid_csv),
        (facades_path, export.facades_csv),
    )
    files = [(target, make) for target, make in wanted if target]
    scenario = load_scenario(MapScenario, path, given, [*delivery.paths, *dict(files)])
    with progress(delivery.language("Calculating the map")) as advance:
        noise_map = make_map(scenario, path, advance)
    with ExitStack() as drafts:
        for target, make in files:
            drafts.enter_context(replacing(target)).write_bytes(make(noise_map).encode())
        delivery.deliver(map_document(noise_map, delivery.language, paperwork))
    for target, _ in files:
        click.echo(delivery.language("Written: ") + str(target), err=True)
