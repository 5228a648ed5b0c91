"""One station's requests in PostgreSQL, and the seconds that are fetched without being asked."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from psycopg.types.json import Json, Jsonb

from dsp.events import Event
from station.collector.postgres.connection import Cursor, moment, storable
from station.collector.postgres.rows import MADE_HERE, PUT_RECORD, record_row
from station.mqtt.records import Record, read_record
from station.mqtt.requests import unpack_seconds
from station.store.codec import MINUTE_US, to_us
from station.store.event_json import event_json
from station.store.fetched import cut_minutes_us, seconds_request
from station.store.minutes import merged_ranges
from station.store.requests import PERMISSIONS, Request, RequestKind, State

_COLUMNS = (
    "uid, kind, subject, content, made, author, reason, start_time, end_time, state, answer,"
    " answered, progress, tries, due_s"
)


def select_requests(cursor: Cursor, condition: str, parameters: Sequence[Any]) -> list[Request]:
    cursor.execute(f"SELECT {_COLUMNS} FROM noise.requests WHERE {condition}", parameters)
    return [_request(row) for row in cursor.fetchall()]


def _request(row: Sequence[Any]) -> Request:
    uid, kind, subject, content, made, author, reason, start, end, state, *rest = row
    answer, answered, progress, tries, due_s = rest
    return Request(
        *(uid, RequestKind(kind), subject, content, made.timestamp(), author, reason),
        (start.timestamp(), end.timestamp()) if start else None,
        *(State(state), answer, answered and answered.timestamp(), progress, tries, due_s),
    )


@dataclass
class PostgresDesk:
    """Within a transaction that has locked the station's row, and saves `arrival` there."""

    cursor: Cursor
    station_id: str
    arrival: int
    allows: Sequence[str] = ()
    collector: str = ""
    has_requests: bool = False  # false only if none is waiting

    def next_arrival(self) -> int:
        self.arrival += 1
        return self.arrival

    def add_request(self, request: Request) -> None:
        arrival, self.has_requests = self.next_arrival(), True
        self.cursor.execute(
            "INSERT INTO noise.requests (station, uid, kind, subject, content, made, author,"
            " reason, start_time, end_time, arrival, first_arrival)"
            " VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s)",
            [
                *(self.station_id, request.uid, str(request.kind), request.subject),
                *(Json(request.content), moment(request.made_s)),
                *(request.author and storable(request.author), storable(request.reason)),
                *(map(moment, request.span) if request.span else (None, None)),
                *(arrival, arrival),
            ],
        )
        self._touch_event(request)

    def put_decision(self, record: Record) -> None:
        """As a record, so that it counts in the views and in every mirror."""
        row = record_row(self.station_id, record, MADE_HERE, self.next_arrival())
        self.cursor.execute(PUT_RECORD, row)

    def want_cut_minutes(self, times_s: Iterable[float]) -> list[datetime]:
        """Gives those that were not wanted before."""
        return self._want(cut_minutes_us(times_s))

    def fetch_minutes(self, times: Sequence[datetime]) -> None:
        """Ask for the seconds of those that have come."""
        if not times:
            return
        self.cursor.execute(
            "SELECT time FROM noise.minutes WHERE station = %s AND time = ANY(%s)"
            " AND duration_s > 0 ORDER BY time",
            [self.station_id, list(times)],
        )
        starts_us = np.array([to_us(start.timestamp()) for (start,) in self.cursor], np.int64)
        for start_us, end_us in merged_ranges(starts_us, starts_us + MINUTE_US):
            request = seconds_request(start_us, end_us)
            if not self._select("subject = %s AND state = 'waiting'", request.subject):
                self.add_request(request)

    def fetch_edge_of_record(self, *, last: bool) -> None:
        """The first or last minute tells where the record starts or ends only by its seconds."""
        self.cursor.execute(
            "SELECT time, duration_s FROM noise.minutes WHERE station = %s AND duration_s > 0"
            f" ORDER BY time {'DESC' if last else 'ASC'} LIMIT 1",
            [self.station_id],
        )
        for start, duration_s in self.cursor.fetchall():
            if duration_s < 59.999:
                self.fetch_minutes(self.want_cut_minutes([start.timestamp() + 30]))

    def find_request(self, uid: str) -> Request | None:
        """Every collector hears each reply, and a second hearing would pass for a repeat."""
        return next(iter(self._select("uid = %s AND sent_by = %s", uid, self.collector)), None)

    def next_requests(self, limit: int) -> list[Request]:
        if not self.has_requests:
            return []
        return self._select(
            "uid IN (SELECT DISTINCT ON (subject) uid FROM noise.requests WHERE station = %s"
            " AND state = 'waiting' AND kind = ANY(%s) ORDER BY subject, first_arrival)"
            " ORDER BY kind = 'seconds', kind = 'clip',"
            " coalesce(end_time - start_time > interval '1 hour', false), first_arrival LIMIT %s",
            self.station_id,
            [str(kind) for kind, name in PERMISSIONS.items() if name in self.allows],
            limit,
        )

    def note_sent(self, uid: str, due_s: float) -> None:
        self.cursor.execute(
            "UPDATE noise.requests SET tries = tries + 1, due_s = %s, sent_by = %s WHERE uid = %s",
            [due_s, self.collector, uid],
        )

    def note_progress(self, request: Request) -> None:
        self.cursor.execute(
            "UPDATE noise.requests SET content = %s, progress = %s, tries = 0, due_s = %s,"
            " arrival = %s WHERE uid = %s",
            [
                *(Json(request.content), request.progress, request.due_s),
                *(self.next_arrival(), request.uid),
            ],
        )

    def finish_request(self, request: Request, state: State, answer: str, by: str | None) -> None:
        self.cursor.execute(
            "UPDATE noise.requests SET state = %s, answer = %s, answered = %s, answered_by = %s,"
            " progress = 1, arrival = %s WHERE uid = %s AND state = 'waiting'",
            [
                *(str(state), storable(answer), moment(time.time()), by),
                *(self.next_arrival(), request.uid),
            ],
        )
        self.drop_pieces(request.uid)
        self._touch_event(request)

    def hurry_requests(self) -> None:
        self.cursor.execute(
            "UPDATE noise.requests SET tries = 0, due_s = 0"
            " WHERE station = %s AND state = 'waiting'",
            [self.station_id],
        )

    def reopen_decisions(self, answered_by: str) -> None:
        self.cursor.execute(
            "UPDATE noise.requests SET state = 'waiting', answered = NULL, answered_by = NULL,"
            " progress = 0, tries = 0, due_s = 0, arrival = %s WHERE station = %s"
            " AND answered_by = %s AND state = 'done' AND kind NOT IN ('seconds', 'clip')",
            [self.next_arrival(), self.station_id, answered_by],
        )
        self.has_requests |= self.cursor.rowcount > 0

    def held_pieces(self, uid: str) -> tuple[int, str | None]:
        [(size, digest)] = self.cursor.execute(
            "SELECT coalesce(sum(length(content)), 0), min(digest) FROM noise.request_pieces"
            " WHERE request = %s",
            [uid],
        )
        return size, digest

    def add_piece(self, uid: str, position: int, digest: str, content: bytes) -> None:
        sql = "INSERT INTO noise.request_pieces VALUES (%s, %s, %s, %s)"
        self.cursor.execute(sql, [uid, position, storable(digest), content])

    def joined_pieces(self, uid: str) -> bytes:
        sql = "SELECT content FROM noise.request_pieces WHERE request = %s ORDER BY position"
        return b"".join(content for (content,) in self.cursor.execute(sql, [uid]))

    def drop_pieces(self, uid: str) -> None:
        self.cursor.execute("DELETE FROM noise.request_pieces WHERE request = %s", [uid])

    def find_event(self, event_id: int) -> Event | None:
        self.cursor.execute(
            "SELECT payload FROM noise.records WHERE (station, kind, key) = (%s, 'event', %s)",
            [self.station_id, str(event_id)],
        )
        found = [read_record("event", payload).value for (payload,) in self.cursor.fetchall()]
        return found[0] if found else None

    def put_event(self, event: Event) -> None:
        self.cursor.execute(
            "UPDATE noise.records SET payload = payload || %s, time = %s, arrival = %s"
            " WHERE (station, kind, key) = (%s, 'event', %s)",
            [
                *(Jsonb(event_json(event, flag_masks=True)), moment(event.start_s)),
                *(self.next_arrival(), self.station_id, str(event.id)),
            ],
        )

    def put_clip(self, name: str, content: bytes) -> None:
        self.cursor.execute(
            "INSERT INTO noise.clips VALUES (%s, %s, %s, %s) ON CONFLICT (station, name)"
            " DO UPDATE SET arrival = excluded.arrival, content = excluded.content",
            [self.station_id, name, self.next_arrival(), content],
        )

    def put_seconds(self, start_us: int, end_us: int, content: bytes) -> None:
        """They are kept as they came. A mirror takes them if they add up to their minutes."""
        spans_us = [(row[0], row[0] + row[1]) for row in unpack_seconds(content)]
        span = moment(start_us / 1e6), moment(end_us / 1e6)
        self.cursor.execute(
            "INSERT INTO noise.seconds VALUES (%s, %s, %s, %s, %s)",
            [self.station_id, self.next_arrival(), *span, content],
        )
        if spans_us:
            first_us = max(start_us, spans_us[0][0] // MINUTE_US * MINUTE_US)
            self._want(range(first_us, min(end_us, spans_us[-1][1]), MINUTE_US))

    def _want(self, minutes_us: Iterable[int]) -> list[datetime]:
        self.cursor.execute(
            "INSERT INTO noise.wanted_minutes SELECT %s, unnest(%s::timestamptz[])"
            " ON CONFLICT DO NOTHING RETURNING time",
            [self.station_id, [moment(time_us / 1e6) for time_us in minutes_us]],
        )
        return [start for (start,) in self.cursor.fetchall()]

    def _touch_event(self, request: Request) -> None:
        """A mirror then takes the event again, and lays the open corrections over it."""
        if request.kind is RequestKind.CORRECTION:
            self.cursor.execute(
                "UPDATE noise.records SET arrival = %s"
                " WHERE (station, kind, key) = (%s, 'event', %s)",
                [self.next_arrival(), self.station_id, str(request.content["event"])],
            )

    def _select(self, condition: str, *parameters: object) -> list[Request]:
        condition = f"station = %s AND {condition}"
        return select_requests(self.cursor, condition, [self.station_id, *parameters])
