"""Events, and an operator's corrections to them."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.events import Direction, Event, Judge, Kind, Mark, SpeedMethod
from dsp.events.classify import settled, suggest_category
from dsp.events.event import KMH_PER_MS
from dsp.events.speed import FASTEST_MS, STANDARD_BASELINE_M, Timing, with_timing
from dsp.intervals import Flag
from station.core.train_types import plain_category
from station.store import outbox, requests
from station.store.changes import login_name
from station.store.codec import FIRST_S, LAST_S, Columns, quick_nulls, to_seconds, to_us
from station.store.database import Store
from station.store.event_json import LONGEST_EVENT_S, event_from_json, event_json
from station.store.event_rows import COLUMNS, decode_events, encode_events, event_row
from station.store.inserting import QUICK_INSERT, insert_columns

LONGEST_CATEGORY = 60
_CORRECTION = requests.RequestKind.CORRECTION
_TRUST = {
    None: 0,
    Judge.LEVEL: 1,
    Judge.SHAPE: 1,
    Judge.SPECTRUM: 2,
    Judge.MICROPHONES: 3,
    Judge.GATES: 4,
    Judge.PERSON: 5,
}
PRESENT_FLAGS = "(SELECT listed.flags FROM event_list AS listed WHERE listed.id = events.id)"
_READ = ", ".join(PRESENT_FLAGS if name == "flags" else name for name in COLUMNS)
_PUT = (
    f"INSERT INTO events ({', '.join(COLUMNS)}) VALUES ({', '.join('?' * len(COLUMNS))})"
    f" ON CONFLICT (id) DO UPDATE SET {', '.join(f'{name} = excluded.{name}' for name in COLUMNS)}"
)
_EXISTS = "SELECT 1 FROM events WHERE id = ?"
_NOT_EXCLUDED = """NOT EXISTS (SELECT 1 FROM exclusions AS x WHERE x.revoked_us IS NULL
    AND x.time_us < events.end_us AND x.end_us > events.time_us)"""
COUNTS = f"""
    NOT flags & {int(Flag.CALIBRATION)} AND {_NOT_EXCLUDED}
    AND NOT (
        EXISTS (SELECT 1 FROM minutes AS m WHERE m.time_us > events.time_us - 60000000
            AND m.time_us < events.end_us AND m.flags & {int(Flag.CALIBRATION)})
        AND NOT EXISTS (SELECT 1 FROM intervals AS i WHERE i.time_us >= events.time_us
            AND i.time_us < events.end_us))
    AND NOT EXISTS (SELECT 1 FROM intervals AS i WHERE i.time_us >= events.time_us
        AND i.time_us < events.end_us AND i.flags & {int(Flag.CALIBRATION)})
"""


@dataclass(frozen=True)
class Correction:
    """What an operator changes. None leaves a thing as it is; an empty category clears it."""

    kind: Kind | str | None = None
    category: str | None = None
    head_time_s: float | None = None
    tail_time_s: float | None = None
    pass_time_s: float | None = None
    baseline_m: float | None = None
    direction: Direction | str | None = None


def add_events(store: Store, events: Iterable[Event]) -> list[Event]:
    """Store events, and return those that were new or that improved on a stored one.

    No stretch of time belongs to two events, so nothing is counted twice.
    """
    stored, unsaved = [], list[Event]()
    with store.transaction():
        highest, free_from_s = _last_stored(store)
        for event in events:
            number, rivals = round(event.start_s * 1000), []
            if event.start_s + _slack_s(event) - 0.002 < free_from_s or number <= highest:
                _insert(store, unsaved)
                rivals, unsaved = _overlapping(store, event), []
            free_from_s = max(free_from_s, event.end_s)
            if not rivals:
                while number <= highest and store.value(_EXISTS, number):
                    number += 1
                highest = max(highest, number)
                unsaved.append(event.but(id=number, revision=0))
                stored.append(unsaved[-1])
            elif len(rivals) == 1 and _improves(event, old := rivals[0]):
                better = event.but(id=old.id, clip=event.clip or old.clip)
                stored.append(_save(store, better.but(revision=old.revision + 1)))
        _insert(store, unsaved)
    return stored


def add_events_in_bulk(store: Store, events: Sequence[Event]) -> None:
    """`add_events`, but quicker for many that follow one another and all the stored ones."""
    columns = encode_events(events)
    starts_us, ends_us = np.array(columns["time_us"]), np.array(columns["end_us"])
    with store.transaction():
        highest, free_from_s = _last_stored(store)
        numbers = starts_us // 1000
        shared_us = np.maximum.accumulate(np.append(to_us(free_from_s), ends_us[:-1])) - starts_us
        are_apart = shared_us <= np.minimum((ends_us - starts_us) // 8, 100_000)  # within the slack
        if are_apart.all() and (np.diff(numbers, prepend=highest) > 0).all():
            columns |= {"id": numbers.tolist(), "revision": [0] * len(events)}
            _insert_encoded(store, columns)
        else:
            add_events(store, events)


def _last_stored(store: Store) -> tuple[int, float]:
    """The highest id, and the end of the last event."""
    last_us = store.value("SELECT end_us FROM events ORDER BY time_us DESC LIMIT 1")
    highest = store.value("SELECT coalesce(max(id), ?) FROM events", -(2**62))
    return highest, to_seconds(last_us) or FIRST_S


def _insert(store: Store, events: list[Event]) -> None:
    if events:
        _insert_encoded(store, encode_events(events))


def _insert_encoded(store: Store, columns: Columns) -> None:
    insert_columns(store, QUICK_INSERT, "events", columns)
    for number in columns["id"] if outbox.is_publishing(store) else ():
        outbox.enqueue(store, "event", number)


def _slack_s(event: Event) -> float:
    """Neighbours may share their pre-roll, which holds no energy to speak of."""
    return min(event.duration_s / 4, 1.0)


def _overlapping(store: Store, event: Event) -> list[Event]:
    slack_s = _slack_s(event)
    start_us, end_us = to_us(event.start_s + slack_s), to_us(event.end_s - slack_s)
    nearest = "SELECT id FROM events WHERE time_us < ?2 ORDER BY time_us DESC LIMIT 2"
    return _select(store, f"id IN ({nearest}) AND end_us > ?1", start_us, end_us)


def _improves(new: Event, old: Event) -> bool:
    if old.corrected or (old.speed_kmh and not new.speed_kmh):
        return False
    if Mark.CUT in old.marks and new.duration_s > old.duration_s + 0.5:
        return True
    timed = bool(new.speed_kmh and not old.speed_kmh)
    if _TRUST[new.judged_by] == _TRUST[old.judged_by]:
        knows_more = old.kind == Kind.OTHER and new.kind != Kind.OTHER
    else:
        knows_more = _TRUST[new.judged_by] > _TRUST[old.judged_by]
    return Mark.CUT not in new.marks and (timed or knows_more)


def read_events(
    store: Store,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    kinds: Collection[str] | None = None,
    leave_out_excluded: bool = False,
    limit: int | None = None,
    newest_first: bool = False,
) -> list[Event]:
    """The events that start in a span.

    `leave_out_excluded` drops those that reach into an exclusion or a calibrator check.
    """
    condition = "time_us >= ? AND time_us < ?"
    if kinds is not None:
        condition += f" AND kind IN ({', '.join('?' * len(kinds))})"
    if leave_out_excluded:
        condition += f" AND {COUNTS}"
    return _select(
        store,
        f"{condition} ORDER BY time_us {'DESC' if newest_first else ''} LIMIT ?",
        to_us(FIRST_S if start_s is None else max(start_s, FIRST_S)),
        to_us(LAST_S if end_s is None else min(end_s, LAST_S)),
        *map(str, kinds or ()),
        -1 if limit is None else limit,
    )


def find_event(store: Store, event_id: int) -> Event | None:
    return next(iter(_select(store, "id = ?", event_id)), None) if abs(event_id) < 2**63 else None


def events_with_ids(store: Store, ids: list[int]) -> list[Event]:
    """In time order."""
    return _select(
        store, "id IN (SELECT value FROM json_each(?)) ORDER BY +time_us", json.dumps(ids)
    )


def read_event(store: Store, event_id: int) -> Event:
    if event := find_event(store, event_id):
        return event
    raise InputError.saying(
        "{path} has no event {number}. `station export events` lists them.",
        path=store.path,
        number=str(event_id),
    )


def latest_judged_by(store: Store, judge: Judge, kind: Kind, limit: int) -> list[Event]:
    """Of those that a person or the gates judged, and that are kept with their sound."""
    condition = (
        "judged_by IN ('person', 'gates') AND judged_by = ? AND kind = ?"
        f" AND history_db IS NOT NULL AND NOT marks & {int(Mark.BACKGROUND_STEP)}"
    )
    return _select(store, f"{condition} ORDER BY time_us DESC LIMIT ?", judge, kind, limit)


def event_at(store: Store, time_s: float) -> Event | None:
    """The event that was under way at a time, give or take a second."""
    near = read_events(store, time_s - LONGEST_EVENT_S, time_s + 1, limit=2, newest_first=True)
    within = [event for event in near if event.start_s <= time_s < event.end_s]
    return next(iter(within or [event for event in near if time_s < event.end_s + 1]), None)


def correct_event(
    store: Store, event_id: int, correction: Correction, author: str | None = None
) -> Event:
    """In a collector's copy it also goes to the station, in the name of `author`."""
    with store.transaction():
        old = read_event(store, event_id)
        new = apply_correction(store, event_id, correction)
        if event_row(new) != event_row(old):
            given = {key: value for key, value in vars(correction).items() if value is not None}
            if given.pop("kind", None):
                given["event_kind"] = new.kind
            if "direction" in given:
                given["direction"] = new.direction
            if "category" in given:
                given["category"] = new.category or ""
            _tell_station(store, old, given, author)
        return new


def undo_correction(store: Store, event_id: int, author: str | None = None) -> Event:
    """Go back to what the detector said. A copy that does not know that waits for its station."""
    with store.transaction():
        old = read_event(store, event_id)
        new = apply_correction(store, event_id, None)
        asks = requests.is_copy(store) and requests.is_allowed(store, _CORRECTION)
        if new.corrected and not asks:
            raise InputError.saying(
                "Event {} was corrected at its station. Undo it there.", str(event_id)
            )
        if old.corrected:
            _tell_station(store, old, {"undo": True}, author)
        return new


def apply_correction(store: Store, event_id: int, correction: Correction | None) -> Event:
    """Within a transaction, and in this database alone. None undoes, as far as it can."""
    old = read_event(store, event_id)
    # Only a station counts revisions, or its next one would look stale in the copy.
    revision = old.revision + (not requests.is_copy(store))
    if correction:
        new = replace(_corrected(old, correction), corrected=True)
        if not old.corrected:
            detected = json.dumps(event_json(old))
            store.execute("UPDATE events SET detected = ? WHERE id = ?", detected, event_id)
        if event_row(new) != event_row(old):
            _save(store, replace(new, revision=revision))
    elif old.corrected and (
        detected := store.value("SELECT detected FROM events WHERE id = ?", event_id)
    ):
        then = event_from_json(json.loads(detected))
        # It may have been re-timed since.
        then = replace(then, start_s=old.start_s, peak_s=old.peak_s, flags=old.flags)
        store.execute("UPDATE events SET detected = NULL WHERE id = ?", event_id)
        _save(store, replace(then, revision=revision))
    return read_event(store, event_id)


def correction_of(content: Mapping[str, Any]) -> Correction | None:
    """What a request asks for, as `apply_correction` takes it."""
    given = {field.name: content.get(field.name) for field in fields(Correction)}
    given["kind"] = content.get("event_kind")
    return None if content.get("undo") else Correction(**given)


def _tell_station(store: Store, seen: Event, changes: dict[str, Any], author: str | None) -> None:
    if requests.is_copy(store) and seen.id is not None:
        content = {"event": seen.id, "revision": seen.revision} | changes
        subject, span = requests.event_subject(seen.id), (seen.start_s, seen.end_s)
        new = requests.new_request(_CORRECTION, subject, content, span, author or login_name())
        requests.submit_request(store, new)


def _corrected(event: Event, correction: Correction) -> Event:
    old = event
    kind = old.kind if correction.kind is None else _choice("kind", correction.kind, list(Kind))
    event = settled(event, Kind(kind), Judge.PERSON)
    if correction.direction is not None:
        direction = Direction(_choice("direction", correction.direction, list(Direction)))
        event = replace(event, direction=direction)
    event = _timed(event, correction)
    if correction.category is not None:
        return replace(event, category=_category(correction.category))
    # Until an operator has been at it, the category is only a suggestion.
    if event.kind != old.kind or (not old.corrected and event.length_m != old.length_m):
        return replace(event, category=suggest_category(event))
    return event


def _choice(name: str, value: str, choices: list[str]) -> str:
    if str(value).strip().lower() not in choices:
        raise InputError.saying(
            "{name} {value} is not one of {choices}.",
            name=name,
            value=repr(value),
            choices=", ".join(choices),
        )
    return value.strip().lower()


def _category(text: str) -> str | None:
    text = " ".join(str(text).split())
    if len(text) > LONGEST_CATEGORY or not text.isprintable():
        raise InputError.saying(
            "A category is plain text of up to {} characters.", LONGEST_CATEGORY
        )
    return plain_category(text) or text or None


def _timed(event: Event, correction: Correction) -> Event:
    head_s, tail_s = correction.head_time_s, correction.tail_time_s
    given = (head_s, tail_s, correction.pass_time_s, correction.baseline_m)
    if not all(value is None or 0.001 <= value <= LONGEST_EVENT_S for value in given):
        raise InputError.saying(
            "Head, tail and pass times and the baseline must be greater than 0."
        )
    if correction.pass_time_s:
        length_m = event.speed_ms and event.speed_ms * correction.pass_time_s
        event = replace(event, pass_time_s=correction.pass_time_s, length_m=length_m)
    if not (head_s or tail_s or correction.baseline_m):
        return event
    # One new time may join the other only if both are over the same baseline.
    baseline_m = correction.baseline_m or event.baseline_m or STANDARD_BASELINE_M
    if event.speed_method == SpeedMethod.MANUAL or baseline_m == event.baseline_m:
        head_s, tail_s = head_s or event.head_time_s, tail_s or event.tail_time_s
    if not (head_s and tail_s):
        raise InputError.saying("A speed needs both the head time and the tail time.")
    if baseline_m / (shorter_s := min(head_s, tail_s)) > FASTEST_MS:
        values = {"baseline": baseline_m, "time": shorter_s, "speed": FASTEST_MS * KMH_PER_MS}
        raise InputError.saying(
            "{baseline:g} m in {time:g} s is over {speed:.0f} km/h. Give the times in seconds.",
            **values,
        )
    timing = Timing(SpeedMethod.MANUAL, baseline_m, head_s, tail_s, None, event.direction)
    return with_timing(event, timing)


def put_event(store: Store, event: Event) -> None:
    """Store a station's event in a collector's copy, as it is."""
    store.execute(_PUT, *event_row(event))


def retime_events(store: Store, start_s: float, end_s: float, offset_s: float) -> list[Event]:
    """Move the events that start in a span, once the clock's offset is known."""
    with store.transaction():
        return [
            _save(store, retimed_event(replace(event, revision=event.revision + 1), offset_s))
            for event in read_events(store, start_s, end_s)
        ]


def retimed_event(event: Event, offset_s: float) -> Event:
    return replace(
        event,
        start_s=event.start_s + offset_s,
        peak_s=None if event.peak_s is None else event.peak_s + offset_s,
        flags=event.flags & ~Flag.CLOCK_UNSYNCHRONISED | Flag.RETIMED,
    )


def revise_event(store: Store, event: Event) -> Event:
    """Store and publish a change to an event that was read in this transaction."""
    return _save(store, event.but(revision=event.revision + 1))


def _save(store: Store, event: Event) -> Event:
    assert event.id is not None
    store.execute(_PUT, *quick_nulls(event_row(event)))
    outbox.enqueue(store, "event", event.id)
    return event


def _select(store: Store, condition: str, *parameters: object) -> list[Event]:
    rows = store.execute(f"SELECT {_READ} FROM events WHERE {condition}", *parameters)
    return list(decode_events(rows))
