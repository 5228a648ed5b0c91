"""Spans that an operator keeps out of results. Nothing is deleted, not even an exclusion."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

from drivers.errors import InputError
from drivers.times import format_time
from station.store import outbox
from station.store.changes import LONGEST_REASON, ChangeKind, login_name, note_change
from station.store.codec import FIRST_S, LAST_S, to_seconds, to_us
from station.store.database import Store
from station.store.fetched import want_seconds_at
from station.store.requests import RequestKind, is_copy, new_request, submit_request


@dataclass(frozen=True)
class Exclusion:
    """`id` is the number that users see; `uid` is the same in a collector's copy."""

    id: int
    uid: str
    start_s: float
    end_s: float
    reason: str
    created_s: float
    revoked_s: float | None = None
    author: str | None = None  # None if the station made it, and in format 1


def exclusion_json(
    exclusion: Exclusion,
    zone: tzinfo | None = None,
    *,
    history: Callable[[float], float] | None = None,
) -> dict[str, Any]:
    """The one JSON form, for reports, the command line, the dashboard and MQTT.

    `history` adds when it was made and taken back: `int` to the second, `float` in full.
    """
    record: dict[str, Any] = {
        "id": exclusion.id,
        "start": format_time(exclusion.start_s, zone),
        "end": format_time(exclusion.end_s, zone),
        "reason": exclusion.reason,
        "author": exclusion.author,
    }
    if history:
        for key, time_s in (("created", exclusion.created_s), ("revoked", exclusion.revoked_s)):
            record[key] = None if time_s is None else format_time(history(time_s), zone)
    return record


def add_exclusion(
    store: Store, start_s: float, end_s: float, reason: str, author: str | None = None
) -> Exclusion:
    if not end_s > start_s:
        raise InputError.saying("An exclusion must end after it starts.")
    if not 0 < len(reason.strip()) <= LONGEST_REASON:
        raise InputError.saying(
            "Give a reason for the exclusion, of up to {} characters.", LONGEST_REASON
        )
    uid = uuid.uuid4().hex[:16]
    new = Exclusion(0, uid, start_s, end_s, reason.strip(), time.time())
    with store.transaction():
        put_exclusion(store, replace(new, author=author or login_name()))
        (new,) = _select(store, "uid = ?", uid)
        if is_copy(store):
            _tell_station(store, new, new.author, "")
            want_seconds_at(store, (start_s, end_s))
        return new


def revoke_exclusion(
    store: Store, exclusion_id: int, author: str | None = None, reason: str = ""
) -> Exclusion:
    with store.transaction():
        found = _select(store, "id = ?", exclusion_id) if abs(exclusion_id) < 2**63 else []
        if not found:
            raise InputError.saying(
                "{path} has no exclusion number {number}.", path=store.path, number=exclusion_id
            )
        if found[0].revoked_s is None:
            put_exclusion(store, revoked := replace(found[0], revoked_s=time.time()))
            span, author = (revoked.start_s, revoked.end_s), author or login_name()
            uid = _tell_station(store, revoked, author, reason) if is_copy(store) else None
            kind = ChangeKind.EXCLUSION_REVOKED
            note_change(store, kind, exclusion_id, span, author, reason, uid)
        return _select(store, "id = ?", exclusion_id)[0]


def _tell_station(store: Store, exclusion: Exclusion, author: str | None, reason: str) -> str:
    """Gives the request's uid, under which the station will log it."""
    content = exclusion_json(exclusion, history=float)
    del content["id"]
    content |= {"excluded_for": content.pop("reason"), "created_by": content.pop("author")}
    content["exclusion"], span = exclusion.uid, (exclusion.start_s, exclusion.end_s)
    subject, reason = f"exclusion {exclusion.uid}", reason[:LONGEST_REASON]
    new = new_request(RequestKind.EXCLUSION, subject, content, span, author, reason)
    return submit_request(store, new).uid


def put_exclusion(store: Store, exclusion: Exclusion) -> None:
    """Store by `uid`. Once revoked, an exclusion stays so, in whatever order the news arrives."""
    store.execute(
        "INSERT INTO exclusions (uid, time_us, end_us, reason, created_us, revoked_us, author)"
        " VALUES (?, ?, ?, ?, ?, ?, ?)"
        " ON CONFLICT (uid) DO UPDATE SET revoked_us = coalesce(revoked_us, excluded.revoked_us)",
        exclusion.uid,
        to_us(exclusion.start_s),
        to_us(exclusion.end_s),
        exclusion.reason,
        to_us(exclusion.created_s),
        to_us(exclusion.revoked_s),
        exclusion.author,
    )
    outbox.enqueue(store, "exclusion", exclusion.uid)


@contextmanager
def supposing_excluded(store: Store, start_s: float, end_s: float) -> Iterator[None]:
    """Lets this connection alone read as if the span were excluded.

    A temporary view hides the table, so nothing is written and a running station need not wait.
    """
    supposed = {"id": "0", "uid": "''", "reason": "''", "created_us": "0"}
    supposed |= {"time_us": str(int(to_us(start_s))), "end_us": str(int(to_us(end_s)))}
    row = ", ".join(
        supposed.get(column.name, "NULL") for column in store.table("exclusions").columns
    )
    was_read_only = store.value("PRAGMA query_only")
    store.execute("PRAGMA query_only = 0")
    store.execute(
        f"CREATE TEMP VIEW exclusions AS SELECT * FROM main.exclusions UNION ALL SELECT {row}"
    )
    try:
        yield
    finally:
        store.execute("DROP VIEW temp.exclusions")
        store.execute(f"PRAGMA query_only = {was_read_only}")


def find_exclusion(store: Store, uid: str) -> Exclusion | None:
    return next(iter(_select(store, "uid = ?", uid)), None)


def read_exclusions(
    store: Store, start_s: float = FIRST_S, end_s: float = LAST_S, *, revoked_too: bool = False
) -> list[Exclusion]:
    condition = "end_us > ? AND time_us < ? AND (? OR revoked_us IS NULL)"
    return _select(store, condition, to_us(start_s), to_us(end_s), revoked_too)


def _select(store: Store, condition: str, *parameters: object) -> list[Exclusion]:
    rows = store.execute(
        "SELECT id, uid, time_us, end_us, reason, created_us, revoked_us, author FROM exclusions"
        f" WHERE {condition} ORDER BY time_us, id",
        *parameters,
    )
    return [
        Exclusion(number, uid, start / 1e6, end / 1e6, why, made / 1e6, to_seconds(revoked), who)
        for number, uid, start, end, why, made, revoked, who in rows
    ]
