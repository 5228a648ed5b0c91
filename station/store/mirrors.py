"""What only a mirror needs: a copy that follows PostgreSQL, and can be made afresh at any time."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from station.store.codec import to_us
from station.store.database import Store
from station.store.intervals import drop_intervals_before
from station.store.minutes import first_minute_us
from station.store.requests import CATCHING_UP, COURIERS, MIRRORED, Request


@contextmanager
def catching_up(store: Store, mark: Any) -> Iterator[None]:
    """Within a transaction. `mark` tells how far the mirror has come afterwards."""
    store.save_setting(MIRRORED, CATCHING_UP)
    yield
    store.save_setting(MIRRORED, mark)


def save_for_all_readers(store: Store, key: str, value: object) -> None:
    """A setting that a person has made, and that must outlast a mirror."""
    if courier := COURIERS.get(store.path):
        courier.remember(key, value)
    store.save_setting(key, value)


def name_for_commands(database: Path) -> str:
    return COURIERS[database].address if database in COURIERS else str(database)


def mirror_request(store: Store, request: Request) -> None:
    """One that is known keeps its place in the order."""
    store.execute(
        "INSERT INTO requests (uid, kind, subject, made_us, author, reason, time_us, end_us,"
        " content, state, answer, answered_us, progress)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?9, ?10, ?11, ?12, ?13) ON CONFLICT (uid) DO UPDATE"
        " SET content = ?9, state = ?10, answer = ?11, answered_us = ?12, progress = ?13",
        *(request.uid, str(request.kind), request.subject, to_us(request.made_s)),
        *(request.author, request.reason),
        *(map(to_us, request.span) if request.span else (None, None)),
        *(json.dumps(request.content), str(request.state), request.answer),
        *(to_us(request.answered_s), request.progress),
    )


def drop_before(store: Store, time_s: float) -> None:
    """`time_s` is on a quarter hour. Events go too: with no minutes they would inflate traffic."""
    if first_minute_us(store, end_us=to_us(time_s)) is not None:
        drop_intervals_before(store, time_s)
    for table in ("minutes", "quarter_hours", "weather", "events", "wanted_minutes"):
        store.execute(f"DELETE FROM {table} WHERE time_us < ?", to_us(time_s))
