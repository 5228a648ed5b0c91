"""`station collect`: the central collector."""

import hashlib
import logging
import os
import re
import signal
import socket
from contextlib import ExitStack, closing
from datetime import tzinfo
from pathlib import Path
from threading import Event
from typing import Any

import click

from drivers.errors import InputError
from drivers.times import find_zone, zone_name
from station.cli import options


def _broker_settings(given: dict[str, Any]) -> Any:
    from pydantic import ValidationError

    from station.core.config.mqtt import MqttSettings

    try:
        return MqttSettings(**options.given(**given))
    except ValidationError as error:
        # Its own text quotes the input, which may hold a password.
        first = error.errors()[0]
        option = "".join(f"--{str(name).replace('_', '-')}: " for name in first["loc"][:1])
        raise InputError(f"{option}{first['msg'].removeprefix('Value error, ')}.") from None


def _check_sharing(group: str, postgres: str | None, broker: dict[str, Any]) -> None:
    if not postgres or not broker["client_id"] or broker["protocol"] != "5":
        raise click.UsageError(
            "--share needs --postgres, MQTT 5, and a --client-id of its own for each collector"
        )
    if not re.fullmatch(r"[\w-]{1,64}", group):
        raise click.UsageError("--share takes a name of letters, digits, hyphens and underscores")


@click.command("collect")
@click.option(
    "--url", required=True, metavar="URL", help="The broker: mqtt://HOST or mqtts://HOST."
)
@click.option(
    "--dir", "folder", type=options.FOLDER, metavar="DIR", help="Write DIR/<station id>.db."
)
@click.option(
    "--postgres",
    metavar="URL",
    help="Write to PostgreSQL instead: postgresql://USER@HOST/DATABASE. Keep the password in "
    "~/.pgpass or $PGPASSWORD.",
)
@click.option(
    "--keep-months",
    type=click.IntRange(1, 1200),
    metavar="N",
    help="With --postgres, delete for good all minutes but those of this month and the N before "
    "it. By default all are kept.",
)
@click.option(
    "--share",
    "group",
    metavar="GROUP",
    help="Share the load with the other PostgreSQL collectors of this group.",
)
@click.option(
    "--client-id",
    metavar="ID",
    help="Names the session that the broker keeps. By default it follows from this machine's "
    "name and the destination.",
)
@click.option("--username", metavar="NAME", help="User name at the broker.")
@click.option("--password-file", type=options.FILE, help="File whose first line is its password.")
@click.option("--password-env", metavar="NAME", help="Variable that holds its password.")
@click.option("--ca-file", type=options.FILE, help="Certificates (PEM) that verify the broker's.")
@click.option("--cert-file", type=options.FILE, help="Client certificate (PEM).")
@click.option("--key-file", type=options.FILE, help="Its private key.")
@click.option(
    "--protocol", type=click.Choice(["5", "3.1.1"]), default="5", help="MQTT version; 5 by default."
)
@click.option(
    "--live/--no-live",
    default=None,
    help="Whether to take live values for the dashboard. They are 60 times as many as minutes. "
    "By default --dir does, and --postgres does not.",
)
@click.option(
    "--timezone",
    "zone",
    type=options.Parsed("ZONE", find_zone),
    help="Zone of stations that do not tell their own, and of the times in notices.",
)
@click.option(
    "--notify",
    "notify_path",
    type=options.FILE,
    help="A TOML file of [[notify]] tables, which get the stations' alerts and silences.",
)
def command(
    folder: Path | None,
    postgres: str | None,
    group: str | None,
    keep_months: int | None,
    live: bool | None,
    zone: tzinfo | None,
    notify_path: Path | None,
    **broker: Any,
) -> None:
    """Gather the records of many stations from an MQTT broker, until stopped.

    Records that went missing on the way are asked for again.

    \b
    Examples:
      station collect --url mqtt://127.0.0.1:1883 --dir stations
      station collect --url mqtts://broker.example --postgres postgresql:///noise
    """
    from station.collector.service import Collector
    from station.collector.sink import Sink
    from station.collector.subscription import Subscription
    from station.collector.watch import Watch
    from station.core.config.notify import load_collector_notices
    from station.notices.sender import Origin

    if (folder is None) == (postgres is None):
        raise click.UsageError("give either --dir DIR or --postgres URL")
    if keep_months and not postgres:
        raise click.UsageError("--keep-months needs --postgres")
    if group is not None:
        _check_sharing(group, postgres, broker)
    settings = _broker_settings(broker)
    notices = load_collector_notices(notify_path) if notify_path else None
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    timezone = zone_name(zone) if zone else None
    sink: Sink
    if folder:
        from station.collector.folder import Folder

        sink, destination = Folder(folder, timezone), str(folder.resolve())
    else:
        from station.collector.postgres import Postgres

        sink = database = Postgres(str(postgres), timezone, keep_months)
        destination = database.address
    digest = hashlib.sha256(os.fsencode(f"{socket.gethostname()} {destination}")).hexdigest()
    client_id = settings.client_id or f"noise-collector-{digest[:7]}"

    stop = Event()
    with closing(sink), ExitStack() as stack:
        watch = None
        if notices:
            source, program = postgres or destination, "station.collector.daily"
            origin = Origin("Noise Station", source, timezone, report_program=program)
            watch = Watch(notices, origin, (folder or Path()) / "_notices")
            stack.callback(watch.close)
        live = folder is not None if live is None else live
        subscription = Subscription(settings, client_id, group=group, live=live)
        collector = Collector(subscription, sink, stop, watch)
        before = {
            n: signal.signal(n, lambda *_: stop.set()) for n in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            collector.run()
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
    click.echo(f"Received {collector.record_count} records; set aside {collector.set_aside_count}.")
