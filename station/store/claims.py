"""What lets one unit be undone without taking another's data with it.

Two files may hold the same seconds, and retention sums several units into one minute.
"""

from collections import defaultdict

import numpy as np

from dsp.arrays import Ints
from dsp.intervals import QUANTITIES, Intervals
from station.store import codec
from station.store.codec import MINUTE_US, to_us
from station.store.database import Store
from station.store.inserting import insert_columns
from station.store.matching import Match
from station.store.units import are_imports, owners_at

COLUMNS = ("time_us", "duration_us", "flags", *QUANTITIES, "thirds", "octaves", "history")
NAMES = ", ".join(COLUMNS)


def owners_of(store: Store, times_us: Ints) -> Ints:
    """The units of the stored intervals that start at these times, which are in order."""
    sql = "SELECT time_us, unit FROM intervals WHERE time_us BETWEEN ? AND ?"
    marks = dict(store.execute(sql, int(times_us[0]), int(times_us[-1])))
    return owners_at(store, times_us, np.array([marks.get(t, 0) for t in times_us.tolist()]))


def note_claims(store: Store, unit: int, old: Intervals, new: Intervals, found: Match) -> None:
    """Keep the unit's version of the intervals whose time other units have."""
    times_us = to_us(old.start_s[found.rival[found.taken]])
    owners = owners_of(store, times_us)
    same, completed = found.same[found.taken], found.completed[found.taken] & (owners != unit)
    # A repeat of what a station measured is not worth its room: a backup would double the file.
    wanted = (owners != unit) & (completed | ~same | are_imports(store, owners))
    originals = list(zip(owners[completed].tolist(), times_us[completed].tolist(), strict=True))
    store.connection.executemany("UPDATE intervals SET unit = ? WHERE time_us = ?", originals)
    store.connection.executemany(
        f"INSERT OR IGNORE INTO claims (unit, {NAMES})"
        f" SELECT ?, {NAMES} FROM intervals WHERE time_us = ?",
        originals,
    )
    add_claims(store, unit, new[found.taken][wanted])


def add_claims(store: Store, unit: int, intervals: Intervals) -> None:
    columns = codec.encode_intervals(intervals) | {"unit": [unit] * len(intervals)}
    insert_columns(store, "INSERT OR IGNORE", "claims", dict(columns))


def note_thinning(store: Store, before_us: int) -> None:
    """Say whose the minutes are that lose their intervals. Shared ones keep them as claims."""
    owners = defaultdict(set)
    rows = store.execute(
        f"SELECT time_us / {MINUTE_US}, (min(time_us + duration_us, ?1) - 1) / {MINUTE_US},"
        " unit, min(time_us) FROM kept_intervals WHERE time_us < ?1 GROUP BY 1, 2, 3",
        before_us,
    ).fetchall()
    first, last, marks, times_us = np.array(rows, np.int64).reshape(-1, 4).T
    for one, end, unit in zip(first, last, owners_at(store, times_us, marks).tolist(), strict=True):
        for number in range(one, end + 1):
            owners[number * MINUTE_US].add(unit)
    store.connection.executemany(
        "INSERT OR IGNORE INTO minute_owners VALUES (?, ?)",
        [(minute_us, unit) for minute_us, units in owners.items() for unit in units],
    )
    start, stop = "max(time_us, ?1)", f"min(time_us + duration_us, ?1 + {MINUTE_US})"
    store.connection.executemany(
        f"INSERT OR IGNORE INTO claims (unit, {NAMES})"
        f" SELECT coalesce(nullif(unit, 0), (SELECT id FROM units AS u WHERE unmarked"
        f" AND state = 'kept' AND i.time_us >= u.time_us AND i.time_us < u.end_us), 0),"
        f" {start}, {stop} - {start}, {', '.join(COLUMNS[2:-1])},"
        f" CASE WHEN {stop} - {start} = duration_us THEN history END FROM kept_intervals AS i"
        " WHERE time_us >= coalesce((SELECT max(time_us) FROM intervals WHERE time_us <= ?1), ?1)"
        f" AND time_us < ?1 + {MINUTE_US} AND {stop} > {start}",
        [(minute_us,) for minute_us, units in owners.items() if len(units) > 1],
    )
