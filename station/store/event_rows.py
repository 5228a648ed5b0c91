"""Events to and from the rows of their table."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import cache
from itertools import islice
from operator import attrgetter, sub
from typing import Any

import numpy as np

from dsp.arrays import Ints
from dsp.events import Direction, Event, Judge, Kind, Mark, Source, SpeedMethod
from dsp.events.event import events_of
from dsp.events.packed import PackedLevels
from dsp.intervals import Flag
from station.store.codec import Columns, Row, to_seconds
from station.store.event_json import DECIMALS

_TIMES = ("start_s", "duration_s", "peak_s")
_PLAIN = [field.name for field in fields(Event) if field.name not in _TIMES]
_ALWAYS_GIVEN = {field.name for field in fields(Event) if field.default is not None}
_DECODED_AT_ONCE = 500
_FEW = 30  # values, for which arrays do not pay
COLUMNS = ["time_us", "end_us", "peak_us", *_PLAIN]
_DECODERS: dict[str, Callable[[Any], object]] = {
    "kind": cache(Kind),
    "flags": cache(Flag),
    "marks": cache(Mark),
    "speed_method": SpeedMethod,
    "direction": Direction,
    "judged_by": cache(Judge),
    "source": cache(Source),
    "corrected": bool,
    "unsure": bool,
    "third_octave_le_db": PackedLevels,
    "history_db": PackedLevels,
    "ripple_db": PackedLevels,
}


def encode_events(events: Sequence[Event]) -> Columns:
    """Rounded as the JSON form is, so that a collector's copy is equal to the station's own.

    A column that no event has is left out.
    """
    given = _ALWAYS_GIVEN.union(*map(vars, events))
    starts_s, durations_s, peaks_s = (list(map(attrgetter(name), events)) for name in _TIMES)
    starts_us = _whole_ms_in_us(starts_s)
    columns: Columns = {
        "time_us": starts_us.tolist(),
        "end_us": (starts_us + _whole_ms_in_us(durations_s)).tolist(),
        "peak_us": [None if s is None else round(s * 1000) * 1000 for s in peaks_s],
    }
    for name in (name for name in _PLAIN if name in given):
        values = list(map(attrgetter(name), events))
        if values[0] is not None or values.count(None) < len(values):
            columns[name] = _encoded(name, values)
    return columns


def _whole_ms_in_us(times_s: Sequence[float]) -> Ints:
    return 1000 * np.array(np.rint(np.multiply(times_s, 1000)), np.int64)


def _encoded(name: str, values: Sequence[Any]) -> list[Any]:
    if (decimals := DECIMALS.get(name)) is not None:
        return _rounded(values, decimals)
    if name == "octave_le_db":
        return [
            None if levels is None else json.dumps([db and round(db, 2) for db in levels])
            for levels in values
        ]
    # Python binds other types, even enums and bytes, several times as slowly as these.
    example = next(value for value in values if value is not None)
    if isinstance(example, bytes):
        return [None if value is None else bytearray(value) for value in values]
    for base in (int, str):
        if isinstance(example, base):
            plain = {value: None if value is None else base(value) for value in set(values)}
            return list(map(plain.get, values))
    return list(values)


def _rounded(values: Sequence[float | None], decimals: int) -> list[float | None]:
    """As `round` does it, which only values near a half need."""
    rounded: list[float | None] = list(values)
    slow: Iterable[int] = range(len(values))
    if len(values) > _FEW:
        scaled = np.array(values, np.float64) * 10**decimals
        with np.errstate(invalid="ignore"):
            is_plain = (np.abs(scaled - np.rint(scaled)) < 0.4999) & (np.abs(scaled) < 1e9)
        rounded, slow = (
            (np.rint(scaled) / 10**decimals).tolist(),
            np.flatnonzero(~is_plain).tolist(),
        )
    for place in slow:
        value = values[place]
        rounded[place] = None if value is None else round(float(value), decimals)
    return rounded


def event_row(event: Event) -> list[Any]:
    """A value for each of COLUMNS."""
    columns = encode_events([event])
    return [columns[name][0] if name in columns else None for name in COLUMNS]


def decode_events(rows: Iterator[Row]) -> Iterator[Event]:
    """From rows with a value for each of COLUMNS."""
    while batch := list(islice(rows, _DECODED_AT_ONCE)):
        yield from _decode_batch(batch)


def _decode_batch(rows: Sequence[Row]) -> list[Event]:
    starts_us, ends_us, peaks_us, *plain = zip(*rows, strict=True)
    columns: dict[str, Sequence[Any]] = {
        "start_s": [start_us / 1e6 for start_us in starts_us],
        "duration_s": [length_us / 1e6 for length_us in map(sub, ends_us, starts_us)],
        "peak_s": list(map(to_seconds, peaks_us)),
    }
    for name, values in zip(_PLAIN, plain, strict=True):
        if values[0] is not None or values.count(None) < len(values):
            columns[name] = _decoded(name, values)
    return events_of(columns, unknown=_PLAIN)


def _decoded(name: str, values: Sequence[Any]) -> Sequence[Any]:
    if name == "octave_le_db":
        spectra = json.loads(f"[{','.join(text or 'null' for text in values)}]")
        return [None if levels is None else tuple(levels) for levels in spectra]
    if decode := _DECODERS.get(name):
        return [None if value is None else decode(value) for value in values]
    return values
