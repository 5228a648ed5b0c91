"""Many rows in few statements, with as few bound values as will do: binding costs the most."""

from collections.abc import Sequence
from functools import lru_cache
from math import isqrt
from typing import Any

from station.store.codec import Columns
from station.store.database import Store

# SQLite keeps no journal by which to undo such a statement. The transaction around it must.
QUICK_INSERT = "INSERT OR FAIL"

_MAX_PARAMETERS = 999  # of a statement, in SQLite before 3.32
_MIN_ROWS_FOR_OWN_SQL = 500  # fewer are not worth compiling a new statement


def insert_columns(store: Store, verb: str, table: str, columns: Columns) -> None:
    """A column that never changes is written in the SQL, and so is the step of even times."""
    times_us = columns["time_us"]
    count, others = len(times_us), {name: columns[name] for name in columns if name != "time_us"}
    is_many = count >= _MIN_ROWS_FOR_OWN_SQL
    if verb == "REPLACE" and is_many and _is_free(store, table, times_us):
        verb = QUICK_INSERT
    marks = [_mark(values) if is_many else "?" for values in others.values()]
    bound = [values for values, mark in zip(others.values(), marks, strict=True) if mark == "?"]
    step_us = times_us.step if is_many and isinstance(times_us, range) else None
    if step_us is None:
        bound.insert(0, times_us)
    flat = bound[0] if len(bound) == 1 else _interleaved(bound, count)
    head, done = f"{verb} INTO {table} (time_us, {', '.join(others)})", 0
    most = _MAX_PARAMETERS // (len(bound) + 1)
    for rows in (most, isqrt(most), 1):
        if not (firsts := range(done, count - rows + 1, rows)):
            continue
        parts = (flat[first * len(bound) : (first + rows) * len(bound)] for first in firsts)
        store.connection.executemany(
            _statement(head, ", ".join(marks), rows, step_us),
            parts
            if step_us is None
            else ([times_us[n], *part] for n, part in zip(firsts, parts, strict=True)),
        )
        done += rows * len(firsts)


@lru_cache(64)
def _statement(head: str, marks: str, rows: int, step_us: int | None) -> str:
    times = ("?" if step_us is None else f"?1 + {n * step_us}" for n in range(rows))
    return f"{head} VALUES " + ", ".join(f"({time}, {marks})" for time in times)


def _is_free(store: Store, table: str, times_us: Sequence[int]) -> bool:
    """Whether the times are even, and so all different, and the table has none among them."""
    if not isinstance(times_us, range) or times_us.step < 0:
        return False
    sql = f"SELECT 1 FROM {table} WHERE time_us BETWEEN ? AND ? LIMIT 1"
    return not store.value(sql, times_us[0], times_us[-1])


def _interleaved(columns: list[Sequence[Any]], count: int) -> list[Any]:
    flat: list[Any] = [None] * (count * len(columns))
    for place, values in enumerate(columns):
        flat[place :: len(columns)] = values
    return flat


def _mark(values: Sequence[Any]) -> str:
    first = values[0]
    if (
        not isinstance(first, int | None)
        or first != values[-1]
        or values.count(first) < len(values)
    ):
        return "?"
    return "NULL" if first is None else str(int(first))
