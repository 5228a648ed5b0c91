"""`station correct`."""

from dataclasses import asdict
from datetime import tzinfo
from pathlib import Path
from typing import Any

import click

from drivers.errors import InputError
from station.cli import options
from station.cli.output import print_json
from station.cli.remote import tell_of_sending

_SECONDS = options.number("S", 0.01, 3600)


@click.command("correct")
@click.argument("event", required=False)
@options.database
@click.option(
    "--operator",
    metavar="NAME",
    help="Who does it, in a copy. By default the login name.",
)
@click.option(
    "--kind",
    type=click.Choice(["train", "tram", "aircraft", "vehicle", "other"], case_sensitive=False),
    help="What it was.",
)
@click.option(
    "--category",
    metavar="NAME",
    help='passenger, freight, emu, high-speed, or a type of your own such as A320. "" clears it.',
)
@click.option("--head-time", "head_time_s", type=_SECONDS, help="The head's time on the baseline.")
@click.option("--tail-time", "tail_time_s", type=_SECONDS, help="The tail's time on the baseline.")
@click.option("--pass-time", "pass_time_s", type=_SECONDS, help="From head to tail at one point.")
@click.option(
    "--baseline",
    "baseline_m",
    type=options.number("M", 1, 2000),
    help="Metres over which the head and tail were timed. By default the event's own, or 50.",
)
@click.option(
    "--direction",
    type=click.Choice(["forward", "reverse"], case_sensitive=False),
    help="Forward is from the first gate or microphone to the second.",
)
@click.option("--undo", is_flag=True, help="Go back to what the detector found.")
@click.option(
    "--judge-again",
    is_flag=True,
    help="Judge the stored events again, with what corrections and gates have taught.",
)
@options.timezone
@options.as_json
def command(
    event: str | None,
    database: Path,
    undo: bool,
    judge_again: bool,
    zone: tzinfo | None,
    as_json: bool,
    **changes: Any,
) -> None:
    """Correct an event's kind, category or timings.

    EVENT is its id, as `station export events` lists it, or any time within it. The correction is
    published, and outlasts a new import of the same data. With nothing to change, the event is
    shown. The station learns from corrections, and --judge-again applies that to the events that
    are stored already. It never changes what a person, the gates or two microphones decided.

    \b
    Examples:
      station correct 2026-05-14T07:12:30 --db north.db --kind train --category freight
      station correct 1778731942300 --db north.db --head-time 2.9 --tail-time 2.8
      station correct --judge-again --db north.db
    """
    from drivers.times import parse_time
    from station.store import events
    from station.store.database import Store
    from station.store.event_json import event_json
    from station.store.site import read_site

    author = changes.pop("operator")
    changing = any(value is not None for value in changes.values())
    if judge_again and not (event or undo or changing):
        _judge_again(database, as_json)
        return
    if judge_again or event is None:
        raise InputError("Name an event by its id or its time, or give --judge-again by itself.")
    if undo and changing:
        raise InputError("--undo takes no changes. Undo first, and then correct again.")
    with Store(database, readonly=not (undo or changing)) as store:
        zone = zone or read_site(store).zone
        if is_id := event.isdecimal() and len(event) < 20:
            found = events.find_event(store, int(event))
        else:
            found = events.event_at(store, parse_time(event, zone))
        if found is None or found.id is None:
            raise InputError(
                f"{database} has no event {'' if is_id else 'at '}{event}. "
                "`station export events` lists them."
            )
        number = found.id
        if undo:
            found = events.undo_correction(store, number, author)
        if changing:
            found = events.correct_event(store, number, events.Correction(**changes), author)
        if undo or changing:
            tell_of_sending(store)
    record = event_json(found, zone=zone)
    if as_json:
        print_json(record)
        return
    for key, value in record.items():
        if value not in (None, []) and not key.startswith(("LZE_", "LA_history", "ripple_db")):
            click.echo(f"{key:<22} {', '.join(value) if isinstance(value, list) else value}")


def _judge_again(database: Path, as_json: bool) -> None:
    from station.ingest.learning import judge_again
    from station.store.database import Store

    with Store(database) as store:
        outcome = judge_again(store)
    if as_json:
        print_json(asdict(outcome))
        return
    click.echo(f"Learnt from:   {outcome.lessons}\nJudged again:  {outcome.judged}")
    click.echo(f"Changed kind:  {outcome.changed}\nStill unsure:  {outcome.unsure}")
    if outcome.without_sound:
        click.echo(f"Left as they were, since their levels are gone: {outcome.without_sound}")
