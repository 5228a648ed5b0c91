"""The log of decisions that changed what counts: who, when and why. Reports list it."""

import getpass
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum
from typing import Any

from drivers.errors import InputError
from drivers.times import format_time, parse_time
from station.store import outbox
from station.store.codec import FIRST_S, LAST_S, to_us
from station.store.database import Store

LONGEST_REASON = 500
_LONGEST_TEXT = 2000  # what a collector takes


class ChangeKind(StrEnum):
    """The values are stored and published, so they never change."""

    IMPORT_UNDONE = "import_undone"
    IMPORT_REDONE = "import_redone"
    IMPORT_REPLACED = "import_replaced"
    IMPORT_PURGED = "import_purged"
    SITE_CHANGED = "site_changed"
    EXCLUSION_REVOKED = "exclusion_revoked"
    CHECK_VOIDED = "check_voided"
    CHECK_REINSTATED = "check_reinstated"
    CHECK_REPLACED = "check_replaced"
    CHECK_CONTRADICTED = "check_contradicted"
    SCALE_CONFIRMED = "scale_confirmed"
    CLOCK_CONFIRMED = "clock_confirmed"
    DATA_RETIMED = "data_retimed"
    RESTORED = "restored"
    EVENT_CORRECTED = "event_corrected"
    ALERTS_CHANGED = "alerts_changed"


@dataclass(frozen=True)
class Change:
    """The columns are described in schema/v2/20_changes.sql."""

    uid: str
    made_s: float
    kind: str  # a ChangeKind, unless a later version sent it
    subject: str
    span: tuple[float, float] | None
    author: str | None
    reason: str


def login_name() -> str:
    """The author of a change, unless another is named."""
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return "?"


def checked_reason(reason: str | None) -> str:
    if not 0 < len(reason := (reason or "").strip()) <= LONGEST_REASON:
        raise InputError.saying("Give a reason, of up to {} characters.", LONGEST_REASON)
    return reason


def note_change(
    store: Store,
    kind: ChangeKind,
    subject: object = "",
    span: tuple[float, float] | None = None,
    author: str | None = None,
    reason: str = "",
    uid: str | None = None,
) -> None:
    """Call it in the transaction that makes the change. With no `author`, the station made it.

    A change that is derived again and again names its own `uid`, and is then logged once.
    """
    uid, author = uid or uuid.uuid4().hex[:16], author and author[:_LONGEST_TEXT]
    subject, reason = str(subject)[:_LONGEST_TEXT], reason[:_LONGEST_TEXT]
    put_change(store, Change(uid, round(time.time(), 3), kind, subject, span, author, reason))


def put_change(store: Store, change: Change) -> None:
    """Store and publish it, unless it is there already."""
    added = store.execute(
        "INSERT OR IGNORE INTO changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        *(change.uid, to_us(change.made_s), str(change.kind), change.subject),
        *(map(to_us, change.span) if change.span else (None, None)),
        *(change.author, change.reason),
    )
    if added.rowcount:
        outbox.enqueue(store, "change", change.uid, change_json(change))


def read_changes(store: Store, start_s: float = FIRST_S, end_s: float = LAST_S) -> list[Change]:
    """Those that bear on the data of a span, in the order in which they were made."""
    rows = store.execute(
        "SELECT * FROM changes WHERE time_us IS NULL OR end_us > ? AND time_us < ?"
        " ORDER BY made_us, rowid",
        to_us(start_s),
        to_us(end_s),
    )
    return [
        Change(uid, made / 1e6, kind, subject, None if a is None else (a / 1e6, b / 1e6), *rest)
        for uid, made, kind, subject, a, b, *rest in rows
    ]


def change_json(change: Change, zone: tzinfo | None = None) -> dict[str, Any]:
    """The one JSON form, for reports and MQTT."""
    start, end = [format_time(edge, zone) for edge in change.span or ()] or (None, None)
    return {
        "time": format_time(change.made_s, zone),
        "id": change.uid,
        "kind": str(change.kind),
        "subject": change.subject,
        "start": start,
        "end": end,
        "author": change.author,
        "reason": change.reason,
    }


def change_from_json(record: Mapping[str, Any]) -> Change:
    made_s, span = parse_time(record["time"], None), None
    if record["start"] and record["end"]:
        span = parse_time(record["start"], None), parse_time(record["end"], None)
    kind, subject = record["kind"], record["subject"]
    return Change(record["id"], made_s, kind, subject, span, record["author"], record["reason"])
