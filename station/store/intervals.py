"""Intervals as they were measured. Every change sums their minutes again."""

import operator
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from itertools import pairwise

import numpy as np

from drivers.errors import InputError
from dsp.arrays import Ints, expand_ranges
from dsp.intervals import NO_FLAGS, Flag, Intervals
from dsp.summary import Summary
from station.store import claims, codec, minutes
from station.store.codec import FIRST_S, LAST_S, MINUTE_US, QUARTER_HOUR_US, to_us
from station.store.database import Store
from station.store.inserting import insert_columns
from station.store.matching import TOUCH_S, match, reaching
from station.store.units import NO_UNIT, extend_unit, follow_moved_rows

TimeSpan = tuple[float | None, float | None]  # None leaves that end open

_BATCH_ROWS, _ROWS_ADDED_AT_ONCE = 20_000, 40_000
_BATCH_MINUTES = 240
_FAST_MEMORY_S = 4.0  # percentiles need the seconds before a minute, for time weighting F


class Overlap(InputError):
    """The database holds other data for this time."""

    def __init__(self, time_s: float) -> None:
        super().__init__("the database already holds different data for this time")
        self.time_s = time_s


@dataclass(frozen=True)
class Added:
    """Counts of intervals. `completed` ones were there, and gained quantities that they lacked."""

    new: int = 0
    same: int = 0
    completed: int = 0
    overlapping: int = 0

    def __add__(self, other: "Added") -> "Added":
        return Added(*map(operator.add, astuple(self), astuple(other)))


def interval_batches(
    store: Store, start_s: float = FIRST_S, end_s: float = LAST_S
) -> Iterator[Intervals]:
    """The intervals that reach into a span, whole, with no regard to exclusions."""
    start_us, end_us = to_us(start_s), to_us(end_s)
    next_us = _first_reaching(store, start_us, slack_us=0)
    # Each batch is a query of its own, so that a reader who pauses holds no snapshot.
    while rows := store.execute(
        f"SELECT {claims.NAMES} FROM kept_intervals WHERE time_us >= ? AND time_us < ?"
        f" ORDER BY time_us LIMIT {_BATCH_ROWS}",
        *(next_us, end_us),
    ).fetchall():
        yield codec.decode_intervals(claims.COLUMNS, rows)
        if len(rows) < _BATCH_ROWS:
            return
        next_us = rows[-1][0] + 1


def read_intervals(store: Store, start_s: float = FIRST_S, end_s: float = LAST_S) -> Intervals:
    return Intervals.join(list(interval_batches(store, start_s, end_s)))


def has_intervals(store: Store, start_s: float, end_s: float) -> bool:
    """Whether a span holds anything finer than minutes."""
    sql = "SELECT 1 FROM kept_intervals WHERE time_us > ? AND time_us < ? LIMIT 1"
    return bool(store.value(sql, to_us(start_s), to_us(end_s)))


def steps_longer_than(store: Store, start_s: float, end_s: float, step_s: float) -> bool:
    """Whether most of a span's first rows are longer. The rest are not read, to be quick."""
    sql = (
        "SELECT avg(duration_us > ?) > 0.5 FROM (SELECT duration_us FROM kept_intervals"
        " WHERE time_us >= ? AND time_us < ? ORDER BY time_us LIMIT 5)"
    )
    return bool(store.value(sql, to_us(step_s), to_us(start_s), to_us(end_s)))


def first_interval_us(store: Store) -> int | None:
    """Before it there are only minutes: collected ones, or what retention left."""
    first_us: int | None = store.value("SELECT min(time_us) FROM kept_intervals")
    return first_us


def extent(store: Store) -> tuple[float, float] | None:
    """From the start of the first data to the end of the last; whole minutes if no finer."""
    first, last, first_minute, last_minute = store.execute(
        "SELECT (SELECT min(time_us) FROM kept_intervals),"
        " (SELECT time_us + duration_us FROM kept_intervals ORDER BY time_us DESC LIMIT 1),"
        " (SELECT min(time_us) FROM minutes), (SELECT max(time_us) FROM minutes)"
    ).fetchone()
    if first_minute is not None:
        if first is None or first_minute + MINUTE_US <= first:
            first = first_minute
        if last is None or last <= last_minute:
            last = last_minute + MINUTE_US
    return None if first is None else (first / 1e6, last / 1e6)


def extent_within(store: Store, span: TimeSpan) -> tuple[float, float]:
    """The part of a span that the data reaches over; if there is none, end <= start."""
    first_s, last_s = extent(store) or (0.0, 0.0)
    return (
        first_s if span[0] is None else max(span[0], first_s),
        last_s if span[1] is None else min(span[1], last_s),
    )


def add_intervals(
    store: Store, intervals: Intervals, *, skip_overlaps: bool = False, unit: int = NO_UNIT
) -> Added:
    """Store intervals. What is there is never overwritten, and the same data again is harmless.

    Different data for a time that is taken raises Overlap, or is counted and kept as a claim.
    """
    intervals = codec.as_stored(intervals)
    if (intervals.duration_s <= 0).any():
        intervals = intervals[intervals.duration_s > 0]
    if not len(intervals):
        return Added()
    # Batches bounded in rows and in time keep memory flat whatever the step.
    among_others = has_intervals(store, intervals.start_s[0], intervals.end_s[-1])
    stretch_s = (3 if among_others else 20) * 86_400
    stretch = np.floor((intervals.start_s - intervals.start_s[0]) / stretch_s)
    in_order = intervals.start_s[1:] >= np.maximum(
        intervals.end_s[:-1] - TOUCH_S, intervals.start_s[:-1] + 5e-7
    )
    batches = max(round(len(intervals) / _ROWS_ADDED_AT_ONCE), 1)
    cuts = {len(intervals) * n // batches for n in range(batches + 1)}
    cuts.update((np.flatnonzero(~in_order | (np.diff(stretch) != 0)) + 1).tolist())
    edges, added = sorted(cuts), Added()
    with store.transaction():
        for first, stop in pairwise(edges):
            added += _add_batch(store, intervals[first:stop], skip_overlaps, unit)
    return added


def _add_batch(store: Store, new: Intervals, skip_overlaps: bool, unit: int) -> Added:
    around = _around(new.start_s[0], new.end_s[-1])
    old = read_intervals(store, *around)
    found = match(old, new)
    same, completed = found.same, found.completed
    thinned = reaching(new, bare_minutes(store, new.start_s[0], new.end_s[-1])) & ~found.taken
    taken = found.taken | thinned
    overlapping = taken & ~same
    if overlapping.any() and not skip_overlaps:
        raise Overlap(float(new.start_s[overlapping][0]))
    if unit != NO_UNIT:
        extend_unit(store, unit, float(new.start_s[0]), float(new.end_s[-1]))
        if found.taken.any():
            claims.note_claims(store, unit, old, new, found)
        if thinned.any():
            claims.add_claims(store, unit, new[thinned])

    fresh = new[~taken] if taken.any() else new
    columns = codec.encode_intervals(fresh) | {"unit": [unit] * len(fresh)}
    # Only a hidden row can be in the way, and it gives way.
    insert_columns(store, "REPLACE", "intervals", columns)
    if completed.any():
        _complete(store, new[completed])
        known = read_intervals(store, *around)
    else:
        known = Intervals.join([old, fresh])
        if (np.diff(known.start_s) < 0).any():
            known = known[np.argsort(known.start_s, kind="stable")]
    changed = new[~taken | completed] if completed.any() else fresh
    runs_us = minutes.merged_ranges(to_us(changed.start_s), to_us(changed.end_s))
    starts_us, ends_us = np.array(runs_us, np.int64).reshape(-1, 2).T
    first, stop = starts_us // MINUTE_US, -(-ends_us // MINUTE_US)
    _sum_minutes(store, known, minutes.merged_ranges(first * MINUTE_US, stop * MINUTE_US))
    counts = (len(fresh), (same & ~completed).sum(), completed.sum(), overlapping.sum())
    return Added(*map(int, counts))


def _complete(store: Store, intervals: Intervals) -> None:
    columns = codec.encode_intervals(intervals)
    times_us, flags = columns.pop("time_us"), columns.pop("flags")
    changes = ", ".join(f"{name} = coalesce({name}, ?)" for name in columns)
    store.connection.executemany(
        f"UPDATE intervals SET {changes}, flags = flags | ? WHERE time_us = ?",
        zip(*columns.values(), flags, times_us, strict=True),
    )


def _around(start_s: float, end_s: float) -> tuple[float, float]:
    return start_s // 60 * 60 - _FAST_MEMORY_S, -(-end_s // 60) * 60


def bare_minutes(store: Store, start_s: float, end_s: float) -> Ints:
    """The minutes that reach into a span and have no intervals behind them."""
    rows = store.execute(
        "SELECT time_us FROM bare_minutes WHERE time_us > ? AND time_us < ? ORDER BY time_us",
        to_us(start_s) - MINUTE_US,
        to_us(end_s),
    )
    return np.array([time_us for (time_us,) in rows], np.int64)


def _sum_minutes(store: Store, known: Intervals, ranges_us: list[tuple[int, int]]) -> None:
    """The ranges are of whole minutes, in order and apart."""
    if not ranges_us:
        return
    summary = Summary.of(known)
    starts_us, ends_us = np.array(ranges_us, np.int64).T
    long = summary.levels[summary.levels.duration_s > 899]
    folded_us = np.intersect1d(
        _quarters_within(starts_us, ends_us),
        _quarters_within(to_us(long.start_s), to_us(long.end_s)),
    )
    if len(folded_us):
        minutes.put_folded(store, summary.over(folded_us / 1e6, folded_us / 1e6 + 900))
        starts_us = np.sort(np.append(starts_us, folded_us + QUARTER_HOUR_US))
        ends_us = np.sort(np.append(ends_us, folded_us))
    starts_s = 60.0 * expand_ranges(starts_us // MINUTE_US, ends_us // MINUTE_US)[1]
    if len(starts_s):
        minutes.put_minutes(store, summary.over(starts_s, starts_s + 60))


def _quarters_within(starts_us: Ints, ends_us: Ints) -> Ints:
    """The starts of the quarter hours that lie wholly within one of the ranges."""
    long = ends_us - starts_us >= QUARTER_HOUR_US
    first, stop = -(-starts_us[long] // QUARTER_HOUR_US), ends_us[long] // QUARTER_HOUR_US
    return expand_ranges(first, stop)[1] * QUARTER_HOUR_US


def minutes_of(store: Store, start_us: int, end_us: int, condition: str = "1") -> Ints:
    """The minutes reached by the intervals that start in a range and meet a condition."""
    rows = store.execute(
        f"SELECT DISTINCT time_us / {MINUTE_US}, (time_us + duration_us - 1) / {MINUTE_US}"
        f" FROM kept_intervals WHERE time_us >= ? AND time_us < ? AND {condition}",
        start_us,
        end_us,
    ).fetchall()
    first, last = np.array(rows, np.int64).reshape(-1, 2).T
    return np.unique(expand_ranges(first, last + 1)[1]) * MINUTE_US


def sum_again(store: Store, minutes_us: Ints) -> None:
    for start_us, end_us in minutes.merged_ranges(minutes_us, minutes_us + MINUTE_US):
        for first_us in range(start_us, end_us, _BATCH_MINUTES * MINUTE_US):
            stop_us = min(first_us + _BATCH_MINUTES * MINUTE_US, end_us)
            known = read_intervals(store, *_around(first_us / 1e6, stop_us / 1e6))
            _sum_minutes(store, known, [(first_us, stop_us)])


def interval_before(store: Store, time_us: int) -> tuple[int, int] | None:
    """The edges, in microseconds, of the last interval that starts before a time."""
    sql = "SELECT time_us, time_us + duration_us FROM kept_intervals WHERE time_us < ?"
    return next(store.execute(f"{sql} ORDER BY 1 DESC LIMIT 1", time_us), None)


def _first_reaching(store: Store, time_us: int, slack_us: int = to_us(TOUCH_S)) -> int:
    """The start of the interval that is under way at a time, or else that time."""
    edges_us = interval_before(store, time_us)
    return edges_us[0] if edges_us and edges_us[1] > time_us + slack_us else time_us


def set_flags(
    store: Store, start_s: float, end_s: float, add: Flag = NO_FLAGS, remove: Flag = NO_FLAGS
) -> None:
    """Change the flags of everything that reaches into a span."""
    changed = f"(flags | {int(add)}) & ~{int(remove)}"
    with store.transaction():
        start_us, end_us = _first_reaching(store, to_us(start_s)), to_us(end_s)
        minutes_us = minutes_of(store, start_us, end_us, f"flags != {changed}")
        store.execute(
            f"UPDATE intervals SET flags = {changed}"
            f" WHERE time_us >= ? AND time_us < ? AND flags != {changed}",
            start_us,
            end_us,
        )
        sum_again(store, minutes_us)
        rows = store.execute(
            "SELECT time_us FROM bare_minutes WHERE time_us > ? AND time_us < ?"
            f" AND flags != {changed}",
            start_us - MINUTE_US,
            end_us,
        )
        bare_us = np.array([time_us for (time_us,) in rows], np.int64)
        minutes.change_minute_flags(store, bare_us, int(add), int(remove))


def move_intervals(
    store: Store,
    start_s: float,
    end_s: float,
    offset_s: float,
    remove: Flag = Flag.CLOCK_UNSYNCHRONISED,
) -> None:
    """Re-time the intervals that start in a span. Raises Overlap if their new place is taken."""
    start_us, end_us, offset_us = to_us(start_s), to_us(end_s), to_us(offset_s)
    within = f"time_us >= {start_us} AND time_us < {end_us}"
    with store.transaction():
        first_us, last_us = store.execute(
            f"SELECT min(time_us), max(time_us + duration_us) FROM kept_intervals WHERE {within}"
        ).fetchone()
        if first_us is None:
            return
        left_us = minutes_of(store, start_us, end_us)
        store.execute(f"CREATE TEMP TABLE moving AS SELECT * FROM kept_intervals WHERE {within}")
        store.execute(f"DELETE FROM intervals WHERE {within} AND unit IN (SELECT unit FROM moving)")
        sum_again(store, left_us)
        first_us, last_us = first_us + offset_us, last_us + offset_us
        taken_us = store.value(
            "SELECT min(time_us) FROM kept_intervals WHERE time_us >= ? AND time_us < ?",
            _first_reaching(store, first_us),
            last_us - to_us(TOUCH_S),
        )
        if taken_us is not None:
            raise Overlap(taken_us / 1e6)
        store.execute(
            "UPDATE moving SET time_us = time_us + ?, flags = (flags | ?) & ~?",
            offset_us,
            int(Flag.RETIMED),
            int(remove),
        )
        store.execute("REPLACE INTO intervals SELECT * FROM moving")
        store.execute("DROP TABLE moving")
        follow_moved_rows(store, first_us, last_us)
        sum_again(store, minutes_of(store, first_us, last_us))


def drop_intervals_before(store: Store, time_s: float) -> int:
    """Retention: remove intervals and keep their minutes. Returns how many went."""
    minute_us = to_us(time_s) // MINUTE_US * MINUTE_US
    with store.transaction():
        oldest_us = first_interval_us(store)
        minutes.unfold(store, [] if oldest_us is None else [(oldest_us, minute_us)])
        claims.note_thinning(store, minute_us)
        # A minute keeps all of its intervals or none, so one that straddles the edge is trimmed.
        store.execute(
            "UPDATE intervals SET time_us = ?1, duration_us = time_us + duration_us - ?1,"
            " history = NULL WHERE time_us = ?2 AND time_us < ?1",
            minute_us,
            _first_reaching(store, minute_us),
        )
        kept = "SELECT time_us FROM kept_intervals WHERE time_us < ?"
        return store.execute(f"DELETE FROM intervals WHERE time_us IN ({kept})", minute_us).rowcount
