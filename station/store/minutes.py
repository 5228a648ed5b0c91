"""The rollups: minutes, and the quarter hours that are summed from them.

A quarter hour within one long interval is folded: it stands for its fifteen equal minutes, which
have no rows. It is unfolded before any of them changes, and before that interval is thinned.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from dsp.arrays import Ints
from dsp.intervals import QUANTITIES, Flag
from dsp.summary import Summary
from station.store import codec, outbox
from station.store.codec import FIRST_S, LAST_S, MINUTE_US, QUARTER_HOUR_US, to_us
from station.store.database import Store
from station.store.inserting import insert_columns

# The minutes that start from ?1 and before ?2, folded or not, in order.
MINUTES_WITHIN = (
    f"all_minutes WHERE place_us > ?1 - {QUARTER_HOUR_US} AND place_us < ?2"
    " AND time_us >= ?1 AND time_us < ?2"
)

_TABLES = {MINUTE_US: "minutes", QUARTER_HOUR_US: "quarter_hours"}
_LEVEL_COLUMNS = ("time_us", "duration_us", "flags", *QUANTITIES, "overload_us")
_ALL_COLUMNS = (*_LEVEL_COLUMNS, "thirds", "octaves", "histogram")
_BATCH_ROWS = 2880


def rollup_batches(
    store: Store,
    step_us: int,
    ranges_us: Iterable[tuple[int, int]],
    *,
    spectra: bool = True,
    percentiles: bool = True,
) -> Iterator[Summary]:
    """The rows that start within the ranges, some thousands at a time."""
    names = list(_LEVEL_COLUMNS)
    if spectra:
        names += ["thirds", "octaves"]
    if percentiles:
        names.append("histogram")
    if step_us == MINUTE_US:
        source = MINUTES_WITHIN
    else:
        source = "quarter_hours WHERE time_us >= ? AND time_us < ? ORDER BY time_us"
    sql = f"SELECT {', '.join(names)} FROM {source}"
    rows = chain.from_iterable(store.execute(sql, *bounds) for bounds in ranges_us)
    while batch := list(islice(rows, _BATCH_ROWS)):
        yield codec.decode_summary(names, batch, step_us)


def minute_batches(
    store: Store, start_s: float = FIRST_S, end_s: float = LAST_S
) -> Iterator[Summary]:
    """The stored minutes that start in a span, with no regard to exclusions."""
    return rollup_batches(store, MINUTE_US, [(to_us(start_s), to_us(end_s))])


def latest_flags(store: Store) -> int:
    """The flags of the newest minute."""
    sql = f"SELECT flags FROM {MINUTES_WITHIN} ORDER BY time_us DESC LIMIT 1"
    return store.value(sql, store.value("SELECT max(time_us) FROM quarter_hours"), 2**62) or 0


def first_minute_us(store: Store, start_us: int = -(2**62), end_us: int = 2**62) -> int | None:
    """The first stored minute that starts in a range."""
    sql = f"SELECT time_us FROM {MINUTES_WITHIN} LIMIT 1"
    time_us: int | None = store.value(sql, start_us, end_us)
    return time_us


def minute_times(store: Store) -> Ints:
    """The starts of all stored minutes, in order."""
    rows = store.execute("SELECT time_us FROM all_minutes")
    return np.fromiter(chain.from_iterable(rows), np.int64)


def packed_histogram(store: Store, time_us: int) -> bytes | None:
    packed: bytes | None = store.value("SELECT histogram FROM minutes WHERE time_us = ?", time_us)
    return packed


def put_minutes(store: Store, minutes: Summary) -> None:
    """Replace whole minutes. One with no measured time is removed."""
    times_us = to_us(minutes.levels.start_s)
    with store.transaction():
        unfold(store, _quarter_ranges(times_us))
        _replace(store, MINUTE_US, minutes)
        outbox.note_changed_minutes(store, times_us.tolist())
        # A quarter hour whose minutes are all at hand need not be read back.
        is_stored = to_us(minutes.levels.duration_s) > 0
        numbers, counts = np.unique(times_us[is_stored] // QUARTER_HOUR_US, return_counts=True)
        whole_us = numbers[(counts == 15) & (np.diff(times_us) > 0).all()] * QUARTER_HOUR_US
        if len(whole_us):
            _sum_quarter_hours(store, codec.summary_as_stored(minutes, MINUTE_US), whole_us)
        quarters_us = times_us // QUARTER_HOUR_US * QUARTER_HOUR_US
        rebuild_quarter_hours(store, np.setdiff1d(quarters_us, whole_us))


def put_folded(store: Store, quarters: Summary) -> None:
    """Replace whole quarter hours, each of which lies within one interval."""
    starts_us = to_us(quarters.levels.start_s)
    _delete(store, "minutes", merged_ranges(starts_us, starts_us + QUARTER_HOUR_US))
    _replace(store, QUARTER_HOUR_US, replace(quarters, levels=quarters.levels.flagged(Flag.SPREAD)))
    outbox.note_changed_minutes(store, map(int, minutes_in(starts_us)))


def minutes_in(quarters_us: Ints) -> Ints:
    return (quarters_us[:, None] + np.arange(0, QUARTER_HOUR_US, MINUTE_US)).ravel()


def unfold(store: Store, ranges_us: Iterable[tuple[int, int]]) -> None:
    """Give the folded quarter hours that start within the ranges their rows in `minutes`."""
    store.connection.executemany(
        f"INSERT INTO minutes SELECT {', '.join(_ALL_COLUMNS)} FROM folded_minutes"
        " WHERE place_us >= ? AND place_us < ?",
        ranges_us,
    )


def _quarter_ranges(minutes_us: Ints) -> list[tuple[int, int]]:
    starts_us = np.unique(minutes_us // QUARTER_HOUR_US) * QUARTER_HOUR_US
    return merged_ranges(starts_us, starts_us + QUARTER_HOUR_US)


def _delete(store: Store, table: str, ranges_us: Iterable[tuple[int, int]]) -> None:
    sql = f"DELETE FROM {table} WHERE time_us >= ? AND time_us < ?"
    store.connection.executemany(sql, ranges_us)


def remove_minutes(store: Store, times_us: Ints) -> None:
    """The times are in order."""
    ranges_us = merged_ranges(times_us, times_us + MINUTE_US)
    _delete(
        store, "quarter_hours", [(start, end - QUARTER_HOUR_US + 1) for start, end in ranges_us]
    )
    cut_us = np.array([(start, end - 1) for start, end in ranges_us], np.int64).ravel()
    unfold(store, _quarter_ranges(cut_us))
    for table in ("minutes", "minute_owners"):
        _delete(store, table, ranges_us)
    outbox.note_changed_minutes(store, map(int, times_us))
    rebuild_quarter_hours(store, cut_us)


def change_minute_flags(store: Store, times_us: Ints, add: int, remove: int) -> None:
    """For minutes whose intervals are gone, so that they cannot be summed again."""
    store.connection.executemany(
        "UPDATE minutes SET flags = (flags | ?) & ~? WHERE time_us = ?",
        [(add, remove, time_us) for time_us in times_us.tolist()],
    )
    outbox.note_changed_minutes(store, times_us.tolist())
    rebuild_quarter_hours(store, times_us)


def merged_ranges(starts_us: Ints, ends_us: Ints) -> list[tuple[int, int]]:
    """Ordered ranges, with those that touch or overlap made one."""
    if not len(starts_us):
        return []
    ends_us = np.maximum.accumulate(ends_us)
    apart = starts_us[1:] > ends_us[:-1]
    firsts, lasts = starts_us[np.append(True, apart)], ends_us[np.append(apart, True)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def rebuild_quarter_hours(store: Store, minutes_us: Ints) -> None:
    """From their rows in `minutes`, so none of them may be folded."""
    sql = f"SELECT {', '.join(_ALL_COLUMNS)} FROM minutes WHERE time_us >= ? AND time_us < ?"
    quarters_us = np.unique(minutes_us // QUARTER_HOUR_US) * QUARTER_HOUR_US
    for first in range(0, len(quarters_us), _BATCH_ROWS // 15):
        starts_us = quarters_us[first : first + _BATCH_ROWS // 15]
        spans_us = merged_ranges(starts_us, starts_us + QUARTER_HOUR_US)
        rows = [row for span in spans_us for row in store.execute(f"{sql} ORDER BY 1", *span)]
        minutes = codec.decode_summary(_ALL_COLUMNS, rows, MINUTE_US) if rows else Summary.join([])
        _sum_quarter_hours(store, minutes, starts_us)


def _sum_quarter_hours(store: Store, minutes: Summary, starts_us: Ints) -> None:
    _replace(store, QUARTER_HOUR_US, minutes.over(starts_us / 1e6, starts_us / 1e6 + 900))


def _replace(store: Store, step_us: int, rows: Summary) -> None:
    empty = to_us(rows.levels.duration_s) <= 0
    if empty.any():
        store.connection.executemany(
            f"DELETE FROM {_TABLES[step_us]} WHERE time_us = ?",
            zip(to_us(rows.levels.start_s[empty]).tolist(), strict=True),
        )
        rows = rows[~empty]
    insert_columns(store, "REPLACE", _TABLES[step_us], codec.encode_summary(rows))
