"""What all payloads share: flat JSON, and the keys of levels and bands."""

import json
import math
from collections.abc import Mapping
from typing import Any

from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ, band_name
from dsp.intervals import QUANTITIES, Intervals

Payload = dict[str, Any]

THIRD_KEYS = tuple(f"third_{band_name(hz)}" for hz in THIRD_OCTAVES_HZ)
OCTAVE_KEYS = tuple(f"octave_{band_name(hz)}" for hz in OCTAVES_HZ)
SILENCE_DB = -100.0  # JSON has no -inf, and null already means "not given"
MAX_RESEND = 500  # half of the 1,000 messages that Mosquitto queues by default


def encode(payload: Mapping[str, Any]) -> bytes:
    text = json.dumps(payload, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.encode(errors="replace")


def level_fields(row: Intervals, *, silence: float | None, band_decimals: int = 2) -> Payload:
    """The duration, flags, levels and bands of one row. Bands that were not given are left out."""

    def number(level_db: float, decimals: int = 2) -> float | None:
        if math.isnan(level_db):
            return None
        return silence if level_db <= SILENCE_DB else round(level_db, decimals)

    fields = {"duration_s": round(float(row.duration_s[0]), 6), "flags": int(row.flags[0])}
    levels = {name: number(float(row.level(name)[0])) for name in QUANTITIES}
    for keys, bands_db in ((THIRD_KEYS, row.third_octave_db), (OCTAVE_KEYS, row.octave_db)):
        if bands_db is not None:
            for key, level_db in zip(keys, bands_db[0].tolist(), strict=True):
                if not math.isnan(level_db):
                    levels[key] = number(level_db, band_decimals)
    return fields | levels


def bands_of(payload: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, float] | None:
    """A payload's bands by nominal frequency, or None if it has none of `keys`."""
    given = {key.partition("_")[2]: payload[key] for key in keys if payload.get(key) is not None}
    return given or None
