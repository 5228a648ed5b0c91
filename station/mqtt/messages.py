"""What a station publishes. docs/mqtt.md describes it, and records.py reads it back."""

import base64
import json
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from drivers.times import format_time, parse_time
from dsp.intervals import Intervals
from station.core.config.daemon import MAX_REMOTE_ALERTS
from station.mqtt.payloads import MAX_RESEND, SILENCE_DB, Payload, encode, level_fields
from station.store import outbox
from station.store.calibrations import has_calibration
from station.store.codec import to_us
from station.store.database import Store
from station.store.event_json import event_json
from station.store.events import find_event
from station.store.exclusions import Exclusion, exclusion_json, find_exclusion
from station.store.gaps import find_gap
from station.store.instruments import read_instruments
from station.store.lineage import read_lineage
from station.store.minutes import packed_histogram, rollup_batches
from station.store.requests import ALERT_LIMITS, ALLOWED
from station.store.site import read_history, read_site
from station.store.weather import minute_weather

__all__ = ["Publication", "encode", "live_payload", "outbox_messages", "parse_resend"]

_LONGEST_HISTORY = 30_000  # characters; a collector takes 64 kB in all


class Publication(NamedTuple):
    kind: str
    payload: Payload


def live_payload(intervals: Intervals) -> Payload:
    """Of the last row."""
    row = intervals[-1:]
    fields = level_fields(row, silence=None, band_decimals=1)
    return {"time": format_time(float(row.start_s[0])), **fields}


def outbox_messages(store: Store, first_seq: int, last_seq: int) -> list[Publication]:
    """The messages that account for every seq from first to last, with today's content."""
    messages: list[Publication] = []
    uid, next_seq, lineage = store.uid, first_seq, read_lineage(store)

    def add(kind: str, seq: int, fields: Payload) -> None:
        head = {"time": fields["time"], "seq": seq, "uid": uid}
        if lineage:
            head |= {"parent_uid": lineage.parent_uid, "parent_seq": lineage.parent_seq}
            if lineage.is_inherited(seq, _span(kind, fields)):
                head["inherited"] = True
        messages.append(Publication(kind, head | fields))

    def skip_to(seq: int) -> None:
        if seq >= next_seq:
            add("skip", seq, {"time": _now(), "first_seq": next_seq})

    with store.snapshot():
        for entry in outbox.entries(store, first_seq, last_seq):
            if fields := _fields(store, entry):
                skip_to(entry.seq - 1)
                add(entry.kind, entry.seq, fields)
                next_seq = entry.seq + 1
        skip_to(last_seq)
    return messages


def _span(kind: str, fields: Payload) -> tuple[float, float] | None:
    """The time that a record sums up."""
    if kind not in ("minute", "period"):
        return None
    start_s = parse_time(fields["time"], None)
    return start_s, start_s + (60 if kind == "minute" else fields["duration_s"])


def tells_of_shared_identity(request: bytes) -> bool:
    try:
        return json.loads(request[:1000])["shared_identity"] is True
    except (ValueError, KeyError, TypeError, RecursionError):
        return False


def parse_resend(payload: bytes, uid: str) -> range:
    """The seqs that a collector asks for. None, if it is malformed or about another database."""
    try:
        request = json.loads(payload[:1000])
        first, last, wanted_uid = request["first_seq"], request["last_seq"], request["uid"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return range(0)
    if wanted_uid != uid or not all(type(seq) is int and 0 < seq < 2**53 for seq in (first, last)):
        return range(0)
    return range(first, min(last + 1, first + MAX_RESEND))


def _fields(store: Store, entry: outbox.Entry) -> Payload | None:
    if entry.kind == "calibration" and not (entry.body and has_calibration(store, entry.key)):
        return _deleted(entry.key)
    if entry.body:
        return entry.body
    return _BUILDERS[entry.kind](store, entry.key) if entry.kind in _BUILDERS else None


def _now() -> str:
    return format_time(time.time() // 1)


def _deleted(time_us: int) -> Payload:
    return {"time": format_time(time_us / 1e6), "deleted": True}


def _minute(store: Store, time_us: int) -> Payload:
    fields: Payload = {"time": format_time(time_us / 1e6)}
    batches = rollup_batches(store, to_us(60), [(time_us, time_us + 1)], percentiles=False)
    if (minute := next(batches, None)) is None:
        return fields | {"duration_s": 0.0, "flags": 0, "LAeq": None}
    fields |= level_fields(minute.levels, silence=SILENCE_DB)
    fields["overload_s"] = float(minute.overload_s[0])
    fields |= minute_weather(store, time_us)
    if histogram := packed_histogram(store, time_us):
        fields["histogram"] = base64.b64encode(histogram).decode()
    return fields


def _event(store: Store, event_id: int) -> Payload | None:
    if (event := find_event(store, event_id)) is None:
        return _deleted(event_id * 1000) | {"id": event_id}
    return event_json(event, flag_masks=True)


def _site(store: Store, _: str) -> Payload:
    site = read_site(store)
    starts = zip(("day_start", "evening_start", "night_start"), site.periods, strict=True)
    fields = {"time": _now(), **site.model_dump(exclude={"id", "periods"}), **dict(starts)}
    if (allowed := store.setting(ALLOWED)) is not None:
        limits = json.dumps(store.setting(ALERT_LIMITS)[:MAX_REMOTE_ALERTS], ensure_ascii=False)
        fields |= {"allows": ",".join(allowed), "alerts": limits}
    history = read_history(store)
    while len(json.dumps(history)) > _LONGEST_HISTORY:
        del history[0]
    return fields | ({"history": json.dumps(history)} if history else {})


def _instrument(store: Store, time_us: int) -> Payload:
    for use in read_instruments(store, time_us / 1e6, time_us / 1e6):
        if to_us(use.start_s) == time_us:
            version = {"software_version": use.software_version}
            return {"time": format_time(use.start_s), **asdict(use.instrument), **version}
    return _deleted(time_us)


def _gap(store: Store, time_us: int) -> Payload:
    if (gap := find_gap(store, time_us)) is None:
        return _deleted(time_us)
    end = None if gap.end_s is None else format_time(gap.end_s)
    return {"time": format_time(gap.start_s), "end": end, "reason": gap.reason[:2000]}


def _exclusion(store: Store, uid: str) -> Payload | None:
    exclusion = find_exclusion(store, uid)
    return None if exclusion is None else exclusion_payload(exclusion)


def exclusion_payload(exclusion: Exclusion) -> Payload:
    record = exclusion_json(exclusion, history=float)
    return {"time": record.pop("start"), **record, "id": exclusion.uid}


_BUILDERS: dict[str, Callable[[Store, Any], Payload | None]] = {
    "minute": _minute,
    "event": _event,
    "site": _site,
    "instrument": _instrument,
    "gap": _gap,
    "exclusion": _exclusion,
}
