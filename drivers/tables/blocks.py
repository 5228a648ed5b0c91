"""Thousands of rows held as bytes, so that a whole column is read in a few array operations."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from drivers.tables.cells import cell_number
from dsp.arrays import Bools, Floats, Ints

NumberedRow = tuple[int, list[str]]
Rows = Ints | slice

_LONGEST_CELL_BYTES = 256  # of a column that is read; the rest is cut off
_WORD = np.dtype("<u8")
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], _WORD)
_CELL_END, _ROW_END, _QUOTE = 0x1F, 0x1E, ord('"')
_COMMON_SHAPES = 8  # picked out one by one, which is quicker than sorting
_NUMBER_SHAPE = re.compile(
    r" *([+-]?)(?=[.,]?0)(0{0,19})[.,]?(0{0,19})(?:[eE]([+-]?)(00?))? *(?:dB ?\(?A?\)?)? *"
)


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as UTF-8, padded with zeros: `words[n]` has the nth eight bytes of every cell."""

    words: NDArray[np.uint64]

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        cells = [text.encode(errors="replace")[:_LONGEST_CELL_BYTES] for text in texts]
        words = max(map(len, cells), default=0) // 8 + 1
        return cls(np.array(cells, f"S{8 * words}").view(_WORD).reshape(-1, words).T.copy())

    def __len__(self) -> int:
        return int(self.words.shape[1])

    def __getitem__(self, rows: Rows) -> "Column":
        return Column(self.words[:, rows] if isinstance(rows, slice) else self.words.take(rows, 1))

    def _bytes(self, row: int) -> bytes:
        return self.words[:, row].tobytes().rstrip(b"\0")

    def text(self, row: int) -> str:
        return self._bytes(row).decode(errors="replace")

    def _byte(self, place: int) -> NDArray[np.uint8]:
        return self.words.view(np.uint8)[place // 8, place % 8 :: 8]

    def starts_with(self, sign: str) -> Bools:
        return np.asarray(self._byte(0) == ord(sign))

    def holds_byte(self, byte: int) -> bool:
        return bool((self.words.view(np.uint8) == byte).any())

    def distinct(self) -> tuple[list[str], Ints]:
        """The different texts, and which of them each cell has."""
        examples, places = self._distinct()
        return [self.text(row) for row in examples.tolist()], places

    def _distinct(self) -> tuple[Ints, Ints]:
        changes = (self.words[:, 1:] != self.words[:, :-1]).any(axis=0)
        heads = np.flatnonzero(np.append(len(self) > 0, changes))
        keys = np.ascontiguousarray(self.words[:, heads].T).view(f"S{8 * len(self.words)}")
        _, firsts, places = np.unique(
            self.words[0, heads] if len(self.words) == 1 else keys[:, 0], True, True
        )
        return heads[firsts], np.repeat(places, np.diff(heads, append=len(self)))

    def meanings(self, meaning: Callable[[str], float]) -> Floats:
        """A number for each cell, worked out once for each different text."""
        texts, places = self.distinct()
        return np.array(list(map(meaning, texts)), np.float64)[places]

    def respelt(self, spell: Callable[[str], str]) -> "Column":
        texts, places = self.distinct()
        return Column.of(list(map(spell, texts)))[places]

    def shapes(self) -> Iterator[tuple[str, Rows]]:
        """The cells that differ in their digits alone, under their text with 0 for each digit.

        That text has a character for each byte, so its places are those that `digits` takes.
        """
        values = self.words.view(np.uint8) - np.uint8(ord("0"))
        shapes = Column((self.words.view(np.uint8) - values * (values < 10)).view(_WORD))
        left = np.ones(len(self), np.bool_)
        for done in range(_COMMON_SHAPES):
            if not left.any():
                return
            row = int(left.argmax())
            alike = (shapes.words == shapes.words[:, row, None]).all(axis=0)
            rows = slice(None) if not done and alike.all() else np.flatnonzero(alike)
            yield shapes._bytes(row).decode("latin-1"), rows
            left &= ~alike
        rest = np.flatnonzero(left)
        examples, places = shapes[rest]._distinct()
        groups = np.split(rest[np.argsort(places, kind="stable")], np.cumsum(np.bincount(places)))
        for row, group in zip(rest[examples].tolist(), groups, strict=False):
            yield shapes._bytes(row).decode("latin-1"), group

    def digits(self, *spans: tuple[int, int]) -> Floats:
        """The whole number that the digits in these places make, in cells of one shape."""
        number = np.zeros(len(self))
        for place in (place for span in spans for place in range(*span)):
            number *= 10
            number += self._byte(place) & np.uint8(15)
        return number

    def without(self, start: int, stop: int) -> "Column":
        """With zero bytes in these places."""
        kept = np.full(8 * len(self.words), 0xFF, np.uint8)
        kept[start:stop] = 0
        return Column(self.words & kept.view(_WORD)[:, None])

    def numbers(self) -> Floats:
        """As `cell_number` reads each: NaN for no value, and infinity for what is no number."""
        numbers = np.empty(len(self))
        for shape, rows in self.shapes():
            cells = self[rows]
            if not (found := _NUMBER_SHAPE.fullmatch(shape)):
                numbers[rows] = cells.meanings(_number)
                continue
            places: Floats | int = len(found[3])
            if found[5]:
                places = places - cells.digits(found.span(5)) * (-1 if found[4] == "-" else 1)
            sign = -1.0 if found[1] == "-" else 1.0
            numbers[rows] = cells.digits(found.span(2), found.span(3)) / (sign * 10.0**places)
        return numbers


def _number(text: str) -> float:
    try:
        number = cell_number(text)
    except ValueError:
        return math.inf
    return math.nan if number is None else number


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of a sheet. A cell lies between two neighbouring `edges` of `data`."""

    data: bytes
    edges: Ints
    first_edges: Ints  # of each row
    widths: Ints  # each row's count of cells
    lines: Ints
    is_quoted: bool = False

    @classmethod
    def of(cls, rows: Sequence[NumberedRow]) -> "Block":
        cell_end, row_end = chr(_CELL_END), chr(_ROW_END)
        texts = [cell_end.join(cells) for _, cells in rows]
        data = row_end.join([*texts, ""])
        if data.count(cell_end) + data.count(row_end) != sum(len(cells) for _, cells in rows):
            spaces = {_CELL_END: " ", _ROW_END: " "}
            return cls.of([(n, [cell.translate(spaces) for cell in cells]) for n, cells in rows])
        content = data.encode(errors="replace")
        chars = np.frombuffer(content, np.uint8)
        ends = np.flatnonzero((chars == _CELL_END) | (chars == _ROW_END))
        block = cls._cut(content, ends, chars[ends] == _ROW_END, 0)
        return replace(block, lines=np.array([line for line, _ in rows], np.int64))

    @classmethod
    def split(cls, text: str, delimiter: str, first_line: int) -> "Block | None":
        """Whole lines of a CSV. None if they have quotes other than around a cell of one line."""
        data = text.encode(errors="replace")
        chars = np.frombuffer(data, np.uint8)
        is_end = (chars == ord(delimiter)) | (chars == ord("\n"))
        ends = np.flatnonzero(is_end)
        ends_row = chars[ends] == ord("\n")
        if '"' not in text:
            return cls._cut(data, ends, ends_row, first_line)
        is_quote = chars == _QUOTE
        quotes = np.flatnonzero(is_quote)
        outside = ~np.logical_xor.accumulate(is_quote)[ends]
        if not outside[ends_row].all():
            return None
        if not (is_end[quotes[::2] - 1].all() and is_end[quotes[1::2] + 1].all()):
            return None
        return replace(cls._cut(data, ends[outside], ends_row[outside], first_line), is_quoted=True)

    @classmethod
    def _cut(cls, data: bytes, ends: Ints, ends_row: Bools, first_line: int) -> "Block":
        firsts = np.append(0, np.flatnonzero(ends_row) + 1)
        lines = np.arange(first_line, first_line + len(firsts) - 1)
        padded = data + bytes(_LONGEST_CELL_BYTES + 8)
        return cls(padded, np.append(-1, ends), firsts[:-1], np.diff(firsts), lines)

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, kept: Bools) -> "Block":
        if kept.all():
            return self
        return replace(
            self,
            first_edges=self.first_edges[kept],
            widths=self.widths[kept],
            lines=self.lines[kept],
        )

    def row_bytes(self, from_cell: int = 0) -> Ints:
        """With the delimiters and the line's end."""
        first = self.first_edges + np.minimum(from_cell, self.widths)
        return np.asarray(self.edges[self.first_edges + self.widths] - self.edges[first])

    def row(self, row: int, width: int = 0) -> list[str]:
        """Filled up to `width` with empty cells."""
        first = self.first_edges[row]
        edges = self.edges[first : first + self.widths[row] + 1].tolist()
        cells = [
            self.data[edges[n] + 1 : edges[n + 1]].decode(errors="replace")
            for n in range(len(edges) - 1)
        ]
        if self.is_quoted:
            cells = [cell.strip('"') for cell in cells]
        return cells + [""] * (width - len(cells))

    def column(self, index: int) -> Column:
        """Empty in the rows that stop short of it."""
        at = self.first_edges + np.minimum(index, self.widths - 1)
        starts = self.edges[at] + 1
        lengths = (self.edges[at + 1] - starts) * (index < self.widths)
        if self.is_quoted:
            quoted = np.frombuffer(self.data, np.uint8)[starts] == _QUOTE
            starts, lengths = starts + quoted, lengths - 2 * quoted
        count = -(-min(int(lengths.max(initial=1)), _LONGEST_CELL_BYTES) // 8)
        at_each_byte = np.ndarray(
            (len(self.data) - 8 * count + 1,), f"V{8 * count}", self.data, strides=(1,)
        )
        words = at_each_byte[starts].view(_WORD).reshape(-1, count).T.copy()
        for n in range(int(lengths.min(initial=8 * count)) // 8, count):
            words[n] &= _FIRST_BYTES.take(lengths - 8 * n, mode="clip")
        return Column(words)


def blocks_of(rows: Iterator[NumberedRow], cells_each: int = 50_000) -> Iterator[Block]:
    batch, count = [], 0
    for row in rows:
        batch.append(row)
        if (count := count + len(row[1])) >= cells_each:
            yield Block.of(batch)
            batch, count = [], 0
    if batch:
        yield Block.of(batch)
