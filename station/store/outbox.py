"""The journal of what is to be published, written in the same transaction as the data."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from station.store.codec import LAST_S, MINUTE_US, to_us
from station.store.database import Store


@dataclass(frozen=True)
class Entry:
    """`key` names a row whose present content is sent; `body` is content that has no row."""

    seq: int
    kind: str
    key: int | str
    body: dict[str, Any] | None


def is_publishing(store: Store) -> bool:
    return bool(store.setting("publishing"))


def set_publishing(store: Store, publishing: bool) -> None:
    """While this is on, changes enter the outbox, whichever process makes them."""
    store.save_setting("publishing", publishing)


def enqueue(store: Store, kind: str, key: int | str, body: Mapping[str, Any] | None = None) -> None:
    if is_publishing(store):
        text = None if body is None else json.dumps(body, ensure_ascii=False, allow_nan=False)
        store.execute("INSERT INTO outbox (kind, key, body) VALUES (?, ?, ?)", kind, key, text)


def note_changed_minutes(store: Store, times_us: Iterable[int]) -> None:
    if is_publishing(store):
        store.connection.executemany(
            "INSERT OR IGNORE INTO unqueued_minutes VALUES (?)", zip(times_us, strict=True)
        )


def enqueue_minutes(store: Store, until_s: float = LAST_S) -> None:
    """Queue the changed minutes that are over by `until_s`; by default the open one too."""
    last_us = to_us(until_s) - MINUTE_US
    with store.transaction():
        store.execute(
            "INSERT INTO outbox (kind, key) SELECT 'minute', time_us FROM unqueued_minutes"
            " WHERE time_us <= ? ORDER BY time_us",
            last_us,
        )
        store.execute("DELETE FROM unqueued_minutes WHERE time_us <= ?", last_us)


def pending(store: Store, limit: int, after_seq: int = 0) -> list[Entry]:
    """The oldest entries that the broker has not acknowledged."""
    rows = store.execute(
        "SELECT seq, kind, key, body FROM outbox WHERE NOT delivered AND seq > ?"
        " ORDER BY seq LIMIT ?",
        after_seq,
        limit,
    )
    return [Entry(seq, kind, key, body and json.loads(body)) for seq, kind, key, body in rows]


def backlog(store: Store) -> int:
    return int(store.value("SELECT count(*) FROM outbox WHERE NOT delivered"))


def last_seq(store: Store) -> int:
    return int(store.value("SELECT coalesce(max(seq), 0) FROM outbox"))


def mark_delivered(store: Store, seqs: Iterable[int]) -> None:
    with store.transaction():
        store.connection.executemany(
            "UPDATE outbox SET delivered = 1 WHERE seq = ?", zip(seqs, strict=True)
        )
