"""Telling that a table holds several sensors' rows, and which column names them."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from drivers.logs.columns import compact, labelled_level_of, role_of, spaced
from drivers.logs.layout import Layout
from drivers.logs.levels import NAMING
from drivers.message import Message
from drivers.recording import Question, Unclear, listed
from drivers.tables import Sheet
from drivers.tables.blocks import Block
from drivers.tables.cells import is_number
from dsp.arrays import Floats

IDENTIFIES = re.compile(
    r"#?(id|c[oó]digo|code|nmt|host|topic|ch|(object|measuring)(id|point)"
    r"|(sensor|station|site|device|channel|serial|location|point|mic|microphone|monitor|meter|node"
    r"|terminal|instrument|position)(id|name|code|no|number)?|estaci[oó]n|capteur|messstelle"
    r"|standort|датчик|пост|точка|станция|прибор|канал|timezone|tz)\.?"
)
_MAX_COLUMNS, _MAX_VALUES = 12, 5000


@dataclass
class _Names:
    """What one column has said so far."""

    index: int
    identifies: bool  # by its heading
    spans_s: dict[str, tuple[float, float]] = field(default_factory=dict)
    last: str | None = None
    # Of the steps at which its value changes: those back in time, at one time, and forward.
    changes: Floats = field(default_factory=lambda: np.zeros(3))

    def overlap(self) -> bool:
        return any(later[0] < one[1] for one, later in pairwise(sorted(self.spans_s.values())))


class Sensors:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._sheet, self._header, self._naming = sheet, layout.header, layout.levels.naming
        stamps = (stamp for stamp in (layout.stamp, layout.end_stamp) if stamp)
        taken = {*layout.value_indexes, *layout.where, *(n for s in stamps for n in s.indexes)}
        times = list(map(layout.stamp.text, self._header.sample)) if layout.stamp else []
        self._times_repeat = 2 * len(set(times)) <= len(times)
        free = (index for index in range(len(self._header.headings)) if index not in taken)
        columns = sorted(filter(None, map(self._candidate, free)), key=lambda c: not c.identifies)
        self._columns = columns[:_MAX_COLUMNS]
        self._steps, self._rows, self._last_s = np.zeros(3), 0, np.nan

    def _candidate(self, index: int) -> _Names | None:
        heading, texts = self._header.headings[index], self._header.values(index)
        name = compact(heading)
        is_an_id = "id" in re.split(r"[\W_]+", spaced(heading)) and len(set(texts)) < len(texts)
        if (
            NAMING.fullmatch(name)
            or IDENTIFIES.fullmatch(name)
            or is_an_id
            or index in self._naming
        ):
            numbers = self._header.numbers(index)
            counts_rows = len(numbers) > 2 and {b - a for a, b in pairwise(numbers)} == {1}
            return _Names(index, not counts_rows)
        is_measured = any(is_number(text) and not text.isdecimal() for text in texts)
        if self._times_repeat and 3 * len(set(texts)) <= len(texts):
            is_measured = False  # such as a latitude, or a band's frequency
        if not texts or is_measured or role_of(heading) or labelled_level_of(heading):
            return None
        return None if re.match(r"L[A-Z]*\d|[\d.,]+ ?k?Hz", heading) else _Names(index, False)

    def add(self, block: Block, times_s: Floats) -> None:
        if not self._columns:
            return
        steps_s = np.diff(times_s, prepend=times_s[0] - 1 if not self._rows else self._last_s)
        ways = np.sign(steps_s).astype(np.int64) + 1
        self._steps += np.bincount(ways[not self._rows :], minlength=3)
        self._rows, self._last_s = self._rows + len(block), times_s[-1]
        for column in list(self._columns):
            texts, places = block.column(column.index).distinct()
            changed = np.append(column.last not in (None, texts[places[0]]), np.diff(places) != 0)
            column.changes += np.bincount(ways[changed], minlength=3)
            column.last = texts[places[-1]]
            firsts_s, lasts_s = np.full(len(texts), np.inf), np.full(len(texts), -np.inf)
            np.minimum.at(firsts_s, places, times_s)
            np.maximum.at(lasts_s, places, times_s)
            for text, first_s, last_s in zip(texts, firsts_s, lasts_s, strict=True):
                if name := text.strip():
                    known_s = column.spans_s.get(name, (first_s, last_s))
                    column.spans_s[name] = min(first_s, known_s[0]), max(last_s, known_s[1])
            if len(column.spans_s) > _MAX_VALUES:
                self._refuse_if_mixed(column)
                self._columns.remove(column)

    def finish(self) -> list[tuple[Message, Question]]:
        """Refuses sensors that ran at one time, and warns of those that follow one another."""
        several = [column for column in self._columns if len(column.spans_s) > 1]
        for column in several:
            self._refuse_if_mixed(column)
        return [
            (
                Message(
                    "The column {!r} changes ({}), yet all rows were read as one point's. To read "
                    "one alone, give {}",
                    self._header.headings[column.index],
                    listed(self._values(column), 6),
                    self._question(column).as_typed(1),
                ),
                self._question(column),
            )
            for column in several
            if column.identifies
        ][:1]

    def _refuse_if_mixed(self, column: _Names) -> None:
        heading = self._header.headings[column.index]
        against = [0, 1] if self._steps[2] >= self._steps[0] else [1, 2]  # the file's own order
        stalls, at_changes = self._steps[against].sum(), column.changes[against].sum()
        explains_stalls = at_changes >= max(0.9 * stalls, 0.3 * column.changes.sum(), 1)
        repeats = 2 * len(column.spans_s) <= self._rows
        if (
            NAMING.fullmatch(compact(heading))
            or column.index in self._naming
            or (explains_stalls and (repeats or column.identifies))
            or (column.identifies and repeats and column.overlap())
        ):
            question = self._question(column)
            message = Message(
                "{}: the table holds several sensors or quantities, which the column {!r} names: "
                "{}. Choose one: {}",
                self._sheet.place(),
                heading,
                listed(self._values(column)),
                question.as_typed(3),
            )
            raise Unclear(message, question)

    @staticmethod
    def _values(column: _Names) -> list[str]:
        """Those that name a level come first."""
        levels = {name: labelled_level_of(name) for name in column.spans_s}
        return sorted(
            levels, key=lambda n: (not (x := levels[n]) or x.quantity != "LAeq", not x, n)
        )

    def _question(self, column: _Names) -> Question:
        name = self._header.name(column.index)
        labels = {f"{name}={value}": value for value in self._values(column)}
        return Question.among(Message("Whose rows are to be read?"), "--where", labels)
