"""What a collector's copy asks of its station, and the station's log of the decisions that came.

Whoever works on a copy only adds rows here. The collector sends them and notes the answers.
"""

import json
import time
import uuid
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum
from pathlib import Path
from typing import Any, Protocol

from drivers.errors import InputError
from drivers.message import Message
from drivers.times import format_time
from station.store.codec import to_seconds, to_us
from station.store.database import Store

# The collector keeps this folder beside its copies. A file in it names a copy with new requests.
CALLS_FOLDER = ".requests"
# A setting at both ends: what the station's file allows. A copy lacks it until it is told.
ALLOWED = "allowed"
# A setting at both ends: the [[alerts]] in force.
ALERT_LIMITS = "alert_limits"
# A setting of a mirror, which is a copy that follows PostgreSQL: how far it has come.
MIRRORED, CATCHING_UP = "mirrored", "catching up"


class RequestKind(StrEnum):
    SECONDS = "seconds"
    CLIP = "clip"
    EXCLUSION = "exclusion"
    CORRECTION = "correction"
    SITE = "site"
    ALERTS = "alerts"


class State(StrEnum):
    WAITING = "waiting"
    DECLINED = "declined"  # it waits until the station's file allows it
    DONE = "done"
    REFUSED = "refused"


# The name under which a station allows each kind.
PERMISSIONS = {
    RequestKind.SECONDS: "seconds",
    RequestKind.CLIP: "clips",
    RequestKind.EXCLUSION: "exclusions",
    RequestKind.CORRECTION: "corrections",
    RequestKind.SITE: "site",
    RequestKind.ALERTS: "alerts",
}
DETAIL = (RequestKind.SECONDS, RequestKind.CLIP)
CORRECTED_MEANWHILE = Message(
    "The event was corrected at the station meanwhile, and that correction stands."
)


@dataclass(frozen=True)
class Request:
    """The columns are described in schema/v2/45_requests.sql."""

    uid: str
    kind: RequestKind
    subject: str
    content: dict[str, Any]
    made_s: float
    author: str | None = None
    reason: str = ""
    span: tuple[float, float] | None = None
    state: State = State.WAITING
    answer: str = ""  # in English, for `Language.stored`
    answered_s: float | None = None
    progress: float = 0.0
    tries: int = 0
    due_s: float = 0.0

    @property
    def is_open(self) -> bool:
        return self.state in (State.WAITING, State.DECLINED)

    @property
    def takes_back(self) -> bool:
        return bool(self.content.get("undo") or self.content.get("revoked"))


class Courier(Protocol):
    """Stands between a mirror and the database where its collectors look for requests."""

    @property
    def address(self) -> str:
        """The station as --db takes it, with no password."""

    def hand_over(self, store: Store, request: Request) -> None: ...

    def remember(self, key: str, value: object) -> None: ...

    def catch_up(self) -> None:
        """Bring the mirror up to date. It must not be in a transaction."""

    def is_collecting(self) -> bool: ...


COURIERS: dict[Path, Courier] = {}  # by the paths of the mirrors that this process has in use


def is_copy(store: Store) -> bool:
    """Whether a collector fills this database."""
    # A copy may have been put in the place of a station's lost file, whose start sets the second.
    sql = "SELECT group_concat(key) FROM meta WHERE key IN ('ledger', 'publishing')"
    return bool(store.value(f"{sql} AND value != 'null'") == "ledger")


def event_subject(event_id: int) -> str:
    """Of the corrections of an event."""
    return f"event {event_id}"


def not_allowed(kind: RequestKind) -> Message:
    if kind is RequestKind.CLIP:
        return Message("The station shares no clips. Set mqtt.share_clips = true in its file.")
    return Message(
        'The station does not accept this. Add "{}" to mqtt.accept in its file.', PERMISSIONS[kind]
    )


def is_allowed(store: Store, kind: RequestKind) -> bool:
    return PERMISSIONS[kind] in (store.setting(ALLOWED) or ())


def new_request(
    kind: RequestKind,
    subject: str,
    content: Mapping[str, Any],
    span: tuple[float, float] | None = None,
    author: str | None = None,
    reason: str = "",
) -> Request:
    uid, now_s = uuid.uuid4().hex[:16], round(time.time(), 3)
    return Request(uid, kind, subject, dict(content), now_s, author, reason, span)


def submit_request(store: Store, request: Request) -> Request:
    with store.transaction():
        if store.setting(MIRRORED) == CATCHING_UP:  # the collector has asked for the same already
            return request
        put_request(store, request)
        call_collector(store, request)
        return _select(store, "uid = ?", request.uid)[0]


def call_collector(store: Store, request: Request) -> None:
    """In the transaction that has made or cancelled a request, which fails if this does."""
    if courier := COURIERS.get(store.path):
        courier.hand_over(store, request)
    elif store.setting(MIRRORED):
        raise InputError.saying(
            "{} only mirrors PostgreSQL. Name the station by its postgresql:// address.", store.path
        )
    else:
        # Without the call, the request goes out with the station's next message.
        with suppress(OSError):
            (store.path.parent / CALLS_FOLDER / store.path.stem).touch()


def put_request(store: Store, request: Request) -> None:
    store.execute(
        "REPLACE INTO requests (uid, kind, subject, content, made_us, author, reason, time_us,"
        " end_us) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        *(request.uid, str(request.kind), request.subject, json.dumps(request.content)),
        *(to_us(request.made_s), request.author, request.reason),
        *(map(to_us, request.span) if request.span else (None, None)),
    )


def find_request(store: Store, uid: str) -> Request | None:
    return next(iter(_select(store, "uid = ?", uid)), None)


def read_requests(store: Store, subject: str | None = None) -> list[Request]:
    """In the order in which they were made."""
    return _select(store, "1") if subject is None else _select(store, "subject = ?", subject)


def next_requests(store: Store, limit: int) -> list[Request]:
    """The first of each subject among those that the station allows, decisions before detail."""
    if not store.value("SELECT 1 FROM requests WHERE state = 'waiting'"):
        return []
    kinds = ", ".join(f"'{kind}'" for kind in RequestKind if is_allowed(store, kind))
    firsts = (
        f"SELECT min(id) FROM requests WHERE state = 'waiting' AND kind IN ({kinds})"
        " GROUP BY subject ORDER BY kind = 'seconds', kind = 'clip', end_us - time_us > 36e8, 1"
        " LIMIT ?"
    )
    return _select(store, f"id IN ({firsts})", limit)


def unshared_count(store: Store, start_s: float, end_s: float) -> int:
    """The decisions on a span that count in this copy, and that the station has not taken."""
    condition = (
        "end_us > ? AND time_us < ? AND (kind = 'correction' AND state = 'waiting'"
        " OR kind = 'exclusion' AND state != 'done')"
    )
    by_subject = defaultdict(list)
    for request in _select(store, condition, to_us(start_s), to_us(end_s)):
        by_subject[request.subject].append(request)
    # One that was made here and taken back here makes no difference.
    return sum(some[0].takes_back or not some[-1].takes_back for some in by_subject.values())


def note_sent(store: Store, uid: str, due_s: float) -> None:
    sql = "UPDATE requests SET tries = tries + 1, due_us = ? WHERE uid = ?"
    store.execute(sql, to_us(due_s), uid)


def note_progress(store: Store, request: Request) -> None:
    store.execute(
        "UPDATE requests SET content = ?, progress = ?, tries = 0, due_us = ? WHERE uid = ?",
        *(json.dumps(request.content), request.progress, to_us(request.due_s), request.uid),
    )


def hurry_requests(store: Store) -> None:
    """A station that was away did not hear them."""
    store.execute("UPDATE requests SET tries = 0, due_us = 0 WHERE state = 'waiting'")


def finish_request(store: Store, uid: str, state: State, answer: str, by: str | None) -> None:
    store.execute(
        "UPDATE requests SET state = ?, answer = ?, answered_us = ?, answered_by = ?, progress = 1"
        " WHERE uid = ?",
        *(str(state), answer, to_us(time.time()), by, uid),
    )
    drop_pieces(store, uid)


def reopen_decisions(store: Store, answered_by: str) -> None:
    """Send again what a database took, as the backup that stands in for it may lack some."""
    store.execute(
        "UPDATE requests SET state = 'waiting', answered_us = NULL, answered_by = NULL,"
        " progress = 0, tries = 0, due_us = 0"
        " WHERE answered_by = ? AND state = 'done' AND kind NOT IN ('seconds', 'clip')",
        answered_by,
    )


def held_pieces(store: Store, uid: str) -> tuple[int, str | None]:
    """How many bytes of an answer have come, and the digest of its whole."""
    sql = "SELECT total(length(content)), min(digest) FROM request_pieces WHERE request = ?"
    size, digest = store.execute(sql, uid).fetchone()
    return int(size), digest


def add_piece(store: Store, uid: str, position: int, digest: str, content: bytes) -> None:
    store.execute("REPLACE INTO request_pieces VALUES (?, ?, ?, ?)", uid, position, digest, content)


def joined_pieces(store: Store, uid: str) -> bytes:
    sql = "SELECT content FROM request_pieces WHERE request = ? ORDER BY position"
    return b"".join(content for (content,) in store.execute(sql, uid))


def drop_pieces(store: Store, uid: str) -> None:
    store.execute("DELETE FROM request_pieces WHERE request = ?", uid)


def request_json(request: Request, zone: tzinfo | None = None) -> dict[str, Any]:
    start, end = [format_time(edge, zone) for edge in request.span or ()] or (None, None)
    return {
        "id": request.uid,
        "time": format_time(request.made_s // 1, zone),
        "kind": str(request.kind),
        "start": start,
        "end": end,
        "content": request.content,
        "author": request.author,
        "reason": request.reason,
        "state": str(request.state),
        "answer": request.answer,
        "answered": request.answered_s and format_time(request.answered_s // 1, zone),
        "progress": round(request.progress, 3),
    }


def _select(store: Store, condition: str, *parameters: object) -> list[Request]:
    rows = store.rows(f"SELECT * FROM requests WHERE {condition} ORDER BY id", *parameters)
    allowed = store.setting(ALLOWED) if rows else None
    return [_request(row, allowed) for row in rows]


def _request(row: Mapping[str, Any], allowed: list[str] | None) -> Request:
    kind, state, answer = RequestKind(row["kind"]), State(row["state"]), row["answer"]
    if state is State.WAITING and allowed is None:
        state = State.DECLINED
        answer = Message("The station has not said that it takes requests. It may need an upgrade.")
    elif state is State.WAITING and allowed is not None and PERMISSIONS[kind] not in allowed:
        state, answer = State.DECLINED, not_allowed(kind)
    span = None if row["time_us"] is None else (row["time_us"] / 1e6, row["end_us"] / 1e6)
    return Request(
        uid=row["uid"],
        kind=kind,
        subject=row["subject"],
        content=json.loads(row["content"]),
        made_s=row["made_us"] / 1e6,
        author=row["author"],
        reason=row["reason"],
        span=span,
        state=state,
        answer=answer,
        answered_s=to_seconds(row["answered_us"]),
        progress=row["progress"],
        tries=row["tries"],
        due_s=row["due_us"] / 1e6,
    )
