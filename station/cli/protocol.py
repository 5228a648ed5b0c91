"""`station protocol`: the protocol of GOST 20444."""

from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import click

from station.cli import options
from station.cli.documents import Delivery
from station.cli.paperwork import signed_document_options

if TYPE_CHECKING:
    from station.core.config.laboratory import Paperwork
    from station.standards.gost_20444 import Flow


@click.command("protocol")
@click.argument("flow", type=click.Choice(["road", "tram", "rail"], case_sensitive=False))
@click.option("--readings", type=options.FILE, help="A hand-typed table, CSV or XLSX.")
@options.any_database("A survey's or a station's database.")
@click.option("--blank", is_flag=True, help="Empty forms to fill in by hand; needs -o.")
@click.option(
    "--survey", "survey_id", type=int, metavar="N", help="Which survey, if --db holds several."
)
@options.span
@options.start
@options.duration
@options.timezone
@options.distance
@click.option(
    "--details",
    "details_path",
    type=options.FILE,
    help="A TOML file with the place, instruments, conditions, counts, images and signatories.",
)
@signed_document_options
def command(
    flow: "Flow",
    readings: Path | None,
    database: Path | None,
    blank: bool,
    survey_id: int | None,
    from_text: str | None,
    to_text: str | None,
    start: str | None,
    duration_s: float | None,
    zone: tzinfo | None,
    distance_m: float | None,
    details_path: Path | None,
    delivery: Delivery,
    paperwork: "Paperwork",
) -> None:
    """Make the protocol of GOST 20444 for a flow of road traffic, trams or trains.

    The data is a table of a pointer meter's readings, a survey, or any span of a station's
    database. For a table of trams or trains the period is 3600 s and for trains the distance is
    25 m, unless you give others.

    \b
    Examples:
      station protocol rail --readings trains.csv --duration 3600 --distance 25
      station protocol road --db surveys.db --survey 2 --lang ru -o protocol.pdf -o protocol.docx
      station protocol rail --db north.db --from 2026-05-14T07:00 --duration 3600 --json
      station protocol tram --blank --lang ru -o forms.pdf
    """
    from station.documents.protocol.document import build_protocol
    from station.protocol import request
    from station.protocol.measurement import Measurement
    from station.store.database import Store
    from station.store.site import read_site

    if sum(map(bool, (readings, database, blank))) != 1:
        raise click.UsageError("give one of --readings FILE, --db DB and --blank")
    if survey_id is not None and not database:
        raise click.UsageError("--survey needs --db")
    if start and from_text:
        raise click.UsageError("give --start or --from, not both")
    if blank and not delivery.paths:
        raise click.UsageError("--blank needs a file to write, such as -o forms.pdf")

    def span_in(zone: tzinfo | None) -> request.RequestedSpan:
        times_s = options.parse_span(from_text or start, to_text, zone)
        return request.RequestedSpan(
            *times_s, duration_s, zone or request.zone_in(from_text or start)
        )

    language = delivery.language
    if database:
        with Store(database, readonly=True) as store:
            span = span_in(zone or read_site(store).zone)
            measurement = request.stored_measurement(store, flow, survey_id, span)
    elif readings:
        measurement = request.typed_measurement(readings, flow, span_in(zone))
    else:
        measurement = Measurement(flow, "blank")
    measurement = request.with_details(measurement, details_path, distance_m)
    delivery.deliver(build_protocol(measurement, language, paperwork))
