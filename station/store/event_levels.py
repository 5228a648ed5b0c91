"""The few figures of each event that sums of energy need. A year beside a road has a million."""

import json
from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.events import Kind, Mark, Source
from dsp.events.event import SOURCE_OF_KIND
from dsp.intervals import NO_FLAGS, Flag
from station.store.codec import QUARTER_HOUR_US, to_us
from station.store.database import Store
from station.store.event_json import LONGEST_EVENT_S
from station.store.events import COUNTS, PRESENT_FLAGS
from station.store.exclusions import read_exclusions
from station.store.minutes import merged_ranges

KINDS, SOURCES = tuple(Kind), tuple(Source)
_SET_LATER = Flag.ESTIMATED_SCALE | Flag.CALIBRATION_DRIFT  # on the minutes, by a later check


def _numbered(column: str, names: Collection[str], otherwise: str = "NULL") -> str:
    numbers = list(enumerate(names))[::-1]  # the last are the commonest
    cases = " ".join(f"WHEN '{name}' THEN {number}" for number, name in numbers)
    return f"CASE {column} {cases} ELSE {otherwise} END"


_SOURCE_BY_KIND = " ".join(f"WHEN '{k}' THEN {SOURCES.index(s)}" for k, s in SOURCE_OF_KIND.items())
# Without bands, the model's guess at what made a sound that is no train is not worth a figure.
_SOURCE = f"""CASE WHEN kind = 'other' AND judged_by IS NOT 'spectrum' AND octave_le_db IS NULL
    THEN {SOURCES.index(Source.OTHER)}
    ELSE {_numbered("source", SOURCES, f"CASE kind {_SOURCE_BY_KIND} END")} END"""
_CODE = f"""({_numbered("kind", KINDS)}) + 8 * ({_SOURCE})
    + 32 * (judged_by IS 'gates') + 64 * (marks & {int(Mark.BACKGROUND_STEP)} > 0)"""
_LEVEL_BITS, _CODE_BITS, _ZERO_DB = 18, 7, 100_000


def _coded(level: str) -> str:
    """Hundredths of a decibel, as it is stored, above -1000 dB. 0 is unknown."""
    coded = f"CAST(100 * {level} + {_ZERO_DB}.5 AS INTEGER)"
    return f"CASE WHEN {level} BETWEEN -999 AND 999 THEN {coded} ELSE 0 END"


# A row costs several times as much to hand to Python as to read, so each column travels as one
# text of whole numbers, and the small values share one.
_WHOLE_NUMBERS = (
    "id",
    "end_us - time_us",
    "coalesce(peak_us - time_us, (end_us - time_us) / 2)",
    f"((({_coded('background_db')} << {_LEVEL_BITS}) + {_coded('lae_db')}) << {_CODE_BITS})"
    f" + {_CODE}",
)
# An id is its event's start in milliseconds, unless the event has been moved.
_OF_FEW = """json_group_array(json_array(
    id, time_us - 1000 * id, speed_kmh, CASE WHEN unsure THEN coalesce(rail_probability, 0.5) END,
    CASE WHEN unsure AND lafmax_db BETWEEN -999 AND 999 THEN lafmax_db END
)) FILTER (WHERE unsure OR speed_kmh IS NOT NULL OR time_us != 1000 * id)"""
_COLUMNS = ", ".join([*(f"group_concat({each})" for each in _WHOLE_NUMBERS), _OF_FEW])
_READ_AT_ONCE_US = 10 * 86_400_000_000


@dataclass(frozen=True)
class EventLevels:
    """A row for each event, in time order. NaN is unknown."""

    id: Ints
    start_s: Floats
    end_s: Floats
    loudest_s: Floats
    lae_db: Floats
    background_db: Floats
    speed_kmh: Floats
    kind: Ints  # its place in KINDS
    source: Ints  # its place in SOURCES
    by_gates: Bools
    is_step: Bools
    unsure: Bools
    rail_probability: Floats  # of the unsure ones
    maximum_db: Floats  # of the unsure ones

    def __getitem__(self, rows: Bools) -> "EventLevels":
        places = np.flatnonzero(rows)
        return EventLevels(*(getattr(self, each.name)[places] for each in fields(self)))

    def of_kind(self, kind: Kind) -> Bools:
        return np.asarray(self.kind == KINDS.index(kind))


def read_event_levels(
    store: Store,
    start_s: float,
    end_s: float,
    *,
    kinds: Collection[Kind] | None = None,
    leave_out: Flag = NO_FLAGS,
) -> EventLevels:
    """The events that reach into a span, less those in an exclusion or a calibrator check."""
    unwanted, end_us = leave_out | Flag.CALIBRATION, to_us(end_s)
    only = "" if kinds is None else f"AND kind IN ({', '.join(repr(str(k)) for k in kinds)})"
    # The rows are read in the order of their ids, which spares a search for each.
    sql = (
        f"SELECT {_COLUMNS} FROM (SELECT min(id) AS first, max(id) AS last FROM events"
        "  WHERE time_us >= ?1 AND time_us < ?2) CROSS JOIN events"
        " WHERE id BETWEEN first AND last AND +time_us >= ?1 AND +time_us < ?2 AND end_us > ?3"
        f" AND NOT flags & {int(unwanted & ~_SET_LATER)} {only}"
    )
    parts, few = [np.zeros((len(_WHOLE_NUMBERS), 0), np.int64)], []
    next_us = to_us(start_s - LONGEST_EVENT_S)
    following = "SELECT min(time_us) FROM events WHERE time_us >= ? AND time_us < ?"
    while (first_us := store.value(following, next_us, end_us)) is not None:
        next_us = min(first_us + _READ_AT_ONCE_US, end_us)
        *texts, of_few = store.execute(sql, first_us, next_us, to_us(start_s)).fetchone()
        parts.append(np.array([np.fromstring(text or "", np.int64, sep=",") for text in texts]))
        few += json.loads(of_few)
    events = _decoded(np.hstack(parts), np.array(few, np.float64).reshape(-1, 5))
    dropped = _left_out(store, start_s, end_s, unwanted)
    is_kept = ~(np.isin(events.id, dropped) | np.isnan(events.lae_db))
    return events if is_kept.all() else events[is_kept]


def _decoded(columns: Ints, few: Floats) -> EventLevels:
    ids = columns[0]
    sparse, by_id = np.full((4, len(ids)), np.nan), np.argsort(ids, kind="stable")
    sparse[0] = 0
    sparse[:, by_id[ids.searchsorted(few[:, 0].astype(np.int64), sorter=by_id)]] = few[:, 1:].T
    starts_us = 1000 * ids + sparse[0].astype(np.int64)
    if (np.diff(starts_us) < 0).any():  # SQL does not promise an aggregate's order
        order = np.argsort(starts_us, kind="stable")
        columns, sparse, starts_us = columns[:, order], sparse[:, order], starts_us[order]
    ids, lengths_us, peaks_us, code = columns
    _, speed_kmh, probability, maximum_db = sparse

    def level_db(place: int) -> Floats:
        coded = code >> _CODE_BITS + place * _LEVEL_BITS & (1 << _LEVEL_BITS) - 1
        return np.where(coded, (coded - _ZERO_DB) / 100, np.nan)

    return EventLevels(
        ids,
        starts_us / 1e6,
        (starts_us + lengths_us) / 1e6,
        (starts_us + peaks_us) / 1e6,
        level_db(0),
        level_db(1),
        speed_kmh,
        code & 7,
        code >> 3 & 3,
        code & 32 > 0,
        code & 64 > 0,
        ~np.isnan(probability),
        probability,
        maximum_db,
    )


def _left_out(store: Store, start_s: float, end_s: float, unwanted: Flag) -> list[int]:
    """The full test is slow, so only events near an exclusion or a flagged time take it."""
    first_s, last_s = start_s - LONGEST_EVENT_S, end_s + LONGEST_EVENT_S
    near_us = store.execute(
        "SELECT time_us, time_us + ?4 FROM quarter_hours"
        " WHERE time_us > ?1 - ?4 AND time_us < ?2 AND flags & ?3",
        to_us(first_s),
        to_us(last_s),
        int(unwanted),
        QUARTER_HOUR_US,
    ).fetchall()
    near_us += [(to_us(x.start_s), to_us(x.end_s)) for x in read_exclusions(store, first_s, last_s)]
    starts_us, ends_us = np.array(sorted(near_us), np.int64).reshape(-1, 2).T
    sql = (
        "SELECT id FROM events WHERE time_us >= ? AND time_us < ?"
        f" AND ({PRESENT_FLAGS} & ? OR NOT ({COUNTS}))"
    )
    ranges_us = merged_ranges(starts_us - to_us(LONGEST_EVENT_S), ends_us)
    return [row[0] for span in ranges_us for row in store.execute(sql, *span, int(unwanted))]
