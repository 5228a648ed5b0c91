"""A measurement from a hand-typed table: form 1, form 4 or form 5."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from drivers.errors import InputError
from drivers.tables import Row, plain, read_rows, read_table
from drivers.tables.cells import cell_number, is_number, is_total
from drivers.tables.headings import match_headings
from drivers.tables.table import HEADER_WITHIN_ROWS, MOST_ROWS
from dsp.events.event import KMH_PER_MS
from dsp.events.speed import FASTEST_MS
from station.protocol.measurement import Measurement, Pass
from station.report.language import Language
from station.standards import gost_20444 as gost
from station.store.surveys import HIGHEST_READING_DB, LOWEST_READING_DB

_LEVEL = {
    "level_dba": [
        *("level", "levels", "sound level", "sound levels", "reading", "readings", "dBA", "dB"),
        *("LA", "LAi", "L Ai", "уровень", "уровни", "уровень звука", "уровни звука", "дБА"),
    ]
}
_PASS = {
    **_LEVEL,
    "type": ["type", "train type", "model", "tram model", "тип", "модель", "вид", "категория"],
    "pass_time_s": ["pass time", "time to pass", "t", "ti", "время проезда", "время прохождения"],
    "speed_ms": ["speed", "v", "vi", "скорость"],
}
_COLUMNS: dict[gost.Flow, dict[str, list[str]]] = {
    "tram": {
        **_PASS,
        "length_m": ["length", "tram length", "длина"],
        "tau_s": ["tau", "τ", "τi", "time above", "тау", "время действия"],
    },
    "rail": {
        **_PASS,
        "head_time_s": [
            *("head", "time of the head", "tгi", "tг", "t г", "голова", "время головы"),
            *("время проезда головной", "время проезда головы", "время проезда головой"),
        ],
        "tail_time_s": [
            *("tail", "time of the tail", "tхi", "tх", "t х", "хвост", "время хвоста"),
            *("время проезда хвостовой", "время проезда хвоста", "время проезда хвостом"),
        ],
    },
}
_TELLING_COLUMNS: dict[gost.Flow, str] = {"rail": "head_time_s", "tram": "length_m"}
_DITTO_WORDS = {plain(word) for word in ("то же", "тоже", "ditto", "same", "do")}
_DITTO_MARK = re.compile(r"""[-–—\s]*(["'«»“”„″〃’]+|//|,,|\|\|)[-–—\s"»”]*""")
_NARROWEST_GRID = 5
_SPEED_DISAGREEMENT = 0.01  # more than rounding to 0.1 m/s explains
_LONGEST_S = 3600
_NOT_A_LEVEL = (
    f"is not a sound level between {LOWEST_READING_DB} and {HIGHEST_READING_DB} dBA. Correct it."
)


def from_table(path: Path, flow: gost.Flow, t: Language) -> Measurement:
    if flow == "road":
        return _road(path, t)
    required = ["level_dba", "pass_time_s"] if flow == "rail" else ["level_dba"]
    table = read_table(path, _COLUMNS[flow], required)
    passes: list[Pass] = []
    for row in table:
        passes.append(_pass(row, flow, passes[-1] if passes else None))
    warnings = [text for n, one in enumerate(passes, 1) for text in _doubts(n, one, t)]
    return Measurement(flow, "table", source_name=path.name, passes=passes, warnings=warnings[:50])


def _road(path: Path, t: Language) -> Measurement:
    cells = _readings(path)
    if not (readings_db := [level for level in cells if level is not None]):
        raise InputError(f"{path} has no readings. Put them under the heading level_dba.")
    missed = len(cells) - len(readings_db)
    warning = t(f"Readings marked as missing: {missed}.", f"Пропущенных отсчётов: {missed}.")
    return Measurement(
        "road",
        "table",
        source_name=path.name,
        readings_db=readings_db,
        warnings=[warning] if missed else [],
    )


def _level(row: Row) -> float:
    if (level_db := row.number("level_dba")) is None:
        raise row.error("level_dba", "the level is missing. Add it, or remove the row.")
    if not LOWEST_READING_DB <= level_db <= HIGHEST_READING_DB:
        raise row.error("level_dba", f"{level_db:g} {_NOT_A_LEVEL}")
    return level_db


def _positive(row: Row, name: str, most: float) -> float | None:
    value = row.number(name)
    if value is not None and not 0.01 <= value <= most:
        raise row.error(name, f"{value:g} is not between 0.01 and {most:g}. Correct it.")
    return value


def _type(row: Row, above: Pass | None) -> str | None:
    text = " ".join(row.text("type").split())
    if plain(text) not in _DITTO_WORDS and not _DITTO_MARK.fullmatch(text):
        return text[:100] or None
    if above is None:
        raise row.error("type", f"{text!r} has no row above it. Write the type.")
    return above.type


def _pass(row: Row, flow: gost.Flow, above: Pass | None) -> Pass:
    speed = _positive(row, "speed_ms", 1000)
    if speed and re.search("км|km", row.table.headings["speed_ms"], re.IGNORECASE):
        speed /= KMH_PER_MS
    one = Pass(
        _type(row, above),
        level_db=_level(row),
        pass_time_s=_positive(row, "pass_time_s", _LONGEST_S),
        head_time_s=_positive(row, "head_time_s", _LONGEST_S),
        tail_time_s=_positive(row, "tail_time_s", _LONGEST_S),
        stated_speed_ms=speed,
        stated_length_m=_positive(row, "length_m", 200),
        action_time_s=_positive(row, "tau_s", _LONGEST_S),
    )
    if flow == "tram" and one.tau_s is None:
        raise row.error(None, "a tram needs pass_time_s and length_m, or else tau_s. Add them.")
    if flow == "rail" and one.pass_time_s is None:
        raise row.error("pass_time_s", "the pass time is missing. Add it, or remove the row.")
    if flow == "rail" and one.speed_ms is None:
        raise row.error(None, "a train needs head_time_s and tail_time_s, or else speed_ms.")
    if (one.speed_ms or 0) > FASTEST_MS:
        raise row.error(None, f"this gives {one.speed_ms:.0f} m/s. Check the times and units.")
    return one


def _doubts(number: int, one: Pass, t: Language) -> Iterator[str]:
    stated_ms, speed_ms = one.stated_speed_ms, one.speed_ms
    if stated_ms and speed_ms and abs(stated_ms / speed_ms - 1) > _SPEED_DISAGREEMENT:
        yield t(
            "Row {}: the table gives {} m/s, but its timings give {} m/s, which is used.",
            "Строка {}: в таблице указано {} м/с, а по временам проезда получается {} м/с; "
            "принято расчётное значение.",
        ).format(number, t.number(stated_ms), t.number(speed_ms))
    if not stated_ms and (one.head_time_s is None) != (one.tail_time_s is None):
        yield t(
            f"Row {number}: the speed rests on one timing only.",
            f"Строка {number}: скорость определена только по одному времени проезда.",
        )


def _readings(path: Path) -> list[float | None]:
    """Form 1's grid, or a column of levels among others. None is a dash or the like."""
    rows = list(islice(read_rows(path), MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise InputError(f"{path} has more rows than the limit of {MOST_ROWS}.")
    heads = [row for row in rows[:HEADER_WITHIN_ROWS] if match_headings(row[1], _LEVEL)]
    for flow, column in _TELLING_COLUMNS.items():
        if any(column in match_headings(cells, _COLUMNS[flow]) for _, cells in heads):
            raise InputError(f"{path} is a table of passes. Use `station protocol {flow}`.")
    if not heads:
        return _grid(path, rows)
    line, heading = heads[-1]
    below = [row for row in rows if row[0] > line]
    heading_width = max(at for at, cell in enumerate(heading) if cell) + 1
    width = max((at + 1 for _, row in below for at, c in enumerate(row) if is_number(c)), default=0)
    if width > heading_width and width >= _NARROWEST_GRID:
        return _grid(path, [row for row in rows if row[0] > heads[0][0] and row not in heads])
    if width > heading_width:
        raise InputError(
            f"{path}, line {line}: there are more columns of numbers than headings. Head each "
            "column, or write the readings 20 to a row; with decimal commas, use semicolons."
        )
    table = read_table(path, _LEVEL, ["level_dba"])
    return [None if row.number("level_dba") is None else _level(row) for row in table]


def _grid(path: Path, rows: list[tuple[int, list[str]]]) -> list[float | None]:
    readings_db: list[float | None] = []
    for line, cells in rows:
        filled = [cell for cell in cells if cell]
        title = not readings_db and 2 * sum(cell[0].isdigit() for cell in filled) <= len(filled)
        numbering = len(filled) > 2 and filled == [str(n + 1) for n in range(len(filled))]
        if title or numbering or is_total(filled[:1]):
            continue
        for column, cell in enumerate(cells, 1):
            try:
                level_db = cell_number(cell)
            except ValueError:
                level_db = -1
            if level_db is not None and not LOWEST_READING_DB <= level_db <= HIGHEST_READING_DB:
                raise InputError(
                    f"{path}, line {line}, column {column}: {cell[:40]!r} {_NOT_A_LEVEL}"
                )
            if cell:
                readings_db.append(level_db)
    return readings_db
