"""`station remote`: ask a station for detail or other settings, through a collector's copy."""

import time
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drivers.errors import InputError
from station.cli import options
from station.cli.output import print_json, warn

if TYPE_CHECKING:
    from station.store.database import Store
    from station.store.requests import Request

_POLL_S = 0.1
_copy = options.any_database("The collector's copy of a station.", required=True)
_wait = click.option(
    "--wait",
    "wait_s",
    type=options.number("S", 0, 86_400),
    default=30.0,
    help="Seconds to wait while nothing comes from the station; 30 by default.",
)
_signed = options.together(
    click.option("--reason", default="", metavar="TEXT", help="Why. The log of changes has it."),
    click.option(
        "--operator", "author", metavar="NAME", help="Who does it. By default the login name."
    ),
)


@click.group("remote")
def command() -> None:
    """Ask a station for seconds, sound or other settings, through a collector's copy.

    The collector sends each request, also after the station has been away. What `station exclude`
    and `station correct` do in a copy goes to the station in the same way.

    \b
    Example:
      station remote list --db stations/north.db
    """


@command.command()
@_copy
@options.span
@click.option("--event", "number", type=int, metavar="ID", help="An event's seconds and its clip.")
@options.timezone
@_wait
@options.as_json
def fetch(
    database: Path,
    from_text: str | None,
    to_text: str | None,
    number: int | None,
    zone: tzinfo | None,
    wait_s: float,
    as_json: bool,
) -> None:
    """Fetch the seconds of a span, or an event with its sound, and keep them in the copy.

    It exits with 1 if they have not all come yet.

    \b
    Examples:
      station remote fetch --db stations/north.db --from 2026-05-14T07:00 --to 2026-05-14T08:00
      station remote fetch --db stations/north.db --event 1778731942300
    """
    from station.store import asking
    from station.store.clips import clip_path
    from station.store.events import read_event
    from station.store.intervals import extent_within
    from station.store.minutes import minute_batches
    from station.store.site import read_site

    if (number is None) != bool(from_text and to_text) or (number and (from_text or to_text)):
        raise click.UsageError("give --from and --to, or --event")
    with _opened(database) as store:
        event = None if number is None else read_event(store, number)
        span = options.parse_span(from_text, to_text, zone or read_site(store).zone)
        start_s, end_s = extent_within(store, (event.start_s, event.end_s) if event else span)
        if end_s <= start_s or not next(minute_batches(store, start_s // 60 * 60, end_s), None):
            raise InputError(f"{database} has no data in this span. Check the date and the zone.")
        asked = [asking.ask_for_seconds(store, start_s, end_s)]
        if event:
            asked.append(asking.ask_for_clip(store, event))
            if event.clip is None:
                warn("the station kept no clip of this event. It needs events.clips = true.")
        answered = _awaited(store, [request for request in asked if request], wait_s)
        clip = clip_path(store, event) if event else None
        _show(store, answered, as_json, clip=clip and str(clip))
    if not as_json and (clip or not answered):
        click.echo(f"Clip: {clip}" if clip else "The seconds are here already.")
    _fail_unless_done(answered, waiting_too=True)


@command.command()
@_copy
@click.option("--name", metavar="TEXT", help="Name of the measuring point.")
@click.option("--address", metavar="TEXT", help="Its address or description.")
@click.option("--organisation", metavar="TEXT", help="Who answers for the measurements.")
@options.source
@options.distance
@click.option("--height", type=options.number("M", 0.01, 500), help="Of the microphone.")
@click.option("--latitude", type=options.number("DEG", -90, 90), help="Degrees north, WGS 84.")
@click.option("--longitude", type=options.number("DEG", -180, 180), help="Degrees east, WGS 84.")
@options.periods
@click.option("--territory", metavar="KIND", help="Kind of territory whose limits apply.")
@click.option(
    "--all-data", is_flag=True, help="Also for what has been measured, to mend a mistake."
)
@_signed
@_wait
@options.as_json
def site(
    database: Path,
    all_data: bool,
    reason: str,
    author: str | None,
    wait_s: float,
    as_json: bool,
    distance_m: float | None,
    **keys: Any,
) -> None:
    """Change the station's site details from now on. Its mqtt.accept must list "site".

    \b
    Example:
      station remote site --db stations/north.db --territory hotels --all-data --reason "Rezoned"
    """
    from station.store.asking import ask_to_change_site

    settings = options.given(distance=distance_m, **keys)
    with _opened(database) as store:
        asked = ask_to_change_site(store, settings, all_data=all_data, author=author, reason=reason)
        _show(store, answered := _awaited(store, [asked], wait_s), as_json)
    _fail_unless_done(answered)


@command.command()
@click.argument("number", type=click.IntRange(1), required=False)
@_copy
@click.option("--limit", type=options.number("DB", 0, 200), help="Level above which it is raised.")
@click.option("--quantity", metavar="NAME", help="What is watched, such as LAeq or LAFmax.")
@click.option("--window", type=options.number("S", 1, 86_400), help="The window's seconds.")
@click.option("--hysteresis", type=options.number("DB", 0, 40), help="Fall that clears it.")
@click.option("--period", type=click.Choice(["day", "evening", "night"]), help="Watch only then.")
@click.option("--name", metavar="TEXT", help="Name in the alert's messages.")
@click.option("--remove", is_flag=True, help="Stop watching this limit.")
@_signed
@_wait
@options.as_json
def alert(
    number: int | None,
    database: Path,
    remove: bool,
    reason: str,
    author: str | None,
    wait_s: float,
    as_json: bool,
    **keys: Any,
) -> None:
    """List, add, change or remove alert limits. The station's mqtt.accept must list "alerts".

    With only --db, it lists them with their numbers. NUMBER names the one to change or remove;
    without it, a new one is added.

    \b
    Examples:
      station remote alert --db stations/north.db --limit 45 --period night
      station remote alert 1 --db stations/north.db --limit 60
    """
    from station.core.config.daemon import AlertSettings
    from station.core.config.toml import validate
    from station.store.asking import alert_limits, ask_to_set_alerts

    changes, answered = options.given(**keys), []
    if (remove and (changes or not number)) or (number and not (remove or changes)):
        raise click.UsageError("give NUMBER with either --remove or what is to change")
    with _opened(database) as store:
        if changes or remove:
            alerts = alert_limits(store, as_asked=True)
            if number and number > len(alerts):
                raise InputError(f"There is no alert {number}. Give only --db to list them.")
            place = number - 1 if number else len(alerts)
            table = (dict(alerts[place]) if number else {}) | changes
            new = [] if remove else [validate(AlertSettings, table, database, "alerts")]
            alerts[place : place + 1] = new
            asked = ask_to_set_alerts(store, alerts, author=author, reason=reason)
            answered = _awaited(store, [asked], wait_s)
        tables = [dict(each) for each in alert_limits(store, as_asked=True)]
        _show(store, answered, as_json, alerts=tables)
        is_asked = alert_limits(store) != alert_limits(store, as_asked=True)
    if not as_json:
        for place, table in enumerate(tables, 1):
            click.echo(f"{place}: {_brief(table)}")
        if is_asked or not tables:
            click.echo("This is not in force yet." if is_asked else "No limit is watched.")
    _fail_unless_done(answered)


@command.command("list")
@options.database
@click.option("--cancel", metavar="ID", help="Give up a request that has not been answered.")
@options.as_json
def listing(database: Path, cancel: str | None, as_json: bool) -> None:
    """List a copy's requests with their answers, or the decisions that a station has received.

    \b
    Example:
      station remote list --db stations/north.db
    """
    from station.store.asking import cancel_request
    from station.store.database import Store
    from station.store.requests import read_requests

    with Store(database, readonly=cancel is None) as store:
        found = [cancel_request(store, cancel)] if cancel else read_requests(store)
        _show(store, found, as_json)
    if not (found or as_json):
        click.echo("There are no requests.")


def tell_of_sending(store: "Store") -> None:
    """After a decision that was made by another command. It says nothing at a station."""
    from station.store.requests import DETAIL, is_copy, read_requests

    made = [one for one in read_requests(store) if one.kind not in DETAIL] if is_copy(store) else []
    if made and made[-1].state == "declined":
        warn(f"for now this counts in the copy alone. {made[-1].answer}")
    elif made and made[-1].state == "waiting":
        click.echo("It goes to the station. `station remote list` shows the answer.", err=True)


def _opened(database: Path) -> "Store":
    from station.store.database import Store
    from station.store.requests import is_copy

    store = Store(database)
    if not is_copy(store):
        store.close()
        raise InputError(
            f"{database} is not a collector's copy. Name a file in the --dir of `station collect`."
        )
    return store


def _awaited(store: "Store", asked: list["Request"], wait_s: float) -> list["Request"]:
    from station.core.lock import is_running
    from station.store.collector_index import INDEX_NAME
    from station.store.requests import COURIERS, State, find_request

    heard_s, courier = time.monotonic(), COURIERS.get(store.path)
    while any(request.state is State.WAITING for request in asked):
        if not (courier.is_collecting() if courier else is_running(store.path.parent / INDEX_NAME)):
            place = "database" if courier else "folder"
            warn(f"no collector is at work in this {place}. The request goes out once one is.")
            break
        if time.monotonic() - heard_s >= wait_s:
            break
        time.sleep(_POLL_S)
        if courier:
            courier.catch_up()
        before, asked = asked, [find_request(store, one.uid) or one for one in asked]
        if any(old.progress != new.progress for old, new in zip(before, asked, strict=True)):
            heard_s = time.monotonic()
    return asked


def _show(store: "Store", found: list["Request"], as_json: bool, **more: Any) -> None:
    from station.store.requests import request_json
    from station.store.site import read_site

    zone = read_site(store).zone
    records = [request_json(request, zone) for request in found]
    if as_json:
        print_json({"requests": records, **more})
        return
    for each in records:
        is_span, content = each["kind"] in ("seconds", "exclusion"), each["content"]
        about = f"{each['start']} to {each['end']}"
        if not is_span:
            about = _brief(content).removeprefix(f"{each['kind']} ")
        taken_back = ", taken back" if content.get("revoked") else ""
        by = f", by {each['author']}" if each["author"] else ""
        line = f"{each['id']} {each['time']} {each['kind']} ({about}{taken_back}){by}: "
        line += f"{each['state']}. {each['answer']}"
        click.echo("".join(letter if letter.isprintable() else " " for letter in line).strip())


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        told = {k: v for k, v in value.items() if not (v is None or v is False or "revision" in k)}
        return ", ".join(k if v is True else f"{k} {_brief(v)}" for k, v in told.items())
    if isinstance(value, list):
        return f"[{'; '.join(map(_brief, value))}]"
    return f"{value:g}" if isinstance(value, float) and value.is_integer() else str(value)


def _fail_unless_done(answered: list["Request"], waiting_too: bool = False) -> None:
    """A decision that waits for a station which is away is no failure."""
    if any(one.state != "done" and (waiting_too or one.state != "waiting") for one in answered):
        raise SystemExit(1)
