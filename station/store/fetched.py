"""Seconds that a collector's copy has fetched from its station.

A minute holds all of its seconds or none, and takes them only if they add up to it. The minutes
themselves stay as the journal brought them.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from drivers.message import Message
from drivers.times import format_time
from dsp.arrays import Ints
from dsp.summary import Summary
from station.store import codec
from station.store.claims import COLUMNS, NAMES
from station.store.codec import MINUTE_US, Row, to_us
from station.store.database import Store
from station.store.intervals import bare_minutes, interval_before
from station.store.minutes import merged_ranges, minute_batches
from station.store.requests import (
    Request,
    RequestKind,
    State,
    new_request,
    read_requests,
    submit_request,
)

LONGEST_ANSWER_US = 1440 * MINUTE_US
_PUT = f"REPLACE INTO intervals ({NAMES}) VALUES ({', '.join('?' * len(COLUMNS))})"
_SAME_DB, _SAME_S = 0.0051, 0.001  # a minute's level is rounded to 0.01 dB


def station_rows(store: Store, start_us: int, end_us: int, limit: int) -> tuple[list[Row], int]:
    """At a station: about `limit` intervals of whole minutes, and where those minutes end."""
    sql = "SELECT time_us FROM kept_intervals WHERE time_us >= ? ORDER BY 1 LIMIT 1 OFFSET ?"
    if (next_us := store.value(sql, start_us, limit)) is not None:
        end_us = min(end_us, max(next_us // MINUTE_US * MINUTE_US, start_us + MINUTE_US))
    return _reaching(store, start_us, end_us), end_us


def request_seconds(store: Store, start_us: int, end_us: int) -> Request:
    new = seconds_request(start_us, end_us)
    waiting = [request for request in read_requests(store, new.subject) if request.is_open]
    return waiting[0] if waiting else submit_request(store, new)


def seconds_request(start_us: int, end_us: int) -> Request:
    span = start_us / 1e6, end_us / 1e6
    content = {"start": format_time(span[0]), "end": format_time(span[1])}
    return new_request(RequestKind.SECONDS, seconds_subject(start_us, end_us), content, span)


def lacking_seconds(store: Store, request: Request, state: State) -> str:
    """What to say of a request that ends in this state, if it was to bring seconds."""
    if request.kind is not RequestKind.SECONDS or state is not State.DONE or not request.span:
        return ""
    count = len(bare_minutes(store, *request.span))
    if not count:
        return ""
    return Message("Minutes for which the station has no seconds that fit: {}.", count)


def seconds_subject(start_us: int, end_us: int) -> str:
    return f"seconds {start_us} {end_us}"


def cut_minutes_us(times_s: Iterable[float]) -> set[int]:
    return {to_us(t) // MINUTE_US * MINUTE_US for t in times_s if to_us(t) % MINUTE_US}


def want_seconds_at(store: Store, times_s: Iterable[float]) -> None:
    """Fetch the minutes that these times cut, now or when those minutes come."""
    for minute_us in cut_minutes_us(times_s):
        if not _reaching(store, minute_us, minute_us + MINUTE_US):
            added = store.execute("INSERT OR IGNORE INTO wanted_minutes VALUES (?)", minute_us)
            if added.rowcount and _minute_row(store, minute_us):
                request_seconds(store, minute_us, minute_us + MINUTE_US)


def want_edge_of_record(store: Store, *, last: bool) -> None:
    """The first or last minute tells where the record starts or ends only by its seconds."""
    order = "DESC" if last else "ASC"
    sql = f"SELECT time_us, duration_us FROM minutes ORDER BY time_us {order} LIMIT 1"
    for time_us, duration_us in store.execute(sql).fetchall():
        if duration_us < MINUTE_US - 1000:
            want_seconds_at(store, [time_us / 1e6 + 30])


def take_seconds(store: Store, start_us: int, end_us: int, rows: Sequence[Row]) -> None:
    """`rows` are all the station's intervals that reach into these whole minutes, in order."""
    minutes_us = np.arange(start_us, end_us, MINUTE_US)
    vacant = ~_reached(_reaching(store, start_us, end_us), minutes_us)
    offered = vacant & _reached(rows, minutes_us)
    bare = np.isin(minutes_us, bare_minutes(store, start_us / 1e6, end_us / 1e6))
    store.connection.executemany(
        "INSERT OR IGNORE INTO wanted_minutes VALUES (?)", zip(minutes_us[offered | bare].tolist())
    )
    taken_us = minutes_us[offered & _add_up(store, rows, minutes_us)] if rows else minutes_us[:0]
    starts_us, ends_us = _edges(rows)
    for first_us, stop_us in merged_ranges(taken_us, taken_us + MINUTE_US):
        first = int(np.searchsorted(ends_us, first_us, "right"))
        own = rows[first : int(np.searchsorted(starts_us, stop_us))]
        parts = [_grown(store, row, first_us, stop_us) for row in own]
        store.connection.executemany(_PUT, parts)


@contextmanager
def refreshing_seconds(store: Store, starts_s: Iterable[float]) -> Iterator[None]:
    """Around a change to these minutes. Seconds that it outdates go, and are asked for again."""
    sql = "SELECT 1 FROM wanted_minutes WHERE time_us = ?"
    wanted_us = sorted(t for t in map(to_us, map(float, starts_s)) if store.value(sql, t))
    before = [_minute_row(store, time_us) for time_us in wanted_us]
    yield
    pairs = zip(wanted_us, before, strict=True)
    changed_us = np.array([t for t, row in pairs if _minute_row(store, t) != row], np.int64)
    for first_us, stop_us in merged_ranges(changed_us, changed_us + MINUTE_US):
        _drop(store, first_us, stop_us)
        if len(bare_minutes(store, first_us / 1e6, stop_us / 1e6)):
            request_seconds(store, first_us, stop_us)


def _minute_row(store: Store, time_us: int) -> Any:
    return store.execute("SELECT * FROM minutes WHERE time_us = ?", time_us).fetchone()


def _reaching(store: Store, start_us: int, end_us: int) -> list[Row]:
    before = interval_before(store, start_us)
    first_us = before[0] if before and before[1] > start_us else start_us
    sql = f"SELECT {NAMES} FROM kept_intervals WHERE time_us >= ? AND time_us < ? ORDER BY time_us"
    return store.execute(sql, first_us, end_us).fetchall()


def _edges(rows: Sequence[Row]) -> tuple[Ints, Ints]:
    starts_us, lengths_us = np.array([row[:2] for row in rows], np.int64).reshape(-1, 2).T
    return starts_us, np.maximum.accumulate(starts_us + lengths_us)


def _reached(rows: Sequence[Row], minutes_us: Ints) -> np.ndarray:
    starts_us, ends_us = _edges(rows)
    begun = np.searchsorted(starts_us, minutes_us + MINUTE_US)
    return begun > np.searchsorted(ends_us, minutes_us, "right")


def _add_up(store: Store, rows: Sequence[Row], minutes_us: Ints) -> np.ndarray:
    """Whether the intervals give each minute as the copy has it. One of them may be newer."""
    starts_s = minutes_us / 1e6
    seconds = Summary.of(codec.decode_intervals(COLUMNS, rows), percentiles=False)
    stored = Summary.join(list(minute_batches(store, starts_s[0], starts_s[-1] + 1)))
    new, old = (each.over(starts_s, starts_s + 60).levels for each in (seconds, stored))
    # Digital silence, which is -inf, is stored from -100 dB down.
    new_db, old_db = (np.maximum(each.level("LAeq"), -100) for each in (new, old))
    same_level = np.isclose(new_db, old_db, rtol=0, atol=_SAME_DB, equal_nan=True)
    same_time = np.abs(new.duration_s - old.duration_s) < _SAME_S
    agree: np.ndarray = same_level & same_time & (new.flags == old.flags)
    return agree


def _grown(store: Store, row: Row, first_us: int, stop_us: int) -> Row:
    """The part of an interval within a range, joined with its parts that are stored beside it.

    The rest stays out, or a sliver would pass for all the seconds of the minute next door.
    """
    start_us, end_us = row[0], row[0] + row[1]
    if start_us < first_us:
        before = interval_before(store, first_us)
        if before and before[0] >= start_us and before[1] == first_us:
            first_us = before[0]
    if end_us > stop_us:
        sql = "DELETE FROM intervals WHERE time_us = ?1 AND ?1 + duration_us <= ?2"
        after = store.execute(f"{sql} RETURNING duration_us", stop_us, end_us).fetchall()
        stop_us += after[0][0] if after else 0
    return _part(row, first_us, stop_us)


def _part(row: Row, first_us: int, stop_us: int) -> Row:
    start_us, end_us = max(row[0], first_us), min(row[0] + row[1], stop_us)
    if end_us - start_us == row[1]:
        return row
    return (start_us, end_us - start_us, *row[2:-1], None)  # its history no longer fits


def _drop(store: Store, first_us: int, stop_us: int) -> None:
    rows = _reaching(store, first_us, stop_us)
    store.connection.executemany("DELETE FROM intervals WHERE time_us = ?", [r[:1] for r in rows])
    for row in rows:
        if row[0] < first_us:
            store.execute(_PUT, *_part(row, row[0], first_us))
        if row[0] + row[1] > stop_us:
            store.execute(_PUT, *_part(row, stop_us, row[0] + row[1]))
