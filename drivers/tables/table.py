"""A hand-typed table: its header found under any title, and its columns known by name."""

import logging
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path

from drivers.errors import InputError
from drivers.message import Message
from drivers.tables.cells import (
    TOO_MANY_CELLS,
    cell_number,
    is_number,
    is_total,
    numbers_the_columns,
    overflows,
)
from drivers.tables.delimited import NumberedRow
from drivers.tables.headings import match_headings, plain
from drivers.tables.sheets import Sheet, read_sheets

MAX_ROWS = 200_000
HEADER_WITHIN_ROWS = 200

_UNIT_NAME = (
    r"(db|дб) ?\(?[acаzс]?\)?|[kmc]?m|[кмс]?м|m?s|sec|м?с|сек|min|мин|h|hr|ч|час|сут|day|k?hz|к?гц"
    r"|pcs|шт|ед|veh|авт|ваг|°[cс]?|deg|град|[hk]?pa|[гк]?па|%"
)
_UNIT = re.compile(
    rf"[\[(][^\W\d]{{1,4}}(/[^\W\d]{{1,3}})?\.?[\])]|({_UNIT_NAME})\.?(/({_UNIT_NAME}))?|[-–—]",
    re.IGNORECASE,
)
_Columns = Mapping[str, Sequence[str]]


@dataclass(eq=False)
class Table:
    """`headings` has the file's own heading for each column that was found."""

    sheet: Sheet
    headings: dict[str, str]
    unread: list[str] = field(default_factory=list)  # the headings that fit no column
    rows: list["Row"] = field(default_factory=list)
    # The mark that may group thousands here, which makes "1,200" or "1.200" ambiguous.
    grouping_marks: str = ""

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.headings


@dataclass(frozen=True, eq=False)
class Row:
    table: Table
    line: int
    cells: dict[str, str]

    def text(self, name: str) -> str:
        """Empty if the cell is, or if the table lacks the column."""
        return self.cells.get(name, "")

    def number(self, name: str) -> float | None:
        text = self.text(name)
        grouped = re.fullmatch(r"-?[1-9]\d{0,2}([.,])\d{3}", text)
        if grouped and grouped[1] in self.table.grouping_marks:
            whole = text.replace(grouped[1], "")
            raise self.error(
                name, Message("{0!r} may be {1} or a fraction. Write {1} or {0}0.", text, whole)
            )
        try:
            return cell_number(text)
        except ValueError:
            raise self.error(
                name, Message("{!r} is not a number. Write digits only.", text[:40])
            ) from None

    def error(self, name: str | None, message: str) -> InputError:
        place = self.table.sheet.place(self.line, self.table.headings.get(name or ""))
        return InputError.saying("{}: {}", place, message)


def read_table(path: Path, columns: _Columns, required: Sequence[str] = ()) -> Table:
    """`columns` gives each column's other headings. Rows of units and of totals are passed over."""
    with read_sheets(path) as sheets:
        headers = [(sheet, _find_header(sheet, columns, required)) for sheet in sheets]
        fitting = [(s, h) for s, h in headers if h.places and h.places.keys() >= set(required)]
        if not fitting:
            sheet, header = max(headers, key=lambda pair: len(pair[1].places))
            lacking = [name for name in required if name not in header.places] or list(columns)
            names = " / ".join(map(repr, dict.fromkeys([lacking[0], *columns[lacking[0]][:3]])))
            raise InputError.saying(
                "{}: no column is headed {}. Add it.", sheet.place(header.line), names
            )
        tables = [table for sheet, header in fitting if (table := _read(sheet, header))]
    if len(tables) > 1:
        names = ", ".join(repr(table.sheet.name) for table in tables)
        raise InputError.saying(
            "{}: the sheets {} each hold such a table. Keep one in the file.", path, names
        )
    if not tables:
        raise InputError.saying(
            "{}: there are no rows under the header. Add them.", fitting[0][0].place()
        )
    if doubt := tables[0].sheet.doubt:
        logging.getLogger(__name__).warning("%s: %s", path, doubt)
    return tables[0]


@dataclass(frozen=True)
class _Header:
    line: int = 0  # of its last row
    cells: Sequence[str] = ()
    places: Mapping[str, list[int]] = field(default_factory=dict)


def _find_header(sheet: Sheet, columns: _Columns, required: Sequence[str]) -> _Header:
    best, best_score, above = _Header(), (0, 0), list[str]()
    for line, cells in islice(sheet.rows(), HEADER_WITHIN_ROWS):
        has_numbers = any(map(is_number, cells))
        lone_words = len(best.places) <= 1 and not has_numbers
        # A heading may span two rows, with a group's name above its columns' own.
        stacked = [f"{top} {low}" for top, low in zip_longest(above, cells, fillvalue="")]
        lower = [low.strip() or top for top, low in zip_longest(above, cells, fillvalue="")]
        for texts in (cells,) if has_numbers else (cells, lower, stacked):
            places = match_headings(texts, columns)
            score = (len(places.keys() & set(required)), len(places))
            # Of equals the lower is the header, as a title may use the same words.
            if score > best_score or (score == best_score and texts is cells and lone_words):
                best, best_score = _Header(line, texts, places), score
        if has_numbers and best.places and best_score[0] == len(required) and best.line < line:
            break
        above = cells
    return best


def _read(sheet: Sheet, header: _Header) -> Table:
    for name, places in header.places.items():
        if len(places) > 1:
            first, second = (header.cells[place].strip() for place in places[:2])
            raise InputError.saying(
                "{}: both {!r} and {!r} could be the column {}. Rename one.",
                sheet.place(header.line),
                first,
                second,
                name,
            )
    table = Table(sheet, {name: header.cells[at].strip() for name, (at,) in header.places.items()})
    read = {at for (at,) in header.places.values()}
    table.unread = [c.strip() for at, c in enumerate(header.cells) if c.strip() and at not in read]
    width = max(index for index, cell in enumerate(header.cells) if cell.strip()) + 1
    for line, cells in _data_rows(sheet, header):
        if sheet.delimiter == "," and overflows(cells, width):
            raise InputError.saying("{}: {}", sheet.place(line), TOO_MANY_CELLS)
        if len(table) == MAX_ROWS:
            raise InputError.saying(
                "{} has more rows than the limit of {}.", sheet.place(), MAX_ROWS
            )
        named = {name: cells[at] for name, (at,) in header.places.items() if at < len(cells)}
        if any(named.values()):
            table.rows.append(Row(table, line, named))
    texts = [text for row in table for text in row.cells.values()]
    sure_marks = {m[1] for text in texts if (m := re.fullmatch(r"-?\d+([.,])\d{1,2}", text))}
    decimal = sure_marks or {"," if sheet.delimiter == ";" else "."}
    table.grouping_marks = "".join({".", ","} - decimal)
    return table


def _data_rows(sheet: Sheet, header: _Header) -> Iterator[NumberedRow]:
    heading, started = [plain(cell) for cell in header.cells if cell.strip()], False
    for line, raw in sheet.rows():
        cells = [unicodedata.normalize("NFC", cell.strip()) for cell in raw]
        filled = [cell for cell in cells if cell]
        if line <= header.line or is_total(filled[:1]) or list(map(plain, filled)) == heading:
            continue
        if started or not (numbers_the_columns(filled) or all(map(_UNIT.fullmatch, filled))):
            started = True
            yield line, cells
