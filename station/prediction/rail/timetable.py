"""Reading a table of trains."""

import re
import unicodedata
from pathlib import Path
from typing import cast

import numpy as np

from drivers.errors import InputError
from drivers.tables import Row, Table, read_table
from dsp.events.event import KMH_PER_MS
from station.monitoring import cells
from station.prediction.periods import DayParts
from station.prediction.rail.emission import Timetable
from station.prediction.tables import bounded, needed
from station.standards.gost_r_53187 import PERIODS
from station.standards.gost_r_54933.source import CATEGORIES, CategoryName, Motion

_COLUMNS = {
    "hour": ["hours", "time of day", "час", "часы", "время суток"],
    "time": ["время"],
    "period": ["период"],
    "type": [*cells.TYPE_HEADINGS, "train type", "train category", "тип поезда", "тип состава"],
    "length_m": ["length", "train length", "l", "длина"],
    "speed_kmh": ["speed", "train speed", "v", "скорость"],
    "pass_time_s": [
        *("pass time", "passing time", "duration", "t", "time s", "time sec"),
        *("время с", "время сек", "время t"),
        *("время прохождения", "время прохода", "время проезда", "время следования"),
        *("длительность", "продолжительность"),
    ],
    "count": ["trains", "number of trains", "количество", "кол во", "число поездов", "поездов"],
    # Named only so that it is not taken for the count of trains.
    "cars": ["количество вагонов", "кол во вагонов", "count of cars"],
    "motion": ["движение", "режим", "характер движения"],
}
# Units that a heading may name and that would be misread without a word.
_FOREIGN_UNITS = {
    "length_m": r"\b(km|км|ft|cars|wagons|ваг\w*)\b",
    "speed_kmh": r"\bmph\b",
    "pass_time_s": r"\b(min|мин)\w*",
    "time": r"^\w+\W+(min|мин)\w*\W*$",
    "count": r"\b(cars|wagons|pairs|ваг\w*|осей|пар)\b",
}
# A meaning, and the beginnings of the other words for it.
_CATEGORY_WORDS = {
    "passenger": ("пасс", "скорый"),
    "freight": ("goods", "груз", "товарн"),
    "emu": ("electric multiple", "suburban", "электроп", "электрич", "эл. поезд", "пригород"),
    "high-speed": ("high speed", "highspeed", "high_speed", "высокоскор", "высоко-скор", "сапсан"),
}
_MOTION_WORDS = {
    "steady": ("constant", "равномер", "постоян"),
    "braking": ("тормож",),
    "accelerating-empty": ("accelerating empty", "ускорение порож", "разгон порож"),
    "accelerating-loaded": ("accelerating loaded", "ускорение груж", "разгон груж"),
}
_PERIOD_WORDS = {"day": ("день", "дн"), "evening": ("вечер",), "night": ("ноч",)}
_ORDINAL_HOUR = re.compile(r"(\d{1,2})\s*-?\s*й\s+час", re.IGNORECASE)


def category_named(text: str) -> CategoryName:
    """By its name in either language, or its number in table 1."""
    folded = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    if numbered := re.fullmatch(r"(?:category |кат(?:егория|\.)? ?)?([1-4])(?:[.,]0+)?", folded):
        return list(CATEGORIES)[int(numbered[1]) - 1]
    try:
        return cast(CategoryName, cells.meaning(re.sub(r"^[1-4]\W+", "", folded), _CATEGORY_WORDS))
    except ValueError:
        raise ValueError(
            f"{text[:40]!r} is not a category of train. Write passenger, freight, emu or "
            "high-speed, their Russian names, or 1 to 4."
        ) from None


def _motion(text: str) -> Motion | None:
    words = " ".join(text.replace(",", " ").split())
    return cast(Motion, cells.meaning(words, _MOTION_WORDS)) if words.strip("-–—") else None


def _when(text: str, parts: DayParts) -> tuple[float, str | None]:
    """The time of day, and the period if that is all the text names."""
    if ordinal := _ORDINAL_HOUR.fullmatch(text):
        if not 1 <= int(ordinal[1]) <= 24:
            raise ValueError("a day has 24 hours.")
        return (parts.starts[0] + int(ordinal[1]) - 1) % 24, None
    if text[:1].isalpha():
        period = cells.meaning(text, _PERIOD_WORDS)
        return parts.starts[[*PERIODS].index(period)], period  # type: ignore[arg-type]
    if not text:
        raise ValueError("give the clock hour from 0 to 23, a time such as 07:35, or day or night.")
    first, *last = (
        cells.clock_h(re.sub(r"[.,]0+$|\s*[hч]\.?$", "", part.strip()))
        for part in re.split("[-–—]", text, maxsplit=1)
    )
    span_h = (last[0] - first) % 24 or 24 if last else 1
    if span_h <= 1:
        return first % 24, None
    crossed = set(parts.index(first + np.arange(0, span_h, 1 / 60)))
    if len(crossed) > 1:
        raise ValueError(f"{text!r} spans more than one period. Give each period its own row.")
    return first % 24, parts.names[crossed.pop()]


def _rows_with_times(table: Table, parts: DayParts) -> list[tuple[Row, float, str | None]]:
    """The hour may also stand in a row of its own above its trains, as in annex A."""
    column = next((name for name in ("hour", "time", "period") if name in table), "")
    found: list[tuple[Row, float, str | None]] = []
    heading: tuple[float, str | None] | None = None
    for row in table:
        filled = [name for name, text in row.cells.items() if text]
        if len(filled) == 1 and _ORDINAL_HOUR.fullmatch(row.text(filled[0])):
            heading = cells.parsed(row, filled[0], lambda text: _when(text, parts))
        elif heading and not row.text(column):
            found.append((row, *heading))
        elif column:
            found.append((row, *cells.parsed(row, column, lambda text: _when(text, parts))))
        else:
            raise InputError(
                f"{table.sheet.place()}: no column is headed 'hour' or 'час'. Add it, with each "
                "train's clock hour, or with day or night."
            )
    return found


def read_timetable(path: Path, parts: DayParts) -> Timetable:
    table = read_table(path, columns=_COLUMNS, required=["type", "length_m", "speed_kmh"])
    for column, units in _FOREIGN_UNITS.items():
        if re.search(units, heading := table.headings.get(column, ""), re.IGNORECASE):
            raise InputError(f"{path}: the column {heading!r} is in other units. Give {column}.")
    # Beside the hour, a bare "time" that is no clock time can only be the pass time.
    timed = "pass_time_s"
    if timed not in table and "hour" in table and not any(":" in row.text("time") for row in table):
        timed = "time"
    in_ms = re.search(r"\b[mм][/_ ]?[sсc](ек)?\b|_ms\b", table.headings["speed_kmh"], re.IGNORECASE)
    kmh = KMH_PER_MS if in_ms else 1.0
    rows = [
        (
            hour,
            kmh * needed(row, "speed_kmh", 1, 600 / kmh),
            needed(row, "length_m", 5, 10_000),
            bounded(row, timed, 0.1, 7200),
            needed(row, "count", 0, 10_000) if "count" in table else 1,
            cells.parsed(row, "type", category_named),
            cells.parsed(row, "motion", _motion),
            period,
        )
        for row, hour, period in _rows_with_times(table, parts)
    ]
    if not any(row[4] for row in rows):
        raise InputError(f"{path} lists no train. Add a row for each, with a count above 0.")
    *numbers, category, motion, period_names = zip(*rows, strict=True)
    hours, speed_kmh, length_m, timed_s, count = np.array(numbers, float)
    return Timetable(
        hours, np.array(category), length_m, speed_kmh, timed_s, count, motion, period_names
    )
