"""Reading what the collectors have stored in PostgreSQL, and leaving requests for them there."""

import hashlib
import os
import shutil
import sqlite3
import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import psycopg
from platformdirs import user_cache_path
from psycopg.types.json import Jsonb

from drivers.errors import InputError
from drivers.message import Message
from station.collector.postgres import connection as server
from station.collector.postgres.connection import COLLECTOR_LOCK, NEXT_ARRIVAL, Connection
from station.collector.postgres.desk import PostgresDesk
from station.collector.postgres.mirror import catch_up, mark_of
from station.collector.sink import check_id
from station.mqtt.messages import exclusion_payload
from station.mqtt.payloads import encode
from station.mqtt.records import parse_record
from station.store import requests
from station.store.changes import Change, ChangeKind, change_json
from station.store.collector_index import Presence
from station.store.database import DamagedDatabase, Store, Unreachable, is_busy, is_damage
from station.store.exclusions import find_exclusion
from station.store.migrations import SCHEMA_VERSION
from station.store.requests import Request, RequestKind

CACHE_VARIABLE = "STATION_CACHE"
_SPARE_DISK = 0.1  # of the cache's disk
_IDLE_CONNECTIONS = 4
# A table that is restored from a dump has a new oid, and its mirrors may be ahead of it.
_STATIONS = """
SELECT station, edition::text || '-' || s.tableoid, arrival, kept_from, name, latitude, longitude,
    status, health->>'state', date_part('epoch', last_minute), date_part('epoch', heard), payload
FROM noise.stations s LEFT JOIN noise.live USING (station), noise.retention
WHERE (ledger IS NOT NULL OR last_minute IS NOT NULL)
"""
_ACTIVE_ALERTS = """
SELECT station, name, payload FROM (
    SELECT DISTINCT ON (station, payload->'type', payload->'name') station, payload
    FROM noise.records WHERE kind = 'alert'
    ORDER BY station, payload->'type', payload->'name', epoch DESC, seq DESC
) latest JOIN noise.stations USING (station) WHERE payload->>'active' = '1'
"""


class Listed(NamedTuple):
    """What the database tells of a station at no cost."""

    edition: str
    mark: list[Any]
    described: dict[str, Any]
    presence: Presence


class City:
    """Any thread may call it."""

    def __init__(self, url: str | dict[str, Any]) -> None:
        self._settings = server.parse_url(url) if isinstance(url, str) else url
        self._idle: deque[Connection] = deque()
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)
        with self.connection() as connection:
            self.address = server.address_of(connection)
            info = connection.info
            place = (
                quote(info.user, safe=""),
                quote(info.host, safe=""),
                info.port,
                quote(info.dbname),
            )
            self.url = "postgresql://{}@{}:{}/{}".format(*place)  # with no password
            version = server.schema_version(connection)
        if version < server.SCHEMA_VERSION:
            self.close()
            found = "is of an older format" if version else "holds no stations"
            raise InputError(
                f"PostgreSQL: {self.address} {found}. Start `station collect --postgres` on it."
            )
        cache = Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("noise-station", False))
        self.folder = cache.absolute() / f"postgres-{_digest(self.address)}"
        self.folder.mkdir(0o700, parents=True, exist_ok=True)

    def close(self) -> None:
        for path, courier in list(requests.COURIERS.items()):
            if isinstance(courier, _Courier) and courier.city is self:
                del requests.COURIERS[path]
        while self._idle:
            self._idle.pop().close()

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        try:
            connection = self._living_connection() or server.connect(self._settings)
            try:
                yield connection
            except BaseException:
                connection.close()
                raise
        except psycopg.Error as error:
            raise Unreachable.saying(
                "PostgreSQL cannot be used: {}. Check that the server runs, and this user's "
                "rights.",
                server.one_line(error).partition(" Is the server running")[0].rstrip("."),
            ) from None
        if len(self._idle) < _IDLE_CONNECTIONS:
            self._idle.append(connection)
        else:
            connection.close()

    def stations(self, station_id: str | None = None) -> dict[str, Listed]:
        """One, or all."""
        if station_id is not None and not _is_safe(station_id):
            return {}
        only = " AND station = %s" if station_id else ""
        with self.connection() as connection:
            rows = connection.execute(_STATIONS + only, [station_id] if only else []).fetchall()
        keys = "name", "latitude", "longitude"
        return {
            name: Listed(
                edition,
                mark_of(arrival, kept_from),
                dict(zip(keys, rest[:3], strict=True)),
                Presence(*rest[3:]),
            )
            for name, edition, arrival, kept_from, *rest in sorted(rows, key=lambda row: row[0])
            if _is_safe(name)
        }

    def counts(self) -> dict[str, int]:
        with self.connection() as connection:
            rows = connection.execute("SELECT name, count FROM noise.counts").fetchall()
        return {"records": 0, "set_aside": 0} | dict(rows)

    def active_alerts(self) -> list[tuple[str, str | None, dict[str, Any]]]:
        """Each with its station's id and name."""
        with self.connection() as connection:
            return connection.execute(_ACTIVE_ALERTS).fetchall()

    def is_collecting(self) -> bool:
        with self.connection() as connection:
            found = connection.execute(
                "SELECT FROM pg_locks JOIN pg_database d ON d.oid = database"
                " WHERE datname = current_database() AND locktype = 'advisory' AND objid = %s",
                [COLLECTOR_LOCK],
            )
            return found.fetchone() is not None

    def mirror(self, station_id: str) -> Path | None:
        """The station's database as it is now, to be opened as any other. None if it is unknown."""
        if not (listed := self.stations(station_id).get(station_id)):
            return None
        with self._locks[station_id]:
            edition = f"{listed.edition}-{SCHEMA_VERSION}"
            path = self._home(station_id) / edition / f"{station_id}.db"
            if not path.parent.exists():
                for older in path.parents[1].glob("*"):
                    if older != path.parent:
                        shutil.rmtree(older, ignore_errors=True)
            try:
                self._update(path, listed)
            except (DamagedDatabase, sqlite3.DatabaseError) as error:
                if isinstance(error, sqlite3.DatabaseError) and not is_damage(error):
                    raise
                shutil.rmtree(path.parent)
                self._update(path, listed)
        requests.COURIERS[path] = _Courier(self, station_id)
        return path

    @contextmanager
    def passing_mirror(self, station_id: str) -> Iterator[Path]:
        """For a round of all stations, which keeps no new mirror once the disk is nearly full."""
        is_new = not self._home(station_id).exists()
        try:
            if (path := self.mirror(station_id)) is None:
                raise InputError(Message("there is no station {!r}", station_id))
            yield path
        finally:
            disk = shutil.disk_usage(self.folder)
            if is_new and disk.free < _SPARE_DISK * disk.total:
                with self._locks[station_id]:
                    shutil.rmtree(self._home(station_id), ignore_errors=True)

    def _home(self, station_id: str) -> Path:
        return self.folder / _digest(station_id)  # two ids may differ only in their letters' case

    def _update(self, path: Path, listed: Listed) -> None:
        with Store(path, create=True, durable=False) as store:
            while store.setting(requests.MIRRORED) != listed.mark:
                try:
                    with store.transaction(), self.connection() as connection:
                        catch_up(connection, store, path.stem)
                    return
                except sqlite3.OperationalError as error:
                    if not is_busy(error):  # another program may be filling it for minutes
                        raise

    def _living_connection(self) -> Connection | None:
        with suppress(IndexError):
            while connection := self._idle.pop():
                try:
                    connection.execute("")
                    return connection
                except psycopg.OperationalError:  # the server has restarted
                    connection.close()
        return None


@contextmanager
def station_mirror(url: str) -> Iterator[Path]:
    """Of postgresql://USER@HOST/DATABASE/STATION."""
    settings = server.parse_url(url)
    database, _, station_id = settings.get("dbname", "").rpartition("/")
    if not (database and station_id):
        raise InputError("Name the station too: postgresql://USER@HOST/DATABASE/STATION.")
    with closing(City(settings | {"dbname": database})) as city:
        if (path := city.mirror(station_id)) is None:
            raise InputError(
                f"PostgreSQL: {city.address} has no station {station_id!r}. The dashboard of "
                "`station serve --postgres` lists them."
            )
        yield path


@dataclass(frozen=True)
class _Courier:
    city: City
    station_id: str

    @property
    def address(self) -> str:
        return f"{self.city.url}/{self.station_id}"

    def hand_over(self, store: Store, request: Request) -> None:
        with self.city.connection() as db, db.transaction(), db.cursor() as cursor:
            sql = f"SELECT ({NEXT_ARRIVAL})::bigint FROM noise.stations WHERE station = %s"
            found = cursor.execute(f"{sql} FOR NO KEY UPDATE", [self.station_id]).fetchone()
            if found is None:
                raise InputError(Message("there is no station {!r}", self.station_id))
            desk = PostgresDesk(cursor, self.station_id, found[0])
            if request.is_open:
                desk.add_request(request)
                if request.kind is RequestKind.EXCLUSION:
                    _put_exclusion(desk, store, request)
            else:
                desk.finish_request(request, request.state, request.answer, None)
            sql = "UPDATE noise.stations SET arrival = %s WHERE station = %s"
            cursor.execute(sql, [desk.arrival, self.station_id])
            sql = "INSERT INTO noise.calls VALUES (%s) ON CONFLICT DO NOTHING"
            cursor.execute(sql, [self.station_id])

    def remember(self, key: str, value: object) -> None:
        with self.city.connection() as connection:
            connection.execute(
                f"UPDATE noise.stations SET remembered = remembered || %s, arrival = {NEXT_ARRIVAL}"
                " WHERE station = %s",
                [Jsonb({key: value}), self.station_id],
            )

    def catch_up(self) -> None:
        self.city.mirror(self.station_id)

    def is_collecting(self) -> bool:
        return self.city.is_collecting()


def _put_exclusion(desk: PostgresDesk, store: Store, request: Request) -> None:
    exclusion = find_exclusion(store, request.content["exclusion"])
    assert exclusion
    payloads = {"exclusion": exclusion_payload(exclusion)}
    if request.takes_back:
        about = ChangeKind.EXCLUSION_REVOKED, str(exclusion.id), request.span
        change = Change(request.uid, request.made_s, *about, request.author, request.reason)
        payloads["change"] = change_json(change)
    else:
        desk.want_cut_minutes([exclusion.start_s, exclusion.end_s])  # the mirror asks for them
    for kind, payload in payloads.items():
        try:
            desk.put_decision(parse_record(kind, encode(payload | {"seq": 0})))
        except ValueError as error:
            raise InputError(str(error)) from None


def _is_safe(station_id: str) -> bool:
    try:
        check_id(station_id)
    except ValueError:
        return False
    return True


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
