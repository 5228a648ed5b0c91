"""CSV and its kin: finding the delimiter, and splitting lines."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, compress, islice
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError
from drivers.tables.blocks import Block, blocks_of
from drivers.tables.blocks import NumberedRow as NumberedRow
from drivers.text import file_encoding

LONGEST_LINE = 100_000
MAX_COLUMNS = 2000  # those beyond are passed over, in a workbook too
MAX_LINES_IN_A_CELL = 30
_SAMPLE_LINES = 400
_BLOCK_CHARACTERS = 1 << 20
_SPACED_ROW = re.compile(
    r"(([\d./-]+[ T]+)?\d\d?:\d\d[\d:.Z+-]*|\d{10}[\d.]*)( +(-?\d+([.,]\d+)?|dB\S{0,3}))+"
)
_BLANK = " \t\n\u00a0\ufeff\x1a"


class DelimitedFile:
    def __init__(self, path: Path) -> None:
        self.path, self._size, self._read = path, path.stat().st_size, 0
        self.encoding, self.doubt = file_encoding(path)
        self._open_line = self._line = 0
        self._gaps: re.Pattern[str] | None = None
        with self._open() as file:
            lines = islice(self._lines(file), _SAMPLE_LINES)
            sample = [line for _, line in lines if line.strip(_BLANK)]
        text = "".join(sample)[:20_000]
        if len(re.findall("[\x01-\x08\x0e-\x19\ufffd]", text)) > len(text) / 20:
            raise InputError.saying("{} is neither text nor XLSX. Export it as CSV or XLSX.", path)
        self._gaps = _find_gaps(sample)
        self.delimiter = "\t" if self._gaps else _find_delimiter(sample)

    def _tabbed(self, text: str) -> str:
        """With tabs in place of the spaces that part columns."""
        return self._gaps.sub("\t", re.sub("(?m)^ +| +$", "", text)) if self._gaps else text

    def _open(self) -> TextIO:
        return self.path.open(encoding=self.encoding, errors="replace")

    def is_cut_off(self, line: int) -> bool:
        """Whether a line that has been read is the last one, and has no line end."""
        return line == self._open_line

    def share_read(self) -> float:
        return self._read / self._size

    def rows(self) -> Iterator[NumberedRow]:
        with self._open() as file:
            yield from self._rows(self._lines(file))

    def blocks(self) -> Iterator[Block]:
        """The rows again, split by array operations wherever the text is plain enough."""
        with self._open() as file:
            self._line = 0
            while text := file.read(_BLOCK_CHARACTERS):
                text += "" if text.endswith("\n") else file.readline(LONGEST_LINE)
                self._read = file.buffer.tell()
                first_line = self._line + 1
                is_plain = text.endswith("\n") and "\0" not in text and "`" not in text
                block = (
                    Block.split(self._tabbed(text), self.delimiter, first_line)
                    if is_plain
                    else None
                )
                self._line += len(block) if block else text.count("\n")
                if block and (sizes := block.row_bytes()).max() < LONGEST_LINE:
                    yield block.only(sizes > block.widths)
                else:
                    yield from blocks_of(self._rows_in(text, first_line, file))

    def _rows_in(self, text: str, first_line: int, file: TextIO) -> Iterator[NumberedRow]:
        """A quoted cell may run on into the rest of the file."""

        def rest() -> Iterator[tuple[int, str]]:
            for number, line in self._lines(file, self._line + 1):
                self._line = number
                yield number, line

        return self._rows(self._lines(io.StringIO(text), first_line), rest())

    def _rows(
        self, lines: Iterator[tuple[int, str]], more: Iterable[tuple[int, str]] = ()
    ) -> Iterator[NumberedRow]:
        delimiter, blank = self.delimiter, _BLANK + self.delimiter + '"'
        for number, line in lines:
            if not line.strip(blank):
                continue
            if '"' in line:
                yield number, self._split_quoted(number, line, chain(lines, more))
            elif number > 1 or not line.lower().startswith("sep="):
                yield number, self._tabbed(line).rstrip("\n").split(delimiter, MAX_COLUMNS)

    def _lines(self, file: TextIO, first: int = 1) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE), ""), first):
            if line[-1] != "\n":
                self._open_line = number
                if len(line) == LONGEST_LINE and len(line.rstrip("\0")) == LONGEST_LINE:
                    raise InputError.saying(
                        "{}, line {} is longer than the limit of {} characters. Export the table "
                        "as CSV or XLSX.",
                        self.path,
                        number,
                        LONGEST_LINE,
                    )
            if not line.startswith("```"):  # a fence left from copying
                yield number, line.replace("\0", "") if "\0" in line else line

    def _split_quoted(self, number: int, text: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        if text.count('"') % 2:  # a quote alone in its cell is a ditto mark
            edge = re.escape(self.delimiter)
            text = re.sub(rf'(^|{edge}) *" *(?={edge}|$)', r'\1""""', text, count=1)
        text = text if text.endswith("\n") else text + "\n"
        for _ in range(MAX_LINES_IN_A_CELL):
            cells = next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True))
            if not cells[-1].endswith("\n"):
                return cells[:MAX_COLUMNS]
            more = next(lines, None)
            if more is None or len(text) + len(more[1]) > LONGEST_LINE:
                break
            text += more[1].rstrip("\n") + "\n"
        raise InputError.saying(
            "{}, line {}: a quote is never closed. Close or remove it.", self.path, number
        )


def _find_gaps(lines: list[str]) -> re.Pattern[str] | None:
    """The spaces between columns, in a log that has no other delimiter and starts with its time."""
    rows = [n for n, line in enumerate(lines) if _SPACED_ROW.fullmatch(line.strip())]
    if 2 * len(rows) <= len(lines):
        return None
    header = lines[rows[0] - 1].split() if rows[0] else []
    if len(header) == len(lines[rows[0]].split()):
        return re.compile(" +")
    return re.compile(r"(?<! ) +(?! |\d\d?:\d\d)")  # a date and its time stay together


def _find_delimiter(lines: list[str]) -> str:
    if lines and (declared := re.match(r'"?sep=([;,|\t])', lines[0], re.IGNORECASE)):
        return declared[1]
    bare = [re.sub(r'(^|(?<=[;,|\t])) ?"[^"\t]*"', "x", line).strip(" \n") for line in lines]
    # A title may be longer than the table, so rows of figures have the say.
    is_figures = [len(re.findall(r"\d", line)) > len(line) / 4 for line in lines]
    figures = [line for line in compress(bare, is_figures) if re.search("[\t;|,]", line)] or bare
    for delimiter in "\t;|":
        if sum(delimiter in line for line in figures) * 2 > len(figures):
            return delimiter
    # One column of numbers with decimal commas, under a heading that names one column.
    numbers = [bool(re.fullmatch(r"-?\d+(,\d+)?", line)) for line in bare]
    if True in numbers[1:] and not numbers[0] and all(numbers[numbers.index(True) :]):
        heading = bare[numbers.index(True) - 1]
        if not re.search(r",(?! *(дб|db))", heading, re.IGNORECASE):
            return ";"
    return ","
