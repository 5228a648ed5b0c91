"""The one flat JSON form of an event, for MQTT, `analyze`, `export events` and the dashboard."""

import math
from collections.abc import Callable, Mapping
from datetime import tzinfo
from functools import partial
from typing import Any

from drivers.times import format_time, parse_time
from dsp.bands import OCTAVES_HZ, RIPPLE_BANDS_HZ, THIRD_OCTAVES_HZ, band_name
from dsp.decibel import finite_or_none
from dsp.events import Direction, Event, Judge, Kind, Mark, Source, SpeedMethod
from dsp.events.event import LONGEST_HISTORY
from dsp.events.packed import PackedLevels
from dsp.events.speed import is_indicative
from dsp.intervals import Flag, flag_names

LONGEST_EVENT_S = 3 * 3600.0
_LONGEST_TEXT = 200
EXPOSURE_KEYS = [f"LZE_{band_name(hz)}" for hz in OCTAVES_HZ]
THIRD_EXPOSURE_KEYS = [f"LZE_third_{band_name(hz)}" for hz in THIRD_OCTAVES_HZ]
_MARKS = {name.lower(): mark for name, mark in Mark.__members__.items()}

# Each key with its attribute of Event and its decimals. Levels are in dB; sizes are never negative.
LEVELS = {
    "LAE": ("lae_db", 2),
    "LAeq": ("laeq_db", 2),
    "LAFmax": ("lafmax_db", 2),
    "LASmax": ("lasmax_db", 2),
    "LA_highest": ("peak_db", 2),
    "LAeq_pass": ("pass_level_db", 2),
    "TEL": ("tel_db", 2),
    "LA_background": ("background_db", 2),
    "margin_db": ("margin_db", 2),
}
SIZES = {
    "pass_time_s": ("pass_time_s", 3),
    "time_within_10db_s": ("time_within_10db_s", 3),
    "head_time_s": ("head_time_s", 4),
    "tail_time_s": ("tail_time_s", 4),
    "baseline_m": ("baseline_m", 3),
    "speed_kmh": ("speed_kmh", 2),
    "speed_uncertainty_kmh": ("speed_uncertainty_kmh", 2),
    "length_m": ("length_m", 1),
}
PROBABILITIES = {name: (name, 3) for name in ("confidence", "rail_probability", "rail_share")}
_FIGURES = LEVELS | SIZES
_DERIVED = ("laeq_db", "tel_db", "margin_db")
DECIMALS = {name: n for name, n in (_FIGURES | PROBABILITIES).values() if name not in _DERIVED}


def event_json(
    event: Event,
    *,
    origin_s: float | None = None,
    zone: tzinfo | None = None,
    write_time: Callable[[float], str | None] | None = None,
    flag_masks: bool = False,
) -> dict[str, Any]:
    """With `origin_s`, the start of a file, the event also says its `offset_s` within it.

    Times are ISO 8601 in `zone`, unless `write_time` writes them. `flag_masks` gives `flags` and
    `marks` as two sums of bits, as MQTT has them, in place of one list of names, and the history
    as text in place of a list.
    """
    write_time = write_time or partial(format_time, zone=zone)
    offset = {} if origin_s is None else {"offset_s": round(event.start_s - origin_s, 3)}
    octaves_db = event.octave_le_db or (None,) * len(OCTAVES_HZ)
    thirds, history = event.third_octave_le_db, event.history_db
    thirds_db = thirds.tolist() if thirds else [None] * len(THIRD_OCTAVES_HZ)
    history_db = history.tolist() if history else None
    return {
        "time": write_time(event.start_s),
        **offset,
        "duration_s": round(event.duration_s, 3),
        "kind": str(event.kind),
        "category": _text(event.category),
        **{key: finite_or_none(getattr(event, name), n) for key, (name, n) in _FIGURES.items()},
        "direction": _text(event.direction),
        "speed_method": _text(event.speed_method),
        "speed_reason": event.speed_reason,
        "peak_time": None if event.peak_s is None else write_time(event.peak_s),
        **{key: finite_or_none(db, 2) for key, db in zip(EXPOSURE_KEYS, octaves_db, strict=True)},
        "flags": int(event.flags) if flag_masks else _flag_names(event),
        "corrected": event.corrected,
        "clip": event.clip,
        "id": event.id,
        "revision": event.revision,
        **({"marks": int(event.marks)} if flag_masks else {}),
        **{key: finite_or_none(getattr(event, key), n) for key, (_, n) in PROBABILITIES.items()},
        "unsure": event.unsure,
        "judged_by": _text(event.judged_by),
        "source": _text(event.source),
        **dict(zip(THIRD_EXPOSURE_KEYS, thirds_db, strict=True)),
        "history_step_s": finite_or_none(event.history_step_s, 4),
        "LA_history": levels_text(history_db) if flag_masks else history_db,
        "speed_indicative": is_indicative(event),
        "ripple_db": levels_text(event.ripple_db.tolist() if event.ripple_db else None),
    }


def levels_text(levels_db: list[float | None] | None) -> str | None:
    """A row of levels as one cell or one flat value: numbers with spaces between them."""
    return " ".join(map(str, levels_db)) if levels_db else None


def _levels(record: Mapping[str, Any], key: str, fewest: int, most: int) -> PackedLevels | None:
    if (value := record.get(key)) is None:
        return None
    try:
        levels_db = [float(db) for db in (value.split() if isinstance(value, str) else value)]
    except (TypeError, ValueError, OverflowError):
        levels_db = []
    if not fewest <= len(levels_db) <= most or not all(abs(db) <= 300 for db in levels_db):
        raise ValueError(f"{key} must be {'up to ' if fewest < most else ''}{most} levels")
    return PackedLevels.of(levels_db)


def _flag_names(event: Event) -> list[str]:
    return flag_names(event.flags) + [name for name, mark in _MARKS.items() if event.marks & mark]


def masks_of(names: list[Any], *, marks_too: bool) -> dict[str, int]:
    """Names as the sums of bits `flags` and, of an event, `marks`. Raises ValueError."""
    masks = {"flags": 0, "marks": 0} if marks_too else {"flags": 0}
    for name in (str(name).upper() for name in names):
        if name in Flag.__members__:
            masks["flags"] |= Flag[name].value
        elif marks_too and name in Mark.__members__:
            masks["marks"] |= Mark[name].value
        else:
            raise ValueError(f"flags: there is no flag {name.lower()[:40]!r}")
    return masks


def event_from_json(record: Mapping[str, Any]) -> Event:
    """Raises ValueError for what `event_json` cannot have written. Unknown keys are passed over."""
    numbers: dict[str, Any] = {
        name: _number(record, key, -200, 300) if key in LEVELS else _number(record, key, 0, 1e6)
        for key, (name, _) in _FIGURES.items()
        if name not in _DERIVED
    }
    numbers |= {key: _number(record, key, 0, 1) for key in PROBABILITIES}
    start, peak, method, direction, judge, source = (
        _string(record, key)
        for key in ("time", "peak_time", "speed_method", "direction", "judged_by", "source")
    )
    duration_s = _number(record, "duration_s", 1e-3, LONGEST_EVENT_S)
    if start is None or duration_s is None or numbers["lae_db"] is None:
        raise ValueError("an event needs time, duration_s and LAE")
    flags = record.get("flags")
    masks = masks_of(flags, marks_too=True) if isinstance(flags, list) else record
    octaves_db = tuple(_number(record, key, -200, 300) for key in EXPOSURE_KEYS)
    thirds_db = [_number(record, key, -330, 330) for key in THIRD_EXPOSURE_KEYS]
    has_thirds = any(db is not None for db in thirds_db)
    number = _number(record, "id", -(2**53), 2**53)
    return Event(
        start_s=parse_time(start, None),
        duration_s=duration_s,
        kind=Kind(_string(record, "kind") or ""),
        category=_string(record, "category"),
        peak_s=None if peak is None else parse_time(peak, None),
        octave_le_db=octaves_db if any(db is not None for db in octaves_db) else None,
        flags=Flag(int(_number(masks, "flags", 0, 2**31) or 0)),
        marks=Mark(int(_number(masks, "marks", 0, 2**31) or 0)),
        speed_method=None if method is None else SpeedMethod(method),
        speed_reason=_string(record, "speed_reason"),
        direction=None if direction is None else Direction(direction),
        clip=_string(record, "clip"),
        id=None if number is None else int(number),
        revision=int(_number(record, "revision", 0, 2**53) or 0),
        corrected=record.get("corrected") in (True, 1),
        unsure=record.get("unsure") in (True, 1),
        judged_by=None if judge is None else Judge(judge),
        source=None if source is None else Source(source),
        third_octave_le_db=PackedLevels.of(thirds_db) if has_thirds else None,
        history_db=_levels(record, "LA_history", 1, LONGEST_HISTORY),
        ripple_db=_levels(record, "ripple_db", len(RIPPLE_BANDS_HZ), len(RIPPLE_BANDS_HZ)),
        **numbers,
    )


def _text(value: str | None) -> str | None:
    return None if value is None else str(value)


def _number(record: Mapping[str, Any], key: str, minimum: float, maximum: float) -> float | None:
    value = record.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or not minimum <= value <= maximum or math.isnan(value):
        raise ValueError(f"{key} must be a number from {minimum:g} to {maximum:g}")
    return float(value)


def _string(record: Mapping[str, Any], key: str) -> str | None:
    value = record.get(key)
    if value is None:
        return None
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT or not value.isprintable():
        raise ValueError(f"{key} must be text of up to {_LONGEST_TEXT} characters")
    return value
