"""Reaching the database without giving its password away, and bringing its schema up to date."""

import logging
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from drivers.errors import InputError

log = logging.getLogger(__name__)

Connection = psycopg.Connection[Any]
Cursor = psycopg.Cursor[Any]

_SCHEMA = Path(__file__).parents[1] / "schema"  # vN.sql leads to format N
SCHEMA_VERSION = len(list(_SCHEMA.glob("v*.sql")))
SCHEMA_LOCK = int.from_bytes(b"NSta")
COLLECTOR_LOCK = SCHEMA_LOCK + 1  # shared by all collectors that are at work
# From the clock, so that the numbers go on rising after a return to a backup.
NEXT_ARRIVAL = "greatest(stations.arrival + 1, extract(epoch FROM clock_timestamp()) * 1e6)"


def parse_url(url: str) -> dict[str, Any]:
    try:
        settings = conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        settings = None  # its own text quotes the URL, which may hold a password
    # A bare @ or / in a password would put the rest of it into the host's or the database's name.
    if settings is None or "@" in f"{settings.get('host', '')} {settings.get('dbname', '')}"[1:]:
        raise InputError(
            "PostgreSQL's address: write it as postgresql://USER@HOST/DATABASE, and keep the "
            "password in ~/.pgpass or $PGPASSWORD."
        )
    return settings


def connect(settings: dict[str, Any]) -> Connection:
    settings = {"connect_timeout": 10} | settings | {"client_encoding": "utf8"}
    connection = psycopg.connect(autocommit=True, **settings)
    # Many partitions make small queries look costly, and compiling those takes longer than they do.
    connection.execute("SET jit = off; SET timezone = 'UTC'")
    return connection


def address_of(connection: Connection) -> str:
    info = connection.info
    return f"{info.host}:{info.port}/{info.dbname}"


def schema_version(connection: Connection) -> int:
    """0 if there is no schema. One that is too new is refused."""
    if connection.execute("SELECT to_regclass('noise.schema_version')").fetchone() == (None,):
        return 0
    [(version,)] = connection.execute("SELECT max(version) FROM noise.schema_version")
    if version > SCHEMA_VERSION:
        raise InputError(
            f"PostgreSQL: the schema is of a newer Noise Station (format {version}) and was "
            "left untouched. Upgrade the software."
        )
    return int(version)


def prepare_schema(connection: Connection) -> None:
    """In one transaction, so a kill leaves the format as it was."""
    with connection.transaction():
        connection.execute("SELECT pg_advisory_xact_lock(%s)", [SCHEMA_LOCK])
        version = schema_version(connection)
        for due in range(version + 1, SCHEMA_VERSION + 1):
            if version:
                log.info("Bringing PostgreSQL to format %d. This may take long.", due)
            # So that the server gives up once its collector is killed. Not every server can.
            with suppress(psycopg.DataError, psycopg.ProgrammingError), connection.transaction():
                connection.execute("SET LOCAL client_connection_check_interval = '1s'")
            try:
                connection.execute("SET LOCAL statement_timeout = 0")
                connection.execute((_SCHEMA / f"v{due}.sql").read_bytes())
            except psycopg.DatabaseError as error:
                if not version or connection.closed:
                    raise
                diagnosis = error.diag
                cause = "; ".join(
                    filter(None, [diagnosis.message_primary, diagnosis.message_detail])
                )
                raise InputError(
                    f"--postgres: the schema could not be brought to format {due}, and was left as "
                    f"it was: {one_line(cause)}. Mend that, and start once as the schema's owner."
                ) from None
            connection.execute("UPDATE noise.schema_version SET version = %s", [due])


def moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def storable(text: str) -> str:
    return text.replace("\0", "\ufffd")


def one_line(error: object) -> str:
    return " ".join(str(error).split())
