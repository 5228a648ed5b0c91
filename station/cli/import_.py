from datetime import tzinfo
from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from drivers.times import format_time, zone_name
from station.assessment.calibrator_time import find_suspects
from station.cli import options
from station.cli.output import print_json, progress, warn
from station.cli.remote import tell_of_sending
from station.ingest import undoing
from station.ingest.importing import Imported, ImportOptions, Replacing, import_files
from station.ingest.transfer import title_of
from station.store.changes import checked_reason
from station.store.database import Store
from station.store.requests import is_copy
from station.store.site import read_site, stated_zone
from station.store.units import Unit

_AMENDED = "Amended {title}."

_ID = click.IntRange(1, 2**53)


def _ids(text: str) -> list[int] | None:
    """None if the text is no list of ids."""
    parts = [part.strip() for part in text.split(",")]
    return [int(p) for p in parts] if all(p.isdecimal() and len(p) < 16 for p in parts) else None


@click.command("import")
@click.argument("files", nargs=-1, type=options.FILE)
@options.database_file
@options.file_hints
@options.response
@options.source
@options.distance
@options.baseline
@options.event_settings
@click.option("--clips", is_flag=True, help="Keep each event's sound. Clips can hold speech.")
@options.periods
@click.option(
    "--territory",
    metavar="KIND",
    help="Whose limits apply, such as dwellings. `station report limits` lists them.",
)
@click.option("--site", "site_name", metavar="TEXT", help="Name of the point, for reports.")
@click.option("--meter", metavar="TEXT", help="The instrument's model, if the file lacks it.")
@click.option("--serial-number", metavar="TEXT", help="Its serial number.")
@click.option(
    "--meter-class", type=click.IntRange(1, 2), metavar="1|2", help="Its class by IEC 61672-1."
)
@click.option("--list", "listing", is_flag=True, help="Show the imports and runs, with their ids.")
@click.option("--undo", type=_ID, metavar="ID", help="Take an import or a run back.")
@click.option("--redo", type=_ID, metavar="ID", help="Bring back one that was undone.")
@click.option("--purge", type=_ID, metavar="ID", help="Delete one that was undone, for good.")
@click.option(
    "--replace",
    is_flag=False,
    flag_value="",
    metavar="[ID,...]",
    help="Undo these imports and store the files, in one step. With no ID: the earlier import of "
    "the same file, or else the imports that have other data for its time.",
)
@click.option(
    "--amend",
    metavar="ID,...|all",
    help="Give stored data the --source, --distance, --periods, --territory, --site or --timezone "
    "that it should have had. No level or time changes.",
)
@click.option("--station", metavar="ID", help="With --amend all: the station's new id.")
@click.option("--reason", metavar="TEXT", help="Why, for the log of changes.")
@click.option("--operator", metavar="NAME", help="Who, for that log. By default your login name.")
@options.as_json
def command(
    files: tuple[Path, ...],
    database: Path,
    response_path: Path | None,
    source: str | None,
    distance_m: float | None,
    baseline_m: float | None,
    event_settings: dict[str, Any] | None,
    clips: bool,
    periods: tuple[float, float, float] | None,
    territory: str | None,
    site_name: str | None,
    meter: str | None,
    serial_number: str | None,
    meter_class: int | None,
    listing: bool,
    undo: int | None,
    redo: int | None,
    purge: int | None,
    replace: str | None,
    amend: str | None,
    station: str | None,
    reason: str | None,
    operator: str | None,
    as_json: bool,
    **hints: Any,
) -> None:
    """Store recordings, level logs or other databases: all of the files, or none.

    Storing the same data again changes nothing. The database remembers the zone, source,
    distance, periods, territory and site for later imports and reports. Each import, and each run
    of a station, has an id by which it can be taken back.

    \b
    Examples:
      station import week1.csv week2.csv --db north.db --timezone Europe/Moscow
      station import --list --db north.db
      station import --undo 2 --db north.db --reason "the meter stood indoors"
      station import week2.csv --db north.db --timezone Asia/Omsk --replace
    """
    if replace and _ids(replace) is None:  # the flag stood before a file's name
        files, replace = (Path(replace), *files), ""
    jobs = {"FILES": files, "--list": listing, "--undo": undo, "--redo": redo, "--purge": purge}
    jobs["--amend"] = amend
    if sum(map(bool, jobs.values())) != 1 or (replace is not None and not files):
        raise click.UsageError(f"Give one of {', '.join(jobs)}. --replace goes with FILES.")
    if station and amend != "all":
        raise click.UsageError("--station goes with --amend all.")
    site = options.given(source=source, distance=distance_m, periods=periods, name=site_name)
    site |= options.given(territory=territory and _known_territory(territory))
    instrument = options.given(model=meter, serial_number=serial_number, accuracy_class=meter_class)
    events = (event_settings or {}) | options.given(baseline=baseline_m)
    reason = "" if reason is None else checked_reason(reason)
    if files:
        if hints["start"] and not hints["zone"] and database.exists():
            with Store(database, create=True) as store:
                hints["zone"] = stated_zone(store)
        settings = ImportOptions(
            options.parse_hints(**hints), site, instrument, events, response_path, keep_clips=clips
        )
        replacing = None if replace is None else Replacing(_ids(replace) or (), reason)
        with progress("Importing") as advance:
            results = import_files(
                database, files, settings, advance, replacing=replacing, author=operator
            )
        _report(database, results, as_json)
        return
    zone = hints.pop("zone")
    if instrument or events or response_path or any(hints.values()) or (site and not amend):
        raise click.UsageError("Some of these options are only for importing files.")
    if amend:
        site |= options.given(timezone=zone and zone_name(zone), id=station)
        units, said = _amend(database, amend, site, operator, reason), _AMENDED
    elif undo:
        with progress("Undoing") as advance:
            units = [undoing.undo(database, undo, advance, author=operator, reason=reason)]
        said = "Took back {title}, {start} to {end}. --redo {id} brings it back."
    elif redo:
        with progress("Redoing") as advance:
            units = [undoing.redo(database, redo, advance, author=operator, reason=reason)]
        said = "Brought back {title}, {start} to {end}."
    elif purge:
        units = [undoing.purge(database, purge, author=operator, reason=reason)]
        said = "Deleted the data of {title} for good."
    else:
        units, said = undoing.list_units(database), ""
    _report_units(database, units, said, zone, as_json)


def _known_territory(name: str) -> str:
    """A misspelt one would cost the verdicts much later, and in silence."""
    from station.assessment.limits import load_limits

    load_limits().territory(name)
    return name


def _amend(
    database: Path, which: str, site: dict[str, Any], author: str | None, reason: str
) -> list[Unit]:
    if which != "all" and _ids(which) is None:
        raise InputError(f"--amend takes ids such as 2 or 2,3, or all, and not {which!r}.")
    if not site:
        raise InputError("--amend needs the settings to change, such as --source rail.")
    return undoing.amend(database, _ids(which), site, author=author, reason=reason)


def _report(database: Path, results: list[Imported], as_json: bool) -> None:
    with Store(database, readonly=True) as store:
        zone = read_site(store).zone
        for result in results:
            for suspect in find_suspects(store, result.start_s, result.end_s):
                result.findings.warn(suspect.advice(database, zone))
    if as_json:
        print_json({"database": str(database), "files": [result.to_json() for result in results]})
    for result in results:
        if not as_json:
            _show(result)
        for warning in result.findings.warnings:
            warn(f"{result.path}: {warning}")


def _show(result: Imported) -> None:
    added, findings = result.added, result.findings
    start, end = (format_time(time_s, findings.zone) for time_s in (result.start_s, result.end_s))
    counts = f"{added.new} intervals stored, {added.same} already there"
    counts += f", {added.completed} completed" if added.completed else ""
    name = f"This is import {result.id}"
    name += f", in place of {', '.join(map(str, result.replaced))}" if result.replaced else ""
    lines = [f"{start} to {end}, {result.duration_s:.10g} s measured", counts, *findings.notes]
    lines.append(f"{name}. --undo {result.id} takes it back.")
    click.echo("\n  ".join([f"{result.path}: {findings.format}", *lines]))


def _report_units(
    database: Path, units: list[Unit], said: str, zone: tzinfo | None, as_json: bool
) -> None:
    with Store(database, readonly=True) as store:
        zone, asks = zone or read_site(store).zone, bool(said) and is_copy(store)
        if asks and said == _AMENDED:
            tell_of_sending(store)
    records = [undoing.unit_json(unit, zone) for unit in units]
    if as_json:
        print_json({"database": str(database), "imports": records})
    elif not (units or asks):
        click.echo(f"{database} holds no imports or runs.")
    for unit, record in () if as_json else zip(units, records, strict=True):
        click.echo(said.format(title=title_of(unit), **record) if said else _entry(record))


def _entry(record: dict[str, Any]) -> str:
    def pairs(values: dict[str, Any]) -> str:
        return ", ".join(f"{key} {value}" for key, value in values.items() if value is not None)

    instrument = {k: v for k, v in record["instrument"].items() if k not in ("driver", "origin")}
    details = {
        "data": f"{record['start']} to {record['end']}",
        "made": " by ".join(filter(None, (record["made"], record["author"]))),
        "options": pairs(record["options"]),
        "site": pairs(record["site"] | {"periods": _periods(record["site"])}),
        "instrument": pairs(instrument),
        "sha256": record["sha256"],
    }
    origin = record["file"] or record["format"] or record["instrument"].get("driver", "")
    head = f"{record['id']}  {record['kind']}, {record['state']}  {origin}"
    return "\n    ".join([head, *(f"{name}: {text}" for name, text in details.items() if text)])


def _periods(site: dict[str, Any]) -> str | None:
    return "/".join(f"{hour:g}" for hour in site.get("periods", ())) or None
