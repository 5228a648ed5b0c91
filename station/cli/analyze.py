from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import click

from drivers.errors import InputError
from station.cli import options
from station.cli.documents import Delivery, document_options
from station.cli.output import progress, warn
from station.core.files import write_file
from station.documents.analysis import analysis_document, analysis_figure
from station.ingest.analysis import analyse, open_as_store
from station.ingest.importing import ImportOptions
from station.report.plots import render_figure


@click.command("analyze")
@click.argument("file", type=options.DATABASE)
@options.mirroring
@options.file_hints
@options.response
@options.source
@options.distance
@options.baseline
@options.event_settings
@options.span
@click.option("--plot", type=options.FILE, help="Draw time history and spectrum to .png or .svg.")
@document_options
def command(
    file: Path,
    response_path: Path | None,
    source: str | None,
    distance_m: float | None,
    baseline_m: float | None,
    event_settings: dict[str, Any] | None,
    from_text: str | None,
    to_text: str | None,
    plot: Path | None,
    delivery: Delivery,
    **hints: Any,
) -> None:
    """Summarise a recording, a level log or a station database.

    \b
    Example:
      station analyze train.wav --full-scale 120 --source rail --distance 25 --plot train.png
    """
    if plot and plot.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{plot}: end the plot's name with .png or .svg.")
    site = options.given(source=source, distance=distance_m)
    events = (event_settings or {}) | options.given(baseline=baseline_m)
    settings = ImportOptions(options.parse_hints(**hints), site, {}, events, response_path)
    with ExitStack() as opened:
        with progress(file.name) as advance:
            store, findings = opened.enter_context(open_as_store(file, settings, advance))
        analysis = analyse(
            file, store, findings, options.parse_span(from_text, to_text, findings.zone)
        )
        if plot:
            figure = analysis_figure(analysis, delivery.language)
            image_format: Literal["png", "svg"] = "svg" if plot.suffix.lower() == ".svg" else "png"
            write_file(plot, render_figure(figure, delivery.language, 200, image_format))
        document = analysis_document(analysis, delivery.language)
    delivery.deliver(document)  # with the database closed, as the reader of a pipe may pause
    for warning in findings.warnings if delivery.as_json else ():
        warn(f"{file}: {warning}")
