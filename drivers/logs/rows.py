"""A log's rows as numbers, read by columns, some thousands at a time."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from drivers.errors import InputError
from drivers.logs.columns import Role, weighting_of_unit
from drivers.logs.faults import Faults
from drivers.logs.fields import (
    DURATION,
    FLAGS,
    LEVELS,
    LINE,
    OFFSET,
    TIME,
    has_levels,
    only,
    stamps_s,
)
from drivers.logs.header import names_levels
from drivers.logs.layout import Layout
from drivers.logs.levels import UNIT_IN_CELL
from drivers.logs.marks import read_marks
from drivers.logs.remarks import Remarks
from drivers.logs.row_times import RowTimes
from drivers.logs.sensors import Sensors
from drivers.message import Message
from drivers.recording import Hints, Question, Unclear, listed
from drivers.tables import Sheet
from drivers.tables.blocks import Block
from drivers.tables.cells import TOO_MANY_CELLS, cell_number, is_number, is_total, overflows
from dsp.arrays import Bools, Floats
from dsp.intervals import Flag

_NO_VALUE_BELOW_DB, _HIGHEST_DB = -99.0, 200.0
_HIGHEST_LEQ_DB = 160.0  # one such second would be 96 dB over a whole month
_GIVE_UP_AFTER_ROWS = 20_000
_MAX_VALUES_OFFERED = 1000
_TOTAL = re.compile(r"\W*(grand total|total|overall|итого|всего)\b", re.IGNORECASE)
_WEIGHTINGS = (None, "", "A", "C", "Z")


class RowReader:
    def __init__(self, sheet: Sheet, layout: Layout, hints: Hints, faults: Faults) -> None:
        self.sheet, self.layout, self._hints, self._faults = sheet, layout, hints, faults
        self.sensors = Sensors(sheet, layout)
        self.times = RowTimes(sheet, layout, hints, self._cells)
        self.skipped: Counter[str] = Counter()
        self.cut_line: int | None = None
        self.totals_db: list[float] = []  # the LAeq in the file's own summaries
        self.is_dbfs: bool | None = None
        self._headings, self._indexes = layout.header.headings, layout.value_indexes
        self._quantities = list(layout.quantities)
        leqs = [index for index, level in layout.levels.columns.items() if level.quantity == "LAeq"]
        self._has_leq = bool(leqs)
        self._main = (leqs or self._indexes)[0]  # a row is as good as this cell
        self.remarks = Remarks(sheet, layout, self._main)
        self._keeps_empty_rows = not (layout.hours or layout.is_joined)  # they end the row before

    def blocks(self) -> Iterator[Floats]:
        for block in self._cells():
            times = self.times.read(block)
            is_stamped = ~np.isnan(times[0])
            self._pass_over(block.only(~is_stamped))
            is_good = is_stamped & ~self._overflowing(block, is_stamped)
            block, times = block.only(is_good), only(times, is_good)
            if len(block):
                bad_before = self._faults.bad_rows
                rows = (
                    self._day_rows(block, times) if self.layout.hours else self._rows(block, times)
                )
                empty = rows.shape[1] - int(np.count_nonzero(has_levels(rows)))
                self.skipped["empty"] += max(empty - self._faults.bad_rows + bad_before, 0)
                rows = only(rows, ~np.isnan(rows[TIME]))
                rows = rows if self._keeps_empty_rows else only(rows, has_levels(rows))
                if rows.size:
                    yield rows

    def _cells(self) -> Iterator[Block]:
        """The rows under the header that were asked for."""
        in_summary, previous = False, [""] * len(self._headings)
        offered: dict[int, set[str]] = {index: set() for index in self.layout.where}
        found, self.totals_db = False, []
        for block in self.sheet.blocks():
            block = block.only(block.lines >= self.layout.header.first_line)
            if self.layout.vendor.has_sections:
                block, in_summary = self._outside_summaries(block, in_summary)
            block = self._selected(block, offered)
            if not len(block):
                continue
            last, found = block.row(-1, len(self._headings)), True
            if self.sheet.is_cut_off(block.lines[-1]):
                previous = block.row(-2, len(self._headings)) if len(block) > 1 else previous
                if self._is_half_written(last, previous):
                    self.cut_line = int(block.lines[-1])
                    block = block.only(block.lines < self.cut_line)
            previous = last
            if len(block):
                yield block
        if not found and offered:
            raise self._none_selected(offered)

    def _outside_summaries(self, block: Block, in_summary: bool) -> tuple[Block, bool]:
        """More rows may follow a summary, as when logs are joined."""
        kept = np.full(len(block), not in_summary)
        for row in np.flatnonzero(block.column(0).starts_with("#")).tolist():
            name = block.row(row)[0]
            in_summary = not re.fullmatch(r"#.*Results( +L\w+)? *", name, re.IGNORECASE)
            kept[row], kept[row + 1 :] = False, not in_summary
            if "whole log period" in name and (index := self.layout.levels.running) is not None:
                below = range(row + 1, min(row + 4, len(block)))
                self._keep_totals([block.row(n, len(self._headings))[index] for n in below])
        return block.only(kept), in_summary

    def _keep_totals(self, texts: list[str]) -> None:
        numbers = (cell_number(text) or 0.0 for text in texts if is_number(text))
        self.totals_db += [number for number in numbers if 0 < number <= _HIGHEST_DB]

    def _selected(self, block: Block, offered: dict[int, set[str]]) -> Block:
        for index, value in self.layout.where.items():
            texts, places = block.column(index).distinct()
            if len(offered[index]) < _MAX_VALUES_OFFERED:
                offered[index].update(filter(None, map(str.strip, texts)))
            fits = [text.strip().casefold() == value.casefold() for text in texts]
            block = block.only(np.array(fits, np.bool_)[places])
        return block

    def _none_selected(self, offered: dict[int, set[str]]) -> InputError:
        index = next((n for n in reversed(offered) if offered[n]), next(iter(offered)))
        name, values = self.layout.header.name(index), sorted(offered[index])
        labels = {f"{name}={value}": value for value in values}
        message = Message(
            "{}: no row has {!r} there. It holds {}. Give one of those with --where.",
            self.sheet.place(column=self._headings[index]),
            self.layout.where[index],
            listed(values),
        )
        question = Question.among(Message("Whose rows are to be read?"), "--where", labels)
        return Unclear(message, question)

    def _is_half_written(self, cells: list[str], previous: list[str]) -> bool:
        """Whether a last line stops before its last level is whole, as at a power cut."""
        index = max(self._indexes)
        if any(map(str.strip, cells[index + 1 :])) or not is_number(previous[index]):
            return False
        text = cells[index].strip()
        has_lost_a_digit = re.fullmatch(r"\d\d?", text) and 5 * int(text) < (
            cell_number(previous[index]) or 0
        )
        return has_lost_a_digit or (not text and not is_total(cells) and index > min(self._indexes))

    def _pass_over(self, block: Block) -> None:
        """Rows with no time."""
        header = _filled(self.layout.header.cells)
        for row in range(len(block)):
            cells = block.row(row, len(self._headings))
            if not (filled := _filled(cells)):
                continue
            if filled == header:
                self.skipped["header"] += 1
            elif names_levels(cells):
                raise InputError.saying(
                    "{}: a table with other columns starts here. Save each table in a file of its "
                    "own.",
                    self.sheet.place(int(block.lines[row])),
                )
            elif is_total(cells) or not any(is_number(cells[index]) for index in self._indexes):
                self.skipped["text"] += 1
                self.remarks.add(int(block.lines[row]), cells)
                if any(map(_TOTAL.match, cells)) and not self.layout.hours:
                    self._keep_totals([cells[self._main]])
            elif stamp := self.layout.stamp:
                why = Message("{!r} is not a time.", stamp.text(cells)[:40])
                self._faults.rows += 1
                self._faults.add(
                    block.lines[row : row + 1], [why].__getitem__, self._headings[stamp.index]
                )
        self._faults.refuse_if_many(_GIVE_UP_AFTER_ROWS)

    def _overflowing(self, block: Block, is_stamped: Bools) -> Bools:
        found, width = np.zeros(len(block), np.bool_), len(self._headings)
        if self.sheet.delimiter == "," and (block.widths > width).any():
            spare = block.row_bytes(width) > block.widths - width  # more than delimiters
            for row in np.flatnonzero(is_stamped & (block.widths > width) & spare).tolist():
                found[row] = overflows(block.row(row), width)
            self._faults.rows += int(found.sum())
            self._faults.add(block.lines[found], lambda _: TOO_MANY_CELLS)
        return found

    def _rows(self, block: Block, times: Floats) -> Floats:
        layout = self.layout
        bands = list(layout.bands.indexes.values()) if layout.bands else []
        rows = np.full((LEVELS + len(self._quantities) + len(bands), len(block)), np.nan)
        rows[LINE], rows[TIME], rows[OFFSET] = block.lines, times[0], times[1]
        self._faults.rows += len(block)
        self.sensors.add(block, stamps_s(rows))
        rows[FLAGS], is_void = read_marks(block, layout.roles)
        for index in sorted(self._indexes, key=lambda index: index != self._main):
            levels_db, is_bad = self._levels(block, index, is_void, index == self._main)
            if index == self._main:
                is_void |= is_bad
            if index in layout.levels.columns:
                self._put(rows, block, index, levels_db)
            else:
                rows[bands.index(index) - len(bands)] = levels_db
        is_void |= self._add_durations(rows, block, is_void)
        is_void |= self._strays(rows, block, is_void)
        if self.is_dbfs:
            rows[FLAGS] = rows[FLAGS].astype(np.int64) | Flag.ESTIMATED_SCALE
        if Role.FLAGS in layout.roles:  # our own export has no number for digital silence
            is_silent = (rows[FLAGS].astype(np.int64) & Flag.SILENCE > 0) & ~has_levels(rows)
            rows[LEVELS:, is_silent] = -np.inf
        rows[LEVELS:, is_void] = np.nan
        return rows

    def _day_rows(self, block: Block, times: Floats) -> Floats:
        """A row for each hour of each day."""
        self.sensors.add(block, times[0])
        flags, is_void = read_marks(block, self.layout.roles)
        rows = np.empty((LEVELS + 1, len(block), len(self.layout.hours)))
        rows[LINE], rows[OFFSET], rows[FLAGS] = (
            block.lines[:, None],
            times[1, :, None],
            flags[:, None],
        )
        rows[DURATION] = 3600
        for index, hour in self.layout.hours.items():
            rows[TIME, :, hour] = times[0] + 3600 * hour
            rows[LEVELS, :, hour] = self._levels(block, index, is_void, True)[0]
        rows[LEVELS, is_void] = np.nan
        self._faults.rows += rows[0].size
        return rows.reshape(len(rows), -1)

    def _levels(
        self, block: Block, index: int, is_void: Bools, loses_row: bool
    ) -> tuple[Floats, Bools]:
        """NaN where there is none, and which of those cells are bad."""
        cells = block.column(index)
        if self.layout.levels.units.get(index) == index:
            cells = cells.respelt(lambda text: UNIT_IN_CELL.sub("", text))
        levels_db = cells.numbers()
        is_band = not self.layout.hours and index not in self.layout.levels.columns
        levels_db[levels_db <= _NO_VALUE_BELOW_DB] = np.nan
        if not is_band:
            levels_db[levels_db == 0] = np.nan  # loggers write 0 while the meter is away
            self._settle_scale(levels_db)
        if self.is_dbfs:
            levels_db += self._hints.full_scale_db or 0.0
        highest_db = _HIGHEST_LEQ_DB if index == self._main and self._has_leq else _HIGHEST_DB
        is_bad = (levels_db > highest_db) | (not is_band and levels_db < 0)
        shown = np.flatnonzero(is_bad & ~is_void)

        def why(n: int) -> Message:
            text = cells.text(shown[n]).strip()[:40]
            if is_number(text):
                return Message("{!r} is not a level in decibels.", text)
            return Message("{!r} is not a level.", text)

        self._faults.add(block.lines[shown], why, self._headings[index], loses_row)
        levels_db[is_bad] = np.nan
        return levels_db, is_bad

    def _settle_scale(self, levels_db: Floats) -> None:
        """By the first levels. One negative number again and again is a logger's mark instead."""
        if self.is_dbfs is not None or not len(given_db := levels_db[np.isfinite(levels_db)]):
            return
        negative_db = given_db[given_db < 0]
        self.is_dbfs = 2 * len(negative_db) > len(given_db) and bool(np.ptp(negative_db) > 0)
        if self.is_dbfs and self._hints.full_scale_db is None:
            message = Message(
                "{}: the levels are negative, so they count from the recorder's full scale (dBFS) "
                "and are no sound levels. Calibrate the recorder and measure again, or give the "
                "level that 0 dBFS stands for with --full-scale.",
                self.sheet.place(),
            )
            question = Question(Message("What level does full scale stand for?"), "--full-scale")
            raise Unclear(message, question)

    def _put(self, rows: Floats, block: Block, index: int, levels_db: Floats) -> None:
        """Under the quantity that the heading and each row's own unit make."""
        level = self.layout.levels.columns[index]
        own = LEVELS + self._quantities.index(level.quantity)
        if (unit_index := self.layout.levels.units.get(index)) is None:
            rows[own] = levels_db
            return
        units, is_given = block.column(unit_index), ~np.isnan(levels_db)
        kinds = units.meanings(lambda text: _WEIGHTINGS.index(weighting_of_unit(text)))
        for kind, weighting in enumerate(_WEIGHTINGS[1:], 1):
            if stated := level.weighted(weighting) if weighting else level:
                some = is_given & (kinds == kind)
                rows[LEVELS + self._quantities.index(stated.quantity), some] = levels_db[some]
        bad = np.flatnonzero(is_given & (kinds == 0))
        self._faults.add(
            block.lines[bad],
            lambda n: Message(
                "{!r} is not dB(A), dB(C) or dB(Z).", units.text(bad[n]).strip()[:40]
            ),
            self._headings[unit_index],
            index == self._main,
        )

    def _add_durations(self, rows: Floats, block: Block, is_void: Bools) -> Bools:
        """Gives the rows whose length cannot be read."""
        index, rows[DURATION] = self.times.durations_s(block, rows[TIME], rows[OFFSET])
        is_bad: Bools = np.isinf(rows[DURATION])
        if index is not None and (bad := np.flatnonzero(is_bad & ~is_void)).size:
            self._faults.add(
                block.lines[bad],
                lambda n: Message(
                    "{!r} is not an end or a duration.", block.column(index).text(bad[n])[:40]
                ),
                self._headings[index],
            )
        rows[DURATION, is_bad] = np.nan
        return is_bad

    def _strays(self, rows: Floats, block: Block, is_void: Bools) -> Bools:
        """A lone stamp a month or more from neighbours that follow each other."""
        is_stray, steps_s = np.zeros(len(block), np.bool_), np.diff(rows[TIME])
        if self.layout.stamp and (far := np.abs(steps_s) > 30 * 86_400).any():
            is_stray[1:-1] = far[1:] & far[:-1] & (np.abs(steps_s[1:] + steps_s[:-1]) <= 7200)
            bad, text_of = np.flatnonzero(is_stray & ~is_void), self.layout.stamp.text
            self._faults.add(
                block.lines[bad],
                lambda n: Message(
                    "{!r} is far from the times before and after it.",
                    text_of(block.row(bad[n], len(self._headings)))[:40],
                ),
            )
            rows[TIME, is_stray] = np.nan
        return is_stray


def _filled(cells: list[str]) -> list[str]:
    return [text.lower() for cell in cells if (text := cell.strip(' \t\xa0\ufeff\x1a"'))]
