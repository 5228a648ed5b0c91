"""The tables that go with trains and aircraft: the timetable, and what is set for each type."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from drivers.message import Message
from drivers.tables import Row, plain, read_table
from station.core import cells
from station.core.train_types import UNCLASSIFIED, type_key
from station.core.vocabulary import TIMETABLE_COLUMNS, TYPE_RULE_COLUMNS
from station.standards.gost_r_53187 import PERIODS

_MAX_SEASONS = 24


@dataclass(frozen=True)
class TypeRule:
    """Limits are for a single pass (8.4.3). NaN is none."""

    characters: frozenset[str] = frozenset()
    lamax_limit_db: float = math.nan
    lae_limit_db: float = math.nan


def read_type_rules(path: Path) -> dict[str, TypeRule]:
    rules: dict[str, TypeRule] = {}
    for row in read_table(path, columns=TYPE_RULE_COLUMNS, required=["type"]):
        if (key := _type_of(row)) in rules:
            raise row.error("type", "this type has a row already. Keep one of them.")
        limits = cells.level_db(row, "LAmax"), cells.level_db(row, "LAE")
        rules[key] = TypeRule(cells.characters(row), *limits)
    if all(rule == TypeRule() for rule in rules.values()):
        raise InputError(f"{path} sets nothing. Add a column headed LAmax, LAE or character.")
    return rules


def _type_of(row: Row) -> str:
    if not row.text("type"):
        raise row.error("type", f"name the type, or write {UNCLASSIFIED}.")
    return type_key(row.text("type"))


@dataclass(frozen=True)
class TimetableDay:
    season: str
    kind: cells.DayKind
    weight: float  # its share of all days
    counts: Mapping[str, Sequence[float]]  # by type and period


def read_timetable(path: Path, measured_types: Mapping[str, str]) -> list[TimetableDay]:
    """A working and a weekend day for each season. A row with no season holds in all of them.

    `measured_types` gives each type's name by its key.
    """
    rows = list(read_table(path, columns=TIMETABLE_COLUMNS, required=["type", *PERIODS]))
    lengths = _season_lengths(path, rows)
    counts: dict[tuple[str, cells.DayKind], dict[str, list[float]]] = {
        (season, kind): {} for season in lengths for kind in cells.DAYS_IN_WEEK
    }
    listed: set[tuple[str, cells.DayKind, str]] = set()
    for row in rows:
        key, passes = _type_of(row), [_passes(row, period) for period in PERIODS]
        if key not in measured_types and any(passes):
            raise row.error(
                "type",
                Message(
                    "no pass of {!r} was measured; the measured types are: {}. Correct the name, "
                    "or give passes their type with `station correct`.",
                    row.text("type"),
                    ", ".join(measured_types.values()) or "none",
                ),
            )
        for season in [_season_of(row)] if _season_of(row) else lengths:
            for kind in cells.day_kinds(row):
                if (entry := (season, kind, plain(row.text("type")))) in listed:
                    raise row.error(
                        "type",
                        Message("this type has a row already. Tell them apart by days or season."),
                    )
                listed.add(entry)
                # Timetables list express and other passenger trains apart, and both are one type.
                earlier = counts[season, kind].get(key, [0.0] * len(PERIODS))
                counts[season, kind][key] = [a + b for a, b in zip(earlier, passes, strict=True)]
    year_days = sum(lengths.values())
    return [
        TimetableDay(season, kind, lengths[season] / year_days * cells.DAYS_IN_WEEK[kind] / 7, own)
        for (season, kind), own in counts.items()
    ]


def _passes(row: Row, period: str) -> float:
    count = cells.count(row, period)
    if count is None and row.text(period) not in ("-", "–", "—"):
        raise row.error(period, "give the number of passes, or 0 if there are none.")
    return count or 0.0


def _season_of(row: Row) -> str:
    return row.text("season").casefold()


def _season_lengths(path: Path, rows: Sequence[Row]) -> dict[str, float]:
    lengths: dict[str, float] = {}
    for row in rows:
        if season := _season_of(row):
            days = cells.count(row, "season_days") or lengths.get(season, 0.0)
            if lengths.get(season) not in (None, 0.0, days):
                raise row.error("season_days", "an earlier row gives this season another length.")
            lengths[season] = days
    if len(lengths) <= 1:
        return {next(iter(lengths), ""): 1.0}
    if not all(lengths.values()) or not 360 <= sum(lengths.values()) <= 366:
        raise InputError(
            f"{path}: the seasons must make up a year. Give each its length in days in a column "
            "headed season_days."
        )
    if len(lengths) > _MAX_SEASONS:
        raise InputError(f"{path} names more than {_MAX_SEASONS} seasons. Merge some.")
    return lengths
