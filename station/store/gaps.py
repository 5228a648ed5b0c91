"""Why data is missing. Coverage comes from the intervals; these rows only explain it."""

from dataclasses import dataclass

from station.store import outbox
from station.store.codec import FIRST_S, LAST_S, to_seconds, to_us
from station.store.database import Store


@dataclass(frozen=True)
class StoredGap:
    start_s: float
    end_s: float | None  # None while it lasts
    reason: str


def open_gap(store: Store, start_s: float, reason: str) -> None:
    """Start a gap, unless one is open or is known at this time: the first reason stands."""
    known = "SELECT 1 FROM gaps WHERE end_us IS NULL UNION ALL SELECT 1 FROM gaps WHERE time_us = ?"
    if not store.value(known, to_us(start_s)):
        put_gap(store, StoredGap(start_s, None, reason))


def close_gap(store: Store, end_s: float) -> None:
    for time_us, reason in store.execute(
        "SELECT time_us, reason FROM gaps WHERE end_us IS NULL"
    ).fetchall():
        put_gap(store, StoredGap(time_us / 1e6, max(end_s, time_us / 1e6), reason))


def put_gap(store: Store, gap: StoredGap) -> None:
    end_us = None if gap.end_s is None else to_us(gap.end_s)
    store.execute("REPLACE INTO gaps VALUES (?, ?, ?)", to_us(gap.start_s), end_us, gap.reason)
    outbox.enqueue(store, "gap", to_us(gap.start_s))


def read_gaps(store: Store, start_s: float = FIRST_S, end_s: float = LAST_S) -> list[StoredGap]:
    rows = store.execute(
        "SELECT time_us, end_us, reason FROM gaps"
        " WHERE time_us < ? AND (end_us IS NULL OR end_us >= ?) ORDER BY time_us",
        to_us(end_s),
        to_us(start_s),
    )
    return [StoredGap(start / 1e6, to_seconds(end), reason) for start, end, reason in rows]
