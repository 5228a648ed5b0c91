"""Lines of text among a log's rows, which may say that the rows are of another kind from there."""

import re

from drivers.errors import InputError
from drivers.logs.columns import compact, weighting_of_unit
from drivers.logs.layout import Layout
from drivers.logs.sensors import IDENTIFIES
from drivers.logs.title import read_title
from drivers.message import Message
from drivers.tables import Sheet

_MAX_DIFFERENT_LINES = 1000


class Remarks:
    def __init__(self, sheet: Sheet, layout: Layout, index: int) -> None:
        """`index` is the column of the main level."""
        self._sheet, self._index = sheet, index
        self._places = dict(filter(None, map(_place, layout.header.title)))
        self._seen: set[tuple[str, ...]] = set()
        self.warning: Message | None = None
        level, heading = layout.levels.columns.get(index), layout.header.headings[index]
        is_named = re.search(r"(?<![a-z])l_?[acz]", heading.lower())
        is_open = not is_named and index not in layout.levels.units
        self._weighting = level.quantity[1] if level and is_open else None

    def add(self, line: int, cells: list[str]) -> None:
        if tuple(cells) in self._seen or len(self._seen) == _MAX_DIFFERENT_LINES:
            return
        self._seen.add(tuple(cells))
        unit = cells[self._index]
        stated = "db" in compact(unit) and weighting_of_unit(unit)
        stated = stated or read_title([cells], []).weighting
        if self._weighting and stated and stated != self._weighting:
            raise InputError.saying(
                "{0}: this line names the weighting {1}, and the rows above it were read as {2}. "
                "Split the file there, or name the weighting in the heading, as in L{1}eq.",
                self._sheet.place(line),
                stated,
                self._weighting,
            )
        key, name = _place(cells) or ("", "")
        if self._places.setdefault(key, name) != name and not self.warning:
            self.warning = Message(
                "Line {} names {!r} in place of {!r}, yet all rows were read as one point's. If "
                "they are not, split the file there.",
                line,
                name,
                self._places[key],
            )


def _place(cells: list[str]) -> tuple[str, str] | None:
    """Of a line such as "Site: north"."""
    parts = [text for cell in cells for part in re.split("[:=]", cell) if (text := part.strip())]
    is_one = len(parts) == 2 and IDENTIFIES.fullmatch(compact(parts[0]))
    return (compact(parts[0]), parts[1][:40]) if is_one else None
