"""The payloads. The collector checks against these models, and docs/schemas/ is made from them.

python -m station.mqtt.schemas docs/schemas
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from dsp.events import Direction, Judge, Kind, SpeedMethod
from dsp.events import Source as EventSource
from dsp.intervals import QUANTITIES
from station.core.config.site import Source
from station.mqtt import requests
from station.mqtt.payloads import OCTAVE_KEYS, SILENCE_DB, THIRD_KEYS
from station.store.event_json import EXPOSURE_KEYS, LEVELS, SIZES, THIRD_EXPOSURE_KEYS

Time = Annotated[str, Field(max_length=40, json_schema_extra={"format": "date-time"})]
Level = Annotated[float, Field(ge=SILENCE_DB, le=330)]
Size = Annotated[float, Field(ge=0)]
Seq = Annotated[int, Field(ge=0, lt=2**53)]
Uid = Annotated[str, Field(pattern=r"^[0-9A-Za-z_-]{1,64}$")]
Mask = Annotated[int, Field(ge=0, lt=2**31)]
Text = Annotated[str, Field(max_length=2000)]


class _Flat(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class _Timed(_Flat):
    time: Time
    """ISO 8601, UTC. Of a span, its start."""


class Journalled(_Timed):
    seq: Seq
    """Counts the station's records of all kinds from 1. Of two versions, the higher seq holds."""
    uid: Uid | None = None
    """Names the database that counts seq. Without it, nothing is asked for again."""
    parent_uid: Uid | None = None
    """If the database was restored, moved or cloned: the uid of its original."""
    parent_seq: Seq | None = None
    """The last seq that the two share."""
    inherited: bool | None = None
    """It tells what the copy held, so a later version from the original is better."""


def _optional(keys: Iterable[str], value_type: Any, description: str | None = None) -> Any:
    """Fields for the keys of a table that stands elsewhere."""
    return {key: (value_type | None, Field(None, description=description)) for key in keys}


_LEVEL_FIELDS = _optional(QUANTITIES, Level) | {"LAeq": (Level | None, ...)}
_Levels: Any = create_model(
    "Levels",
    __base__=_Flat,
    flags=(Mask, Field(0, description="Quality flags, a bit each.")),
    **_LEVEL_FIELDS,
    **_optional(THIRD_KEYS + OCTAVE_KEYS, Level, "Unweighted Leq of the band, dB."),
)
_EventFigures: Any = create_model(
    "EventFigures",
    __base__=_Flat,
    **_optional(LEVELS, float),
    **_optional(SIZES, Size),
    **_optional(EXPOSURE_KEYS, Level, "Unweighted exposure of the octave, dB."),
    **_optional(THIRD_EXPOSURE_KEYS, float, "Unweighted exposure of the third octave, dB."),
)


class Live(_Levels, _Timed):
    """The last second, or as many as mqtt.live_every says. Digital silence is null."""

    duration_s: Size = 1.0


class Minute(_Levels, Journalled):
    """One UTC minute. Digital silence is -100."""

    duration_s: Annotated[float, Field(ge=0, le=61)] = 60.0
    """Measured time. 0 withdraws a minute that was sent before."""
    overload_s: Annotated[float, Field(ge=0, le=61)] = 0.0
    histogram: str | None = None
    """For percentiles: base64 of zlib of little-endian uint32. The first is the number of the
    lowest bin (bin n is -100 + 0.1 n dB); the rest are milliseconds in it and the bins above."""
    wind_mean_ms: Size | None = None
    wind_max_ms: Size | None = None
    wind_direction_deg: float | None = None
    temperature_c: float | None = None
    humidity_pct: float | None = None
    pressure_hpa: float | None = None
    rain_mm_per_h: Size | None = None
    raining: Literal[0, 1] | None = None


class Event(_EventFigures, Journalled):
    """A pass-by or another noise event."""

    id: int | None = None
    """Stays the same when the event is corrected or re-timed, and is never used for another of
    this station's events. By default, its start in ms."""
    revision: Seq = 0
    duration_s: Size
    kind: Literal[*map(str, Kind)] = "other"  # type: ignore[valid-type]
    category: Text | None = None
    LAE: Level
    speed_method: Literal[*map(str, SpeedMethod)] | None = None  # type: ignore[valid-type]
    speed_reason: Text | None = None
    """Why there is no speed."""
    speed_indicative: bool = False
    """The speed is uncertain by over 3 %, so protocols and fits leave it out."""
    direction: Literal[*map(str, Direction)] | None = None  # type: ignore[valid-type]
    peak_time: Time | None = None
    flags: Mask = 0
    marks: Mask = 0
    """1: cut by a gap; 2: overlaps another train; 4: a step in the background."""
    corrected: bool = False
    clip: Text | None = None
    confidence: Annotated[float, Field(ge=0, le=1)] | None = None
    """The probability that the kind is right."""
    rail_probability: Annotated[float, Field(ge=0, le=1)] | None = None
    """The probability that it is a train or a tram."""
    rail_share: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of its energy that sounded like a train or a tram, second by second."""
    unsure: bool = False
    """The kind is a guess that a person should review."""
    judged_by: Literal[*map(str, Judge)] | None = None  # type: ignore[valid-type]
    source: Literal[*map(str, EventSource)] | None = None  # type: ignore[valid-type]
    """The group that the sound belongs to, whatever the site listens to."""
    history_step_s: Size | None = None
    LA_history: Annotated[str, Field(max_length=12_000)] | None = None
    """LAeq in dB in equal steps that fill the duration, with spaces between the numbers."""
    ripple_db: Annotated[str, Field(max_length=600)] | None = None
    """How far each of 68 twelfth octaves stands over its neighbours, written in the same way."""


class Period(Journalled):
    """A finished day, evening or night; with period "den", a whole date. Measured levels."""

    duration_s: Size | None = None
    """The period's whole length."""
    date: Text | None = None
    period: Literal["day", "evening", "night", "den"] | None = None
    LAeq: Level | None = None
    LAFmax: Level | None = None
    Lday: Level | None = None
    Levening: Level | None = None
    Lnight: Level | None = None
    Lden: Level | None = None
    coverage: Annotated[float, Field(ge=0, le=1)] | None = None
    complete: bool | None = None
    verdict: Literal["complies", "exceeds"] | None = None
    """By GOST R 53187, with corrections and uncertainty, as a report gives it."""
    indicative: Text | None = None
    """Why that verdict is only a guide: the reasons' names, parted by commas."""
    sanitary_verdict: Literal["complies", "exceeds"] | None = None
    """Of a whole date only: by the sanitary norm."""
    sanitary_indicative: Text | None = None
    flags: Mask = 0


class Deleted(Journalled):
    """In place of a calibration, gap, instrument or event that has moved or gone."""

    deleted: Literal[True]
    id: Annotated[int, Field(gt=-(2**53), lt=2**53)] | None = None
    """Of an event. The others are known by their time."""


class Calibration(Journalled):
    """A measurement of a calibrator."""

    device: Text
    reference_db: float
    frequency_hz: Size | None = None
    measured_db: float | None = None
    drift_db: float | None = None
    tolerance_db: Size = 0.5
    passed: bool
    adjusted: bool = False
    full_scale_db: float | None = None
    configured_db: float | None = None
    operator: Text | None = None
    calibrator: Text | None = None
    gain: Text | None = None
    response: Text | None = None
    id: Seq | None = None
    voided: bool = False
    """An operator has taken it back."""
    estimated: bool = False
    """The scale that it tested was an estimate."""


class Alert(Journalled):
    """A fault or an exceeded limit began or ended."""

    name: Text
    type: Literal["fault", "limit"]
    state: Literal["raised", "cleared"]
    active: Literal[0, 1]
    message: Text = ""
    quantity: Text | None = None
    level_db: float | None = None
    limit_db: float | None = None
    window_s: Size | None = None


class Site(Journalled):
    """Where the station stands: its [site] table. `time` is when this was sent."""

    timezone: Text | None = None
    name: Text | None = None
    address: Text | None = None
    organisation: Text | None = None
    source: Source | None = None
    distance: float | None = None
    height: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    territory: Text | None = None
    day_start: float = 7
    evening_start: float = 19
    night_start: float = 23
    history: Annotated[str, Field(max_length=40_000)] | None = None
    """If some data has other settings: JSON of [start, end, settings], in seconds from 1970."""
    allows: Text | None = None
    """What a collector may ask for or decide, joined by commas: seconds, clips, exclusions,
    corrections, site, alerts."""
    alerts: Annotated[str, Field(max_length=20_000)] | None = None
    """The limits that it watches: JSON of a list of [[alerts]] tables."""


class Instrument(Journalled):
    """The source of the data from this time on."""

    driver: Text
    model: Text | None = None
    serial_number: Text | None = None
    firmware: Text | None = None
    accuracy_class: Annotated[int, Field(ge=0, le=9)] | None = None
    full_scale_db: float | None = None
    origin: Text | None = None
    gain: Text | None = None
    software_version: Text


class Gap(Journalled):
    """Why data is missing. It is sent again when it ends."""

    end: Time | None = None
    reason: Text


class Exclusion(Journalled):
    """A span that an operator keeps out of results. It is sent again if it is taken back."""

    id: Uid
    end: Time
    reason: Text
    created: Time
    revoked: Time | None = None
    author: Text | None = None


class Change(Journalled):
    """A decision that changed what counts in results. `time` is when it was made."""

    id: Uid
    kind: Text
    subject: Text = ""
    """Which check, import or backup."""
    start: Time | None = None
    """With `end`, the data that it bears on. Null means all of it."""
    end: Time | None = None
    author: Text | None = None
    """Null if the station did it by itself."""
    reason: Text = ""


class Skip(Journalled):
    """The seqs from first_seq to seq hold nothing. `time` is when this was sent."""

    first_seq: Seq


_SummaryLevels: Any = create_model(
    "SummaryLevels",
    __base__=_Timed,
    **_optional(QUANTITIES, Level, "Of the last whole minute, which starts at `time`."),
    **_optional(
        ("Lday", "Levening", "Lnight", "Lden"), Level, "Of the last finished period, if complete."
    ),
)


class Summary(_SummaryLevels):
    """The present state, retained for Home Assistant."""

    flags: Mask | None = None
    """That minute's quality flags."""
    limit_exceeded: Literal[0, 1]
    """1 while any limit alert is raised."""
    train_time: Time | None = None
    """The last train or tram that is sure, within a week."""
    train_LAE: Level | None = None
    train_LAFmax: Level | None = None
    train_speed_kmh: Size | None = None


class Health(_Timed):
    """The station's state, each minute and on a change."""

    uid: Uid | None = None
    delivered_seq: Seq | None = None
    """The highest seq that the broker has acknowledged."""
    parent_uid: Uid | None = None
    parent_seq: Seq | None = None
    station: Text | None = None
    version: Text | None = None
    state: Text | None = None
    """ok, warning, fault or stopped."""
    faults: Text | None = None
    """Their names, joined by commas."""
    fault_count: int | None = None
    problems: str | None = None
    input: Text | None = None
    driver: Text | None = None
    last_data: Time | None = None
    last_data_age_s: float | None = None
    lost_s: float | None = None
    gap_count: int | None = None
    clock: Text | None = None
    clock_offset_s: float | None = None
    disk_free_mb: float | None = None
    storage: Text | None = None
    broker: Text | None = None
    backlog: int | None = None
    temperature_c: float | None = None
    memory_mb: float | None = None
    uptime_s: float | None = None
    calibration_time: Time | None = None
    calibration_age_days: float | None = None
    calibration_due: Text | None = None


class Resend(_Flat):
    """From a collector to a station: send these seqs again."""

    uid: Uid
    first_seq: Seq
    last_seq: Seq
    shared_identity: bool = False
    """The collector hears two stations under this id. It may then ask for no seq at all."""


MODELS: dict[str, type[BaseModel]] = {
    model.__name__.lower(): model
    for model in (
        *(Live, Minute, Event, Period, Calibration, Alert, Site, Instrument, Gap, Exclusion),
        *(Change, Deleted, Skip, Health, Summary, Resend, requests.Reply),
    )
} | {f"request-{kind}": model for kind, model in requests.MODELS.items()}


def json_schema(kind: str) -> str:
    """One line for each key, so that the file can be read as a table."""
    schema = MODELS[kind].model_json_schema()
    lines = []
    for key, details in schema.pop("properties").items():
        details.pop("title", None)
        if choices := details.pop("anyOf", None):  # a value or null
            details = choices[0] | details | {"type": [choices[0]["type"], "null"]}
            details.get("enum", []).append(None)
        if details.get("default", 0) is None:
            del details["default"]
        if "description" in details:
            details["description"] = " ".join(details["description"].split())
        lines.append(f"    {json.dumps(key)}: {json.dumps(details)}")
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": kind}
    opening = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items())
    return "{\n" + opening + '  "properties": {\n' + ",\n".join(lines) + "\n  }\n}\n"


if __name__ == "__main__":
    for name in MODELS:
        Path(sys.argv[1], f"{name}.json").write_text(json_schema(name), "utf-8")
