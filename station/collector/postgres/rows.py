"""Records as rows of the tables `minutes` and `records`, and back."""

import json
from collections.abc import Sequence
from typing import Any

from psycopg.types.json import Jsonb

from dsp.intervals import QUANTITIES
from station.collector.postgres.connection import moment
from station.mqtt.payloads import OCTAVE_KEYS, THIRD_KEYS
from station.mqtt.records import LINEAGE_KEYS, Record, stored_minute
from station.store.received import Version

MADE_HERE: Version = (0, 0)  # of a decision that its station has not sent back
_PLAIN_KEYS = ("duration_s", "flags", "overload_s", *QUANTITIES)
MINUTE_COLUMNS = (*map(str.lower, _PLAIN_KEYS), "third_octave", "octave", "extra")
_KEYS_WITH_A_COLUMN = frozenset(
    ["time", "uid", "seq", *LINEAGE_KEYS, *_PLAIN_KEYS, *THIRD_KEYS, *OCTAVE_KEYS]
)

# A new version is merged with the old as it is in a folder's copy (store/received.py).
PUT_RECORD = """
INSERT INTO noise.records AS old (station, kind, key, epoch, seq, time, payload, arrival,
    first_arrival)
VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s) ON CONFLICT (station, kind, key) DO UPDATE SET
    epoch = CASE excluded.epoch WHEN 0 THEN old.epoch ELSE excluded.epoch END,
    seq = CASE excluded.epoch WHEN 0 THEN old.seq ELSE excluded.seq END,
    arrival = excluded.arrival,
    payload = CASE
        WHEN old.kind = 'alert' OR old.payload->'revision' > excluded.payload->'revision'
            THEN old.payload
        WHEN old.kind = 'exclusion' AND old.payload->>'revoked' IS NOT NULL
            THEN jsonb_set(excluded.payload, '{revoked}', old.payload->'revoked')
        ELSE excluded.payload END,
    time = CASE WHEN old.payload->'revision' > excluded.payload->'revision'
        THEN old.time ELSE excluded.time END
"""


def record_row(station_id: str, record: Record, version: Version, arrival: int) -> list[Any]:
    """For PUT_RECORD."""
    place = station_id, record.kind, record.key
    return [*place, *version, moment(record.time_s), Jsonb(record.payload), arrival, arrival]


def minute_values(record: Record) -> list[Any]:
    """For MINUTE_COLUMNS."""
    payload = record.payload
    extra = {key: value for key, value in payload.items() if key not in _KEYS_WITH_A_COLUMN}

    def array(keys: Sequence[str]) -> str | None:
        levels = [payload.get(key) for key in keys]
        given = levels.count(None) < len(levels)
        return "{" + json.dumps(levels)[1:-1] + "}" if given else None

    return [
        *map(payload.get, _PLAIN_KEYS),
        *(array(THIRD_KEYS), array(OCTAVE_KEYS), json.dumps(extra) if extra else None),
    ]


def minute_record(time_s: float, *values: Any) -> Record:
    """From MINUTE_COLUMNS, read as text: in binary, a `real` of 54.65 would come as 54.6500015."""
    *plain, thirds_db, octaves_db, extra = values
    payload = dict(zip(_PLAIN_KEYS, plain, strict=True)) | (extra or {})
    payload.update(zip(THIRD_KEYS, thirds_db or (), strict=False))
    payload.update(zip(OCTAVE_KEYS, octaves_db or (), strict=False))
    return stored_minute(payload, time_s)
