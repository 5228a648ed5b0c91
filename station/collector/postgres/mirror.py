"""Bringing one station's mirror up to date with PostgreSQL.

A mirror is an SQLite copy such as a folder collector writes, so every report and page reads it
through the one store. It holds nothing that PostgreSQL lacks.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from station.collector.copying import put_minutes, put_record
from station.collector.desk import CopyDesk
from station.collector.ledger import Ledger
from station.collector.postgres.connection import Connection
from station.collector.postgres.desk import select_requests
from station.collector.postgres.months import read_kept_from
from station.collector.postgres.rows import MINUTE_COLUMNS, minute_record
from station.collector.postgres.zones import turned_offset
from station.core.config.site import Site
from station.mqtt.records import read_record
from station.store.clips import is_clip_name
from station.store.codec import FIRST_S, to_us
from station.store.database import Store
from station.store.fetched import lacking_seconds
from station.store.health import write_health
from station.store.mirrors import catching_up, drop_before, mirror_request
from station.store.received import put_station_event, withdraw_event
from station.store.requests import MIRRORED
from station.store.site import save_site
from station.store.whole_minutes import DROPPED_BEFORE, MISSING_RECORDS

log = logging.getLogger(__name__)

_UNREADABLE = "unreadable_records"  # a setting: the kinds and keys of those that were left out
_NEW = "station = %(station)s AND arrival > %(since)s"
_KEPT = "coalesce(%(kept_from)s::timestamptz, '-infinity')"


def mark_of(arrival: int, kept_from: datetime | None) -> list[Any]:
    """A mirror whose setting MIRRORED equals this is up to date."""
    return [arrival, kept_from and kept_from.timestamp()]


def catch_up(connection: Connection, store: Store, station_id: str) -> None:
    """Within a transaction of the mirror. All is read from one state of the database."""
    with connection.transaction():
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        # Before the snapshot, or minutes that move to a new partition could be missed.
        connection.execute("LOCK noise.minutes IN ACCESS SHARE MODE")
        connection.execute("SET LOCAL cursor_tuple_fraction = 1")
        kept_from = read_kept_from(connection)
        for arrival, ledger, health, zone, has_dropped, remembered in connection.execute(
            "SELECT arrival, ledger, health, timezone, has_dropped_minutes, remembered"
            " FROM noise.stations WHERE station = %s",
            [station_id],
        ).fetchall():
            since, was_kept_from_s = store.setting(MIRRORED) or (-1, None)
            mark, known = mark_of(arrival, kept_from), Ledger.load(ledger)
            with catching_up(store, mark):
                if mark[1] not in (None, was_kept_from_s):
                    drop_before(store, mark[1])
                store.save_setting(DROPPED_BEFORE, mark[1] if has_dropped else None)
                for key, value in (remembered | {"ledger": known.dump()}).items():
                    store.save_setting(key, value)
                news = _News(connection, store, station_id, since, kept_from)
                news.take_minutes()
                news.take_detail()
                store.save_setting(MISSING_RECORDS, known.missing + news.take_records())
                site = store.setting("site") or {"id": station_id}
                save_site(store, Site(**{"timezone": zone and turned_offset(zone)} | site))
                if health:
                    write_health(store, health)


@dataclass(frozen=True)
class _News:
    """What has come for a station since an arrival."""

    connection: Connection
    store: Store
    station_id: str
    since: int
    kept_from: datetime | None

    def take_minutes(self) -> None:
        columns = f"date_part('epoch', time), {', '.join(MINUTE_COLUMNS)}"
        sql = f"SELECT {columns} FROM noise.minutes WHERE {_NEW} AND time >= {_KEPT} ORDER BY time"
        for rows in self._batches(sql, 2880):
            put_minutes(self.store, [minute_record(*row) for row in rows])

    def take_detail(self) -> None:
        """After the minutes, to which seconds must add up. The newest seconds that do so stay."""
        desk = CopyDesk(self.store)
        sql = f"SELECT start_time, end_time, content FROM noise.seconds WHERE {_NEW}"
        for [(start, end, content)] in self._batches(f"{sql} ORDER BY arrival DESC", 1):
            desk.put_seconds(to_us(start.timestamp()), to_us(end.timestamp()), content)
        sql = f"SELECT name, content FROM noise.clips WHERE {_NEW}"
        for [(name, content)] in self._batches(sql, 1):
            if is_clip_name(name):
                desk.put_clip(name, content)
        condition = "station = %s AND arrival > %s ORDER BY first_arrival"
        with self.connection.cursor() as cursor:
            for request in select_requests(cursor, condition, [self.station_id, self.since]):
                answer = request.answer or lacking_seconds(self.store, request, request.state)
                mirror_request(self.store, replace(request, answer=answer))

    def take_records(self) -> int:
        """After the requests, whose corrections lie over events. Gives how many are unreadable."""
        unreadable = set(self.store.setting(_UNREADABLE) or ())
        sql = (
            f"SELECT kind, key, payload FROM noise.records WHERE {_NEW} AND kind <> 'period'"
            " ORDER BY kind <> 'site', first_arrival, epoch, seq"
        )
        first_s = self.kept_from.timestamp() if self.kept_from else FIRST_S
        for kind, key, payload in (row for rows in self._batches(sql, 500) for row in rows):
            try:
                record = read_record(kind, payload)
            except ValueError as error:
                log.warning("%s: the %s %r is left out: %s", self.station_id, kind, key, error)
                unreadable.add(f"{kind} {key}")
                continue
            unreadable.discard(f"{kind} {key}")
            if kind != "event" or record.deleted:
                put_record(self.store, record, self.station_id)
            elif record.time_s < first_s:
                withdraw_event(self.store, record.value.id)
            else:  # PostgreSQL has chosen between its revisions
                put_station_event(self.store, record.value)
        self.store.save_setting(_UNREADABLE, sorted(unreadable))
        return len(unreadable)

    def _batches(self, sql: str, size: int) -> Iterator[Sequence[Any]]:
        parameters = {"station": self.station_id, "since": self.since, "kept_from": self.kept_from}
        with self.connection.cursor("news") as cursor:
            cursor.execute(sql, parameters)
            while rows := cursor.fetchmany(size):
                yield rows
