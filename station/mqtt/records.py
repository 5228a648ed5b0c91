"""Reading what a station published. Whatever is wrong with a payload raises ValueError."""

import base64
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, FiniteFloat, TypeAdapter, ValidationError
from pydantic_core import from_json

from drivers.readings import Instrument, Weather
from drivers.times import format_time, parse_time
from dsp.arrays import Floats
from dsp.histogram import BIN_COUNT
from dsp.intervals import QUANTITIES, Intervals
from dsp.summary import Summary
from station.core.config.daemon import AlertSettings
from station.core.config.site import Site
from station.mqtt import topics
from station.mqtt.payloads import OCTAVE_KEYS, THIRD_KEYS, Payload
from station.mqtt.schemas import MODELS, Journalled
from station.store.calibrations import calibration_from_record
from station.store.changes import change_from_json
from station.store.codec import unpack_histograms
from station.store.event_json import event_from_json, masks_of
from station.store.exclusions import Exclusion
from station.store.gaps import StoredGap
from station.store.instruments import InstrumentUse
from station.store.received import WITHDRAWABLE
from station.store.site import Stage, site_json

MAX_PAYLOAD_BYTES = 64 << 10
LINEAGE_KEYS = ("parent_uid", "parent_seq", "inherited")
_STAGES = TypeAdapter(list[tuple[FiniteFloat, FiniteFloat, Site]])
_ALERTS = TypeAdapter(list[AlertSettings])
_WEATHER_KEYS = {"wind_speed_ms": "wind_mean_ms"} | {f.name: f.name for f in fields(Weather)[2:]}


@dataclass(frozen=True)
class Record:
    """`key` tells it from others of its kind. One with no key has nothing to store but its seq."""

    kind: str
    key: str | None
    uid: str  # "" if none is given
    seq: int  # of health, the highest that was delivered
    time_s: float
    payload: Payload  # checked, with defaults filled in and unknown keys dropped
    value: Any = None  # in the store's own terms

    @property
    def deleted(self) -> bool:
        return "deleted" in self.payload

    @property
    def inherited(self) -> bool:
        return bool(self.payload.get("inherited"))


class _MinuteExtras(NamedTuple):
    histogram: bytes | None
    weather: Weather | None


def parse_status(data: bytes) -> str:
    status = data.decode(errors="replace")
    if status not in (topics.ONLINE, topics.OFFLINE):
        raise ValueError(f"a status is {topics.ONLINE} or {topics.OFFLINE}")
    return status


def parse_record(kind: str, data: bytes) -> Record:
    if kind not in (*JOURNAL_KINDS, topics.LIVE, topics.HEALTH):
        raise ValueError("unknown kind of record")
    return read_record(kind, _decode(data))


def read_record(kind: str, given: Payload) -> Record:
    try:
        deleted = kind in WITHDRAWABLE and "deleted" in given
        model = _validated(MODELS["deleted" if deleted else kind], given)
        payload = model.model_dump(exclude_none=kind == "minute")
        if payload.get("parent_uid") is None:
            for name in LINEAGE_KEYS:
                payload.pop(name, None)
        time_s = _seconds(payload, "time")
        reader = None if deleted else _READERS.get(kind)
        key, value = reader(payload, time_s) if reader else ("", None)
        if deleted and kind == "event":
            key = str(round(time_s * 1000) if payload["id"] is None else payload["id"])
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    if kind in (topics.LIVE, topics.HEALTH, "skip"):
        seq = payload.get("seq", payload.get("delivered_seq")) or 0
        return Record(kind, None, payload.get("uid") or "", seq, time_s, payload)
    key = key or str(round(time_s * 1000))
    return Record(kind, key, payload.get("uid") or "", payload["seq"], time_s, payload, value)


def stored_minute(payload: Payload, time_s: float) -> Record:
    """Of a payload that was checked when it came."""
    histogram = base64.b64decode(payload["histogram"]) if "histogram" in payload else None
    extras = _MinuteExtras(histogram, _weather(payload, time_s))
    return Record("minute", str(round(time_s * 1000)), "", 0, time_s, payload, extras)


def receipt_for(data: bytes) -> Record | None:
    """Of a record that was refused, a stand-in that accounts for its seq, if it shows one."""
    try:
        head = Journalled.model_validate(_decode(data) | {"time": ""})
    except ValueError:
        return None
    return Record("skip", None, head.uid, head.seq, 0.0, {}) if head.uid else None


def minutes_of(records: Sequence[Record]) -> Summary:
    payloads = [record.payload for record in records]

    def columns(keys: Sequence[str]) -> Floats:
        return np.array([list(map(payload.get, keys)) for payload in payloads], float)

    def bands(keys: Sequence[str]) -> Floats | None:
        return None if np.isnan(levels_db := columns(keys)).all() else levels_db

    starts_s = np.array([record.time_s for record in records])
    duration_s, overload_s, flags, *levels_db = columns(
        ("duration_s", "overload_s", "flags", *QUANTITIES)
    ).T
    levels = Intervals(
        starts_s,
        duration_s,
        flags.astype(np.int64),
        dict(zip(QUANTITIES, levels_db, strict=True)),
        bands(THIRD_KEYS),
        bands(OCTAVE_KEYS),
    )
    histograms = unpack_histograms([record.value.histogram for record in records])
    return Summary(levels, starts_s + 60, overload_s, histograms)


def _decode(data: bytes) -> Payload:
    if len(data) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"larger than {MAX_PAYLOAD_BYTES} bytes")
    try:
        given = from_json(data, allow_inf_nan=False)
    except ValueError as error:
        raise ValueError(f"not JSON: {error}") from None
    if not isinstance(given, dict):
        raise ValueError("not a JSON object")
    if b"\\u0000" in data:  # PostgreSQL cannot hold it
        return {k: v.replace("\0", "\ufffd") if isinstance(v, str) else v for k, v in given.items()}
    return given


def _validated(model: type[BaseModel], given: Payload) -> BaseModel:
    """Also takes flags by name, as exports have them, and null for any key with a default."""
    if isinstance(names := given.get("flags"), list):
        given = given | masks_of(names, marks_too="marks" in model.model_fields)
    try:
        return model.model_validate(given)
    except ValidationError as error:
        unknown = {e["loc"][0] for e in error.errors() if e["input"] is None}
        return model.model_validate({k: v for k, v in given.items() if k not in unknown})


def _seconds(payload: Payload, key: str) -> float:
    """Also rewrites the time in the one spelling that every reader of the payload takes."""
    try:
        time_s = parse_time(payload[key], UTC)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    payload[key] = format_time(time_s)
    return round(time_s, 3)


def _optional_seconds(payload: Payload, key: str) -> float | None:
    return None if payload[key] is None else _seconds(payload, key)


def _minute(payload: Payload, time_s: float) -> tuple[str, Any]:
    if time_s % 60:
        raise ValueError("time: a minute starts on a whole UTC minute")
    if payload["duration_s"] and "LAeq" not in payload:
        raise ValueError("LAeq: a minute with measured time needs a level")
    histogram = _histogram(payload["histogram"]) if "histogram" in payload else None
    return "", _MinuteExtras(histogram, _weather(payload, time_s))


def _weather(payload: Payload, time_s: float) -> Weather | None:
    readings = {name: payload[key] for name, key in _WEATHER_KEYS.items() if key in payload}
    return Weather(time_s, **readings) if readings else None


def _histogram(text: str) -> bytes:
    """Only checked here: unpacking a station's minutes together is many times quicker."""
    try:
        packed = base64.b64decode(text, validate=True)
        words = zlib.decompressobj().decompress(packed, 4 * BIN_COUNT + 8)
        first_bin, *times_ms = struct.unpack(f"<{len(words) // 4}I", words)
    except (ValueError, zlib.error, struct.error):
        raise ValueError("histogram: it is not base64 of zlib of 32-bit words") from None
    if first_bin + len(times_ms) > BIN_COUNT or sum(times_ms) > 70_000:
        raise ValueError("histogram: it holds more than a minute, or levels beyond all bounds")
    return packed


def _event(payload: Payload, time_s: float) -> tuple[str, Any]:
    event = event_from_json(payload)
    number = round(time_s * 1000) if event.id is None else event.id
    return str(number), replace(event, id=number)


def _site(payload: Payload, _: float) -> tuple[str, Any]:
    periods = (payload["day_start"], payload["evening_start"], payload["night_start"])
    described = {name: payload[name] for name in Site.model_fields if name in payload}
    site_history(payload)
    site_alerts(payload)
    return "site", Site(**described, periods=periods)


def site_allows(payload: Payload) -> list[str] | None:
    allows: str | None = payload.get("allows")
    return None if allows is None else [name for name in allows.split(",") if name]


def site_alerts(payload: Payload) -> list[Payload]:
    alerts = _ALERTS.validate_json(payload.get("alerts") or "[]")
    return [alert.model_dump(mode="json") for alert in alerts]


def site_history(payload: Payload) -> list[Stage]:
    stages = _STAGES.validate_json(payload.get("history") or "[]")
    return [Stage(start_s, end_s, site_json(site)) for start_s, end_s, site in stages]


def _instrument(payload: Payload, time_s: float) -> tuple[str, Any]:
    instrument = Instrument(**{f.name: payload.get(f.name) for f in fields(Instrument)})  # type: ignore[arg-type]
    return "", InstrumentUse(time_s, instrument, payload["software_version"])


def _exclusion(payload: Payload, time_s: float) -> tuple[str, Any]:
    end_s, created_s = _seconds(payload, "end"), _seconds(payload, "created")
    if end_s < time_s:
        raise ValueError("end: it comes before the start")
    revoked_s = _optional_seconds(payload, "revoked")
    uid, reason, author = payload["id"], payload["reason"], payload["author"]
    return uid, Exclusion(0, uid, time_s, end_s, reason, created_s, revoked_s, author)


def _change(payload: Payload, _: float) -> tuple[str, Any]:
    for key in ("start", "end"):
        _optional_seconds(payload, key)
    return payload["id"], change_from_json(payload)


def _gap(payload: Payload, time_s: float) -> tuple[str, Any]:
    end_s = _optional_seconds(payload, "end")
    if end_s is not None and end_s < time_s:
        raise ValueError("end: it comes before the start")
    return "", StoredGap(time_s, end_s, payload["reason"])


def _skip(payload: Payload, _: float) -> tuple[str, Any]:
    if payload["first_seq"] > payload["seq"]:
        raise ValueError("first_seq: it is greater than seq")
    return "", None


# Each gives the record's key, or "" where its time serves, and its value.
_READERS: dict[str, Callable[[Payload, float], tuple[str, Any]]] = {
    "minute": _minute,
    "event": _event,
    "period": lambda payload, _: (f"{payload['time']} {payload['period']}", None),
    "calibration": lambda payload, _: ("", calibration_from_record(payload)),
    "alert": lambda p, _: (f"{p['time']} {p['type']} {p['active']} {p['name'][:200]}", p),
    "site": _site,
    "instrument": _instrument,
    "gap": _gap,
    "exclusion": _exclusion,
    "change": _change,
    "skip": _skip,
}
JOURNAL_KINDS = tuple(_READERS)
