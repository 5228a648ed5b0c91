"""Where data came from. Each imported file and each run of a station is a unit."""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, fields, replace
from enum import StrEnum
from pathlib import PurePath
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.arrays import Ints
from station import __version__
from station.store.codec import FIRST_S, LAST_S, MINUTE_US, to_us
from station.store.database import Store
from station.store.minutes import first_minute_us

NO_UNIT = 0  # of data that was stored before units were, or that needs none


class UnitKind(StrEnum):
    IMPORT = "import"
    RUN = "run"


class State(StrEnum):
    ARRIVING = "arriving"
    KEPT = "kept"
    UNDONE = "undone"
    PURGED = "purged"


@dataclass(frozen=True)
class Unit:
    """What format 1 did not record is None or empty."""

    kind: UnitKind
    start_s: float
    end_s: float
    id: int = NO_UNIT
    state: State = State.KEPT
    unmarked: bool = False
    made_s: float | None = None
    author: str | None = None
    file: str | None = None
    sha256: str | None = None
    format: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    site: dict[str, Any] = field(default_factory=dict)
    site_history: list[Any] = field(default_factory=list)  # of an imported database
    zone_is_borrowed: bool = False
    instrument: dict[str, Any] = field(default_factory=dict)  # with the scale, full_scale_db
    software_version: str = __version__
    interval_count: int | None = None
    duration_s: float | None = None

    @property
    def span(self) -> tuple[float, float]:
        return self.start_s, self.end_s

    @property
    def label(self) -> str:
        """For the log of changes, in no language."""
        return f"{self.id} ({PurePath(self.file).name})" if self.file else str(self.id)

    @property
    def reach_us(self) -> tuple[int, int]:
        """Its span in whole minutes, which holds the start of each of its rows."""
        first_us, last_us = to_us(self.start_s), to_us(self.end_s)
        return first_us // MINUTE_US * MINUTE_US, (last_us // MINUTE_US + 1) * MINUTE_US


_DESCRIBED = [each.name for each in fields(Unit)[6:]]


def save_unit(store: Store, unit: Unit) -> Unit:
    """One that has no id yet gets the next."""
    described = {name: value for name, value in asdict(unit).items() if name in _DESCRIBED}
    (number,) = store.execute(
        "INSERT INTO units VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
        " SET unmarked = excluded.unmarked, description = excluded.description RETURNING id",
        *(unit.id or None, str(unit.kind), str(unit.state), unit.state is State.ARRIVING),
        *(unit.unmarked, to_us(unit.start_s), to_us(unit.end_s)),
        json.dumps(described),
    ).fetchall()[0]
    return replace(unit, id=number)


def set_state(store: Store, unit_id: int, state: State) -> None:
    """What the new state makes needless stays until `shelf.tidy` has removed it."""
    store.execute("UPDATE units SET state = ?, untidy = 1 WHERE id = ?", str(state), unit_id)


def extend_unit(store: Store, unit_id: int, start_s: float, end_s: float) -> None:
    store.execute(
        "UPDATE units SET time_us = min(time_us, ?), end_us = max(end_us, ?) WHERE id = ?",
        *(to_us(start_s), to_us(end_s), unit_id),
    )


def first_own_s(store: Store, unit_id: int, from_s: float) -> float:
    """The start of a unit's first interval from a time on, or else that time."""
    sql = "SELECT min(time_us) FROM intervals WHERE time_us >= ? AND unit = ?"
    first_us: int | None = store.value(sql, to_us(from_s), unit_id)
    return from_s if first_us is None else first_us / 1e6


def own_minutes(
    store: Store, unit_id: int, start_s: float = FIRST_S, end_s: float = LAST_S
) -> None:
    """Give a unit the minutes of a span that have no intervals behind them."""
    store.execute(
        "INSERT OR IGNORE INTO minute_owners SELECT time_us, ? FROM bare_minutes"
        " WHERE time_us > ? AND time_us < ?",
        *(unit_id, to_us(start_s) - MINUTE_US, to_us(end_s)),
    )


def follow_moved_rows(store: Store, first_us: int, end_us: int) -> None:
    """Fit the spans of the units whose rows have just been moved into this range."""
    for (unit_id,) in store.execute(
        "SELECT DISTINCT unit FROM kept_intervals WHERE time_us >= ? AND time_us < ?",
        *(first_us, end_us),
    ).fetchall():
        store.execute(
            """UPDATE units SET
                time_us = min(
                    coalesce((SELECT min(time_us) FROM minute_owners WHERE unit = ?1), ?3),
                    (SELECT min(time_us) FROM intervals
                        WHERE unit = ?1 AND time_us >= min(units.time_us, ?2))),
                end_us = (SELECT time_us + duration_us FROM intervals
                    WHERE unit = ?1 AND time_us < max(units.end_us, ?3) ORDER BY time_us DESC)
            WHERE id = ?1""",
            *(unit_id, first_us, end_us),
        )


def read_units(store: Store) -> list[Unit]:
    """In the order in which they were made. One that is still arriving is left out."""
    return select_units(store, "state != 'arriving'") or _earlier_units(store)


def kept_units(store: Store) -> list[Unit]:
    return select_units(store, "state = 'kept'")


def counted_units(store: Store, start_s: float, end_s: float) -> list[int]:
    """The ids of the kept units that reach into a span."""
    kept = (unit for unit in read_units(store) if unit.state is State.KEPT)
    return [u.id for u in kept if u.start_s < end_s - 0.002 and u.end_s > start_s + 0.002]


def find_unit(store: Store, unit_id: int) -> Unit | None:
    return next(iter(select_units(store, "id = ?", unit_id)), None)


def read_unit(store: Store, unit_id: int) -> Unit:
    for unit in read_units(store):
        if unit.id == unit_id:
            return unit
    raise InputError.saying(
        "{path} has no import or run {number}. `station import --list` shows them.",
        path=store.path,
        number=str(unit_id),
    )


def select_units(store: Store, condition: str, *parameters: object) -> list[Unit]:
    rows = store.execute(
        "SELECT kind, time_us, end_us, id, state, unmarked, description FROM units"
        f" WHERE {condition} ORDER BY id",
        *parameters,
    )
    return [
        Unit(UnitKind(kind), a / 1e6, b / 1e6, number, State(state), bool(old), **json.loads(text))
        for kind, a, b, number, state, old, text in rows
    ]


def adopt_earlier_data(store: Store) -> None:
    """Give units to what was stored without them. Call it before the first unit is made."""
    if not store.value("SELECT 1 FROM units"):
        for unit in _earlier_units(store):
            save_unit(store, unit)


def _earlier_units(store: Store) -> list[Unit]:
    """One for each change of instrument. An import named its file there."""
    first_us = first_minute_us(store)
    if first_us is None:
        return []
    uses = store.rows("SELECT * FROM instruments ORDER BY time_us") or [{"time_us": first_us}]
    starts_us = [use.pop("time_us") for use in uses]
    if first_us + MINUTE_US <= starts_us[0]:
        starts_us[0] = first_us
    units: list[Unit] = []
    for use, start_us, next_us in zip(uses, starts_us, [*starts_us[1:], 2**62], strict=True):
        end_us = store.value(
            # In a copy, the fetched seconds may end long before the minutes do.
            "SELECT CASE WHEN fine_us IS NULL OR fine_us <= minute_us THEN min(minute_us + ?3, ?2)"
            " ELSE fine_us END FROM (SELECT (SELECT time_us + duration_us FROM intervals"
            "  WHERE time_us >= ?1 AND time_us < ?2 ORDER BY time_us DESC) AS fine_us,"
            " (SELECT max(time_us) FROM minutes WHERE time_us > ?1 - ?3 AND time_us < ?2"
            "  AND (time_us + ?3 <= ?2 OR NOT EXISTS (SELECT 1 FROM intervals"
            "   WHERE time_us >= ?1 AND time_us < ?2))) AS minute_us)",
            *(start_us, next_us, MINUTE_US),
        )
        if end_us is not None:
            is_file = use.get("driver") == "file"
            units.append(
                Unit(
                    UnitKind.IMPORT if is_file else UnitKind.RUN,
                    *(start_us / 1e6, end_us / 1e6),
                    id=len(units) + 1,
                    unmarked=True,
                    file=use["origin"] if is_file else None,
                    site=store.setting("site") or {},
                    site_history=store.setting("site_history") or [],
                    zone_is_borrowed=bool(store.setting("zone_is_borrowed")),
                    software_version=use.pop("software_version", __version__),
                    instrument=use,
                )
            )
    return units


def owners_at(store: Store, times_us: Ints, marks: Ints) -> Ints:
    """The units of rows that have these times, and these values in their column `unit`."""
    owners = marks.copy()
    if (marks == NO_UNIT).any():
        sql = "SELECT id, time_us, end_us FROM units WHERE unmarked AND state = 'kept'"
        for number, start_us, end_us in store.execute(sql):
            owners[(marks == NO_UNIT) & (times_us >= start_us) & (times_us < end_us)] = number
    return owners


def are_imports(store: Store, owners: Ints) -> np.ndarray:
    rows = store.execute("SELECT id FROM units WHERE kind = 'import'")
    return np.isin(owners, [number for (number,) in rows])


def note_record(store: Store, unit_id: int, kind: str, key: int | str) -> None:
    if unit_id != NO_UNIT:
        store.execute("INSERT OR IGNORE INTO unit_records VALUES (?, ?, ?)", kind, key, unit_id)


def record_owners(store: Store, kind: str) -> dict[Any, int]:
    return dict(store.execute("SELECT key, unit FROM unit_records WHERE kind = ?", kind))


def listed(unit_ids: Collection[int]) -> str:
    """For SQL's IN."""
    return f"({', '.join(str(int(number)) for number in unit_ids)})"
