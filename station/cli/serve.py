"""`station serve`: the dashboard."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from station.cli import options


def listen_options(default_port: int) -> options.Decorator:
    """Adds the address and the tokens, under the names that server.serve gives them."""
    return options.together(
        click.option(
            "--host",
            default="127.0.0.1",
            show_default=True,
            metavar="ADDRESS",
            help="Address to listen on. Any but loopback needs a token.",
        ),
        click.option(
            "--port",
            default=default_port,
            show_default=True,
            type=click.IntRange(0, 65535),
            metavar="PORT",
            help="Port to listen on; 0 takes a free one.",
        ),
        click.option(
            "--token-file",
            type=options.FILE,
            help="File with the password that users must give. Default: $STATION_TOKEN, if set.",
        ),
        click.option(
            "--read-token-file",
            type=options.FILE,
            help="File with a second password, which gives the right to read only. "
            "Default: $STATION_READ_TOKEN, if set.",
        ),
        click.option(
            "--allow-host",
            "allowed_hosts",
            multiple=True,
            metavar="NAME",
            help="A further DNS name by which the server is reached. Needs a token.",
        ),
        click.option("--open", "open_browser", is_flag=True, help="Open the page in a browser."),
    )


base_map_options = options.together(
    click.option(
        "--tiles",
        envvar="STATION_TILES",
        metavar="URL|FILE",
        help="The base map: an address with {z}, {x} and {y}, or an MBTiles file of pictures. "
        "Default: $STATION_TILES, or else map.mbtiles in the folder, or else none.",
    ),
    click.option("--tiles-credit", metavar="TEXT", help="Whom the base map is credited to."),
)


@click.command("serve")
@click.option(
    "--db", "database", type=click.Path(path_type=Path), metavar="DB", help="A station's database."
)
@click.option(
    "--dir",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="A collector's folder: shows all its stations.",
)
@click.option(
    "--postgres",
    metavar="URL",
    help="A collector's database, postgresql://USER@HOST/DATABASE: shows all its stations. Keep "
    "the password in ~/.pgpass or $PGPASSWORD.",
)
@click.option(
    "-c", "--config", type=options.FILE, help="A station's configuration file: shows its database."
)
@click.option("--read-only", is_flag=True, help="Allow no changes, whatever the token.")
@base_map_options
@listen_options(8080)
def command(
    database: Path | None,
    folder: Path | None,
    postgres: str | None,
    config: Path | None,
    read_only: bool,
    tiles: str | None,
    tiles_credit: str | None,
    **listen: Any,
) -> None:
    """Open the dashboard and its JSON API over one database or all of a collector's stations.

    \b
    Examples:
      station serve --db north.db --open
      station serve --dir /var/lib/noise --host 0.0.0.0 --token-file token.txt
      station serve --postgres postgresql:///noise
    """
    from station.core.config.file import load_config
    from station.web.app import create_dashboard
    from station.web.base_map import find_base_map
    from station.web.catalog import Catalog
    from station.web.server import serve

    path = load_config(config).station.database if config else database or folder
    if [database, folder, postgres, config].count(None) != 3:
        raise click.UsageError("give one of --db DB, --dir DIR, --postgres URL and -c FILE")
    if path is None:
        from station.collector.postgres import City
        from station.web.city import CityCatalog

        catalog: Catalog = CityCatalog(City(str(postgres)))
    elif str(path).lower().startswith(options.POSTGRES_SCHEMES):
        raise click.UsageError("give PostgreSQL's address with --postgres, and name no station")
    else:
        catalog = Catalog(path)
    about: dict[str, Any] = {"read_only": read_only, "config": config}
    about["base_map"] = find_base_map(tiles, tiles_credit, catalog.folder)
    serve(partial(create_dashboard, catalog, **about), **listen)
