"""Storing the collector's deliveries."""

import logging
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import psycopg
from psycopg.types.json import Jsonb

from drivers.errors import InputError
from dsp.decibel import finite_or_none
from station.assessment.limits import site_territory
from station.collector.exchange import exchange
from station.collector.ledger import Ledger
from station.collector.postgres import connection as server
from station.collector.postgres.connection import (
    NEXT_ARRIVAL,
    Connection,
    Cursor,
    moment,
    one_line,
    storable,
)
from station.collector.postgres.desk import PostgresDesk
from station.collector.postgres.months import Months, read_kept_from
from station.collector.postgres.rows import MINUTE_COLUMNS, PUT_RECORD, minute_values, record_row
from station.collector.postgres.zones import server_zone
from station.collector.rivalry import MinuteFacts
from station.collector.sink import Delivery, Outcome, Unavailable
from station.core.config.site import Site
from station.mqtt.payloads import Payload
from station.mqtt.records import Record, site_allows, site_history
from station.store.collector_index import MAX_SET_ASIDE, Notes
from station.store.received import Key, Version

log = logging.getLogger(__name__)

# The lock on a station's row gives one collector at a time its ledger, versions and requests.
_LOCK_STATIONS = f"""
INSERT INTO noise.stations (station, timezone) SELECT unnest(%s::text[]), %s
ON CONFLICT (station) DO UPDATE SET timezone = CASE
    WHEN stations.timezone IS NULL AND NOT EXISTS (
        SELECT FROM noise.records r
        WHERE (r.station, kind) = (stations.station, 'site') AND payload->>'timezone' IS NOT NULL
    ) THEN excluded.timezone ELSE stations.timezone END
RETURNING station, ledger, ({NEXT_ARRIVAL})::bigint, allows
"""
_COLUMNS = ("arrival", "epoch", "seq", *MINUTE_COLUMNS)
_COPY_MINUTES = f"COPY new_minutes (station, time, {', '.join(_COLUMNS)}) FROM STDIN"
_PUT_MINUTES = f"""
INSERT INTO noise.minutes SELECT * FROM new_minutes ON CONFLICT (station, time) DO UPDATE
SET {", ".join(f"{name} = excluded.{name}" for name in _COLUMNS)}
"""
_CHANGED_WANTED_MINUTES = f"""
SELECT station, array_agg(time) FROM new_minutes n JOIN noise.wanted_minutes USING (station, time)
WHERE station = ANY(%s) AND NOT EXISTS (
    SELECT FROM noise.minutes m WHERE (m.station, m.time) = (n.station, n.time)
        AND {" AND ".join(f"m.{name} IS NOT DISTINCT FROM n.{name}" for name in MINUTE_COLUMNS)}
    OFFSET 0  -- one look-up for each, and no join with all the minutes
) GROUP BY station
"""
_NOTE_PRESENCE = """
INSERT INTO noise.stations (station, timezone, status, last_minute)
SELECT name, %s, status, to_timestamp(minute_s)
FROM unnest(%s::text[], %s::text[], %s::float8[]) noted (name, status, minute_s)
ON CONFLICT (station) DO UPDATE SET status = coalesce(excluded.status, stations.status),
    last_minute = greatest(excluded.last_minute, stations.last_minute)
"""
_NOTE_LIVE = """
INSERT INTO noise.live VALUES (%s, to_timestamp(%s), %s)
ON CONFLICT (station) DO UPDATE SET heard = excluded.heard, payload = excluded.payload
"""
_VERSIONS = """
WITH wanted (station, kind, key, time) AS (
    SELECT * FROM unnest(%s::text[], %s::text[], %s::text[], %s::timestamptz[])
)
SELECT w.station, w.kind, w.key, v.epoch, v.seq FROM wanted w CROSS JOIN LATERAL (
    SELECT epoch, seq FROM noise.minutes m
    WHERE w.kind = 'minute' AND (m.station, m.time) = (w.station, w.time)
    UNION ALL SELECT epoch, seq FROM noise.records r
    WHERE w.kind <> 'minute' AND (r.station, r.kind, r.key) = (w.station, w.kind, w.key)
        AND epoch > 0
    LIMIT 1
) v
"""


class Postgres:
    stations_at_once = 50

    def __init__(
        self, url: str, timezone: str | None = None, keep_months: int | None = None
    ) -> None:
        """`timezone` is for stations that do not tell their own."""
        self._settings = server.parse_url(url)
        self._months, self._name = Months(keep_months), uuid.uuid4().hex
        try:
            self._connection = self._connect()
        except psycopg.Error as error:
            raise InputError(
                f"--postgres: {one_line(error)}. Check that the server runs, and that the "
                "database exists and this user may create a schema in it."
            ) from None
        self.address = server.address_of(self._connection)
        names = self._connection.execute("SELECT name FROM pg_timezone_names")
        self._zones = {name for (name,) in names}
        self._timezone = timezone and server_zone(timezone, self._zones)
        if timezone and self._timezone is None:
            self.close()
            raise InputError(f"--timezone: the PostgreSQL server does not know {timezone}.")

    def write(self, deliveries: Sequence[Delivery]) -> list[Outcome]:
        times_s = [r.time_s for d in deliveries for r in d.records if r.kind == "minute"]
        try:
            with self._transaction(times_s) as cursor:
                return self._write(cursor, deliveries)
        except psycopg.DataError as error:
            if len(deliveries) == 1:
                return [Outcome(refusal=one_line(error))]
        return [self.write([delivery])[0] for delivery in deliveries]

    def callers(self) -> list[str]:
        """A call that is lost is made up for by the station's next message."""
        with suppress(Unavailable), self._transaction() as cursor:
            return [name for (name,) in cursor.execute("DELETE FROM noise.calls RETURNING station")]
        return []

    def note(self, notes: Notes) -> None:
        presence = sorted(notes.presence.items())
        noted = [
            (name, columns.get("status"), columns.get("last_minute_s"))
            for name, columns in presence
            if columns.keys() & {"status", "last_minute_s"}
        ]
        live = [(name, c["live_heard_s"], Jsonb(c["live"])) for name, c in presence if "live" in c]
        with self._transaction() as cursor:
            if noted:
                cursor.execute(
                    _NOTE_PRESENCE, [self._timezone, *map(list, zip(*noted, strict=True))]
                )
            cursor.executemany(_NOTE_LIVE, live)
            cursor.executemany(
                "INSERT INTO noise.counts VALUES (%s, %s)"
                " ON CONFLICT (name) DO UPDATE SET count = counts.count + excluded.count",
                [("records", notes.record_count), ("set_aside", notes.set_aside_count)],
            )
            if notes.set_aside:
                cursor.executemany(
                    "INSERT INTO noise.set_aside VALUES (DEFAULT, to_timestamp(%s), %s, %s, %s)",
                    [
                        (entry.time_s, storable(entry.topic), storable(entry.reason), entry.payload)
                        for entry in notes.set_aside
                    ],
                )
                cursor.execute(
                    "DELETE FROM noise.set_aside"
                    " WHERE id <= (SELECT max(id) FROM noise.set_aside) - %s",
                    [MAX_SET_ASIDE],
                )

    def close(self) -> None:
        self._connection.close()

    def _connect(self) -> Connection:
        connection = server.connect(self._settings)
        try:
            server.prepare_schema(connection)
            connection.execute(
                "CREATE TEMPORARY TABLE new_minutes (LIKE noise.minutes) ON COMMIT DELETE ROWS"
            )
            connection.execute("SELECT pg_advisory_lock_shared(%s)", [server.COLLECTOR_LOCK])
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def _transaction(self, minutes_s: Sequence[float] = ()) -> Iterator[Cursor]:
        """`minutes_s` are the times of the minutes that it will store."""
        try:
            if self._connection.closed:
                self._connection = self._connect()
            self._months.tend(self._connection, minutes_s)
            with self._connection.transaction(), self._connection.cursor() as cursor:
                yield cursor
        except psycopg.DataError:
            raise
        except psycopg.Error as error:
            raise Unavailable(f"PostgreSQL: {one_line(error)}") from error

    def _write(self, cursor: Cursor, deliveries: Sequence[Delivery]) -> list[Outcome]:
        names = [delivery.station_id for delivery in deliveries]
        ledgers, desks = {}, {}
        for name, saved, *rest in cursor.execute(_LOCK_STATIONS, [names, self._timezone]):
            ledgers[name] = Ledger.load(saved)
            desks[name] = PostgresDesk(cursor, name, rest[0], rest[1], self._name)
        was_whole = {name for name, ledger in ledgers.items() if not ledger.missing}
        if kept_from := read_kept_from(cursor.connection):
            deliveries = [_without_old(cursor, d, kept_from.timestamp()) for d in deliveries]
        outcomes = self._put_records(cursor, deliveries, ledgers, desks)

        sql = "SELECT DISTINCT station FROM noise.requests WHERE state = 'waiting'"
        for (name,) in cursor.execute(f"{sql} AND station = ANY(%s)", [names]):
            desks[name].has_requests = True
        stations = []
        for place, (name, delivery) in enumerate(zip(names, deliveries, strict=True)):
            desk, ledger, outcome = desks[name], ledgers[name], outcomes[place]
            if "seconds" in desk.allows:
                if not ledger.missing:
                    _fetch_edges(desk, delivery, name in was_whole)
                outcomes[place] = exchange(desk, delivery, ledger.current, outcome)
            health = outcome.health and Jsonb(outcome.health)
            stations.append((Jsonb(ledger.dump()), health, desk.arrival, name))
        cursor.executemany(
            "UPDATE noise.stations SET ledger = %s, health = coalesce(%s, health), arrival = %s"
            " WHERE station = %s",
            stations,
        )
        return outcomes

    def _put_records(
        self,
        cursor: Cursor,
        deliveries: Sequence[Delivery],
        ledgers: dict[str, Ledger],
        desks: dict[str, PostgresDesk],
    ) -> list[Outcome]:
        versions = _read_versions(cursor, deliveries)
        outcomes, minutes, others = [], [], []
        wanted: dict[str, list[datetime]] = defaultdict(list)
        for delivery in deliveries:
            name, desk = delivery.station_id, desks[delivery.station_id]
            admitted, outcome = delivery.enter(ledgers[name], versions[name], _Copy(cursor, name))
            outcomes.append(outcome)
            arrival = desk.arrival  # one for all its minutes, which keeps their index small
            for key, record in admitted.items():
                version = versions[name][key]
                if record.kind == "minute":
                    time = moment(record.time_s)
                    minutes.append((name, time, arrival, *version, *minute_values(record)))
                    continue
                others.append(record_row(name, record, version, desk.next_arrival()))
                if record.kind == "site":
                    self._put_site(desk, record)
                elif record.kind == "exclusion" and record.value.revoked_s is None:
                    wanted[name] += desk.want_cut_minutes([record.time_s, record.value.end_s])
        if minutes:
            with cursor.copy(_COPY_MINUTES) as copy:
                for row in minutes:
                    copy.write_row(row)
            for name, times in cursor.execute(_CHANGED_WANTED_MINUTES, [list(desks)]):
                wanted[name] += times
            cursor.execute(_PUT_MINUTES)
        cursor.executemany(PUT_RECORD, others)
        for name, times in wanted.items():
            desks[name].fetch_minutes(times)
        return outcomes

    def _put_site(self, desk: PostgresDesk, record: Record) -> None:
        site, name, cursor = record.value, desk.station_id, desk.cursor
        desk.allows = site_allows(record.payload) or []
        cursor.execute(
            "UPDATE noise.stations SET (name, latitude, longitude, allows, timezone, day_start,"
            " evening_start, night_start, lden_limit) = (%s, %s, %s, %s, %s, %s, %s, %s, %s)"
            " WHERE station = %s",
            [site.name, site.latitude, site.longitude, desk.allows, *self._rules(name, site), name],
        )
        cursor.execute("DELETE FROM noise.stages WHERE station = %s", [name])
        for _, end_s, described in site_history(record.payload):
            then = Site.model_validate({"timezone": site.timezone} | described)
            cursor.execute(
                "INSERT INTO noise.stages VALUES (%s, to_timestamp(%s), %s, %s, %s, %s, %s)",
                [name, end_s, *self._rules(name, then)],
            )

    def _rules(self, station_id: str, site: Site) -> list[Any]:
        """The zone, the starts of the periods and the limit of Lden."""
        zone = server_zone(site.timezone, self._zones) if site.timezone else self._timezone
        if zone is None and site.timezone:
            # Another zone in its place would give a wrong Lden that looks right.
            log.warning(
                "%s: PostgreSQL does not know the zone %s, so its views leave the station out. "
                "Update the server's tzdata and set noise.stations.timezone.",
                station_id,
                site.timezone,
            )
        territory = site_territory(site)
        return [zone, *site.periods, territory and finite_or_none(territory.equivalent_db.den)]


@dataclass(frozen=True)
class _Copy:
    cursor: Cursor
    station_id: str

    def minute(self, time_s: float) -> MinuteFacts | None:
        found = self.cursor.execute(
            "SELECT duration_s, laeq, flags FROM noise.minutes"
            " WHERE station = %s AND time = to_timestamp(%s)",
            [self.station_id, time_s],
        ).fetchone()
        return MinuteFacts(*found) if found else None

    def health(self) -> Payload | None:
        sql = "SELECT health FROM noise.stations WHERE station = %s"
        health: Payload | None = self.cursor.execute(sql, [self.station_id]).fetchall()[0][0]
        return health

    def forget(self, epoch: int) -> None:
        for table in ("minutes", "records"):
            sql = f"DELETE FROM noise.{table} WHERE station = %s AND epoch = %s"
            self.cursor.execute(sql, [self.station_id, epoch])
        sql = "UPDATE noise.stations SET edition = DEFAULT WHERE station = %s"
        self.cursor.execute(sql, [self.station_id])


def _without_old(cursor: Cursor, delivery: Delivery, kept_from_s: float) -> Delivery:
    """Of a minute that retention would drop, only the seq is noted, so it is not asked for."""

    def is_old(record: Record) -> bool:
        return record.kind == "minute" and record.time_s < kept_from_s

    if any(is_old(r) and MinuteFacts.of(r.payload).is_dated for r in delivery.records):
        sql = "UPDATE noise.stations SET has_dropped_minutes = true WHERE station = %s"
        cursor.execute(sql, [delivery.station_id])
    records = [replace(r, kind="skip", key=None) if is_old(r) else r for r in delivery.records]
    return replace(delivery, records=records)


def _fetch_edges(desk: PostgresDesk, delivery: Delivery, was_whole: bool) -> None:
    """It looks only after a delivery that may have left part of a minute at an edge."""
    records = delivery.records
    may_be_cut = not was_whole or any(
        r.kind == "site" or (r.kind == "minute" and r.payload["duration_s"] < 60) for r in records
    )
    if may_be_cut:
        desk.fetch_edge_of_record(last=False)
    if may_be_cut or any(r.kind == "health" and r.payload["state"] == "stopped" for r in records):
        health = next((r.payload for r in reversed(records) if r.kind == "health"), None)
        if (health or _Copy(desk.cursor, desk.station_id).health() or {}).get("state") == "stopped":
            desk.fetch_edge_of_record(last=True)


def _read_versions(cursor: Cursor, deliveries: Sequence[Delivery]) -> dict[str, dict[Key, Version]]:
    wanted = [
        (delivery.station_id, record.kind, record.key, moment(record.time_s))
        for delivery in deliveries
        for record in delivery.records
        if record.key is not None
    ]
    versions: dict[str, dict[Key, Version]] = defaultdict(dict)
    if wanted:
        columns = [list(column) for column in zip(*wanted, strict=True)]
        for name, kind, key, epoch, seq in cursor.execute(_VERSIONS, columns):
            versions[name][kind, key] = (epoch, seq)
    return versions
