"""A log's rows as numbers, some thousands at a time."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import filterfalse, islice
from operator import itemgetter
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.logs.layout import Layout
from drivers.logs.stamps import AmbiguousDate, Spelling, StampReader, spelling_of, stamp_getter
from drivers.logs.vendors import parse_duration
from drivers.recording import DateOrder
from drivers.tables import Sheet
from drivers.tables.cells import TOO_MANY_CELLS, cell_number, is_number, is_total, overflows
from drivers.tables.delimited import NumberedRow
from dsp.arrays import Floats
from dsp.intervals import Flag

# A block has a row for each of the log's, with these columns and then the levels and bands.
LINE, TIME, OFFSET, DURATION, FLAGS, LEVELS = range(6)

_BATCH_ROWS, _BLOCK_CELLS = 500, 200_000
_MOST_REMEMBERED = 50_000
_NO_VALUE_BELOW_DB, _HIGHEST_DB = -99.0, 200.0
_NOT_SET = re.compile(r"[-/ ]*|-+/.*|0+(\.0*)?|no|false|нет|ok", re.IGNORECASE)


class RowReader:
    def __init__(self, sheet: Sheet, layout: Layout, date_order: DateOrder | None) -> None:
        self.sheet, self.layout = sheet, layout
        self.skipped: Counter[str] = Counter()
        self._indexes = [level.index for level in layout.levels]
        self._indexes += layout.bands.indexes.values() if layout.bands else ()
        self._known_levels: dict[str, float] = {}
        self._stamp_of = stamp_getter(layout.stamp)
        self._stamps = StampReader(layout.spelling, date_order, self._all_stamps)
        self._end_stamps = StampReader(layout.spelling, date_order, self._all_stamps)

    def blocks(self) -> Iterator[Floats]:
        """Small batches die young, which spares the garbage collector; blocks gather them."""
        batches, width = self._batches(), LEVELS + len(self._indexes)
        while some := list(islice(batches, _BLOCK_CELLS // (_BATCH_ROWS * width))):
            yield np.vstack(some)

    def _batches(self) -> Iterator[Floats]:
        rows = self._data_rows()
        while batch := list(islice(rows, _BATCH_ROWS)):
            lines, cells = zip(*batch, strict=True)
            stamps: Any = self._stamps.read_alike(list(map(self._stamp_of, cells)))
            if stamps is None:
                if not (stamped := list(self._stamped_rows(batch))):
                    continue
                lines, stamps, cells = zip(*stamped, strict=True)
            block = np.full((len(lines), LEVELS + len(self._indexes)), np.nan)
            block[:, LINE], block[:, TIME:DURATION] = lines, stamps
            for place, index in enumerate(self._indexes):
                block[:, LEVELS + place] = self._levels(lines, cells, index)
            self._add_durations(block, lines, cells)
            self._add_flags(block, cells)
            yield block

    def _data_rows(self) -> Iterator[NumberedRow]:
        width, layout = len(self.layout.headings), self.layout
        for line, cells in self.sheet.rows():
            if line < layout.first_line:
                continue
            if layout.vendor.ends_at_comment and cells[0].startswith("#"):
                return
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and self.sheet.delimiter == "," and overflows(cells, width):
                raise InputError(f"{self.sheet.place(line)}: {TOO_MANY_CELLS}")
            yield line, cells

    def _all_stamps(self) -> Iterator[str]:
        return (self._stamp_of(cells) for _, cells in self._data_rows())

    def _stamped_rows(
        self, rows: list[NumberedRow]
    ) -> Iterator[tuple[int, tuple[float, float], list[str]]]:
        read, stamp_of = self._stamps.read, self._stamp_of
        for line, cells in rows:
            try:
                yield line, read(stamp_of(cells)), cells
            except AmbiguousDate as error:
                raise InputError(f"{self.sheet.place(line)}: {error}") from None
            except ValueError:
                if is_total(cells) or not any(is_number(cells[i]) for i in self._indexes):
                    self.skipped["of units, text or totals"] += 1
                elif cells[: len(self.layout.headings)] == self.layout.headings:
                    self.skipped["that repeat the header"] += 1
                else:
                    raise self._bad(
                        line, self.layout.stamp[-1], stamp_of(cells), "a time"
                    ) from None

    def _bad(self, line: int, index: int, text: str, what: str) -> InputError:
        place = self.sheet.place(line, self.layout.headings[index])
        return InputError(
            f"{place}: {text.strip()[:40]!r} is not {what}. Mend it or delete the row."
        )

    def _levels(self, lines: Sequence[int], cells: Sequence[list[str]], index: int) -> Floats:
        texts = list(map(itemgetter(index), cells))
        known = self._known_levels
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        for text in filterfalse(known.__contains__, texts):
            try:
                known[text] = _level(text)
            except ValueError:
                raise self._bad(lines[texts.index(text)], index, text, "a level") from None
        levels_db = np.fromiter(map(known.__getitem__, texts), np.float64, len(texts))
        if (too_high := np.flatnonzero(levels_db > _HIGHEST_DB)).size:
            raise self._bad(lines[too_high[0]], index, texts[too_high[0]], "a level in decibels")
        levels_db[levels_db <= _NO_VALUE_BELOW_DB] = np.nan
        if any(level.index == index for level in self.layout.levels):
            levels_db[levels_db == 0] = np.nan  # loggers write 0 while the meter is away
        return levels_db

    def _add_durations(
        self, block: Floats, lines: Sequence[int], cells: Sequence[list[str]]
    ) -> None:
        layout = self.layout
        index = layout.end_stamp[-1] if layout.end_stamp else layout.roles.get("duration")
        if index is None:
            return
        text_of = stamp_getter(layout.end_stamp or [index])
        unit_s = 60 if re.search("min|мин", layout.headings[index].lower()) else 1
        parse = cache(parse_duration)
        for row, text in enumerate(map(text_of, cells)):
            try:
                if layout.end_stamp:
                    block[row, DURATION] = self._until(text, block[row, TIME], block[row, OFFSET])
                elif text.strip():
                    block[row, DURATION] = parse(text) * (1 if ":" in text else unit_s)
            except ValueError:
                raise self._bad(lines[row], index, text, "an end or a duration") from None

    def _until(self, end_text: str, start_s: float, start_offset_s: float) -> float:
        if self.layout.spelling is Spelling.CALENDAR and spelling_of(end_text) is Spelling.CLOCK:
            end_text = f"1970-01-01 {end_text}"
        end_s, offset_s = self._end_stamps.read(end_text)
        duration_s = end_s - start_s - float(np.nan_to_num(offset_s - start_offset_s))
        return duration_s % 86_400 if duration_s < -43_200 else duration_s  # past midnight

    def _add_flags(self, block: Floats, cells: Sequence[list[str]]) -> None:
        def column(role: str, meaning: Callable[[str], int]) -> np.ndarray:
            index, meaning = self.layout.roles.get(role), cache(meaning)
            return np.array([0] if index is None else [meaning(row[index]) for row in cells])

        flags = column("flags", _named_flags) | column("overload", _is_set) * Flag.OVERLOAD
        block[:, FLAGS] = flags | column("under_range", _is_set) * Flag.UNDER_RANGE
        invalid = np.broadcast_to(column("invalid", _is_set) > 0, len(block))
        block[invalid, LEVELS:] = np.nan


def _level(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        number = cell_number(text)
        return math.nan if number is None else number


def _is_set(text: str) -> int:
    return int(not _NOT_SET.fullmatch(text.strip()))


def _named_flags(text: str) -> int:
    return sum({Flag.__members__.get(name, 0) for name in re.findall(r"\w+", text.upper())})
