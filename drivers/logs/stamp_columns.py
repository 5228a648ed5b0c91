"""Which of a log's columns say when a row starts and ends."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import itemgetter

from drivers.logs.columns import Role, role_of, unit_s
from drivers.logs.header import Header
from drivers.logs.stamps import Spelling, spelling_of, split_stamp
from drivers.tables.cells import is_number

_TIME_ROLES = (Role.TIME, Role.START, Role.END, Role.ELAPSED)
_MIDNIGHT = re.compile(r"(0?0:00(:00(\.0+)?)?|12:00(:00)? AM)?")
_RANGE = re.compile(r"(.*\d:\d\d) *[-–—] *(\d?\d:\d\d(?::\d\d)?)")


@dataclass(frozen=True)
class Stamp:
    index: int
    spelling: Spelling
    role: Role | None
    date_index: int | None = None  # if the date has a column of its own
    side: int | None = None  # of cells such as 07:00-08:00: 1 for the start, 2 for the end
    unit_s: float = 1.0  # of an elapsed time

    def getter(self) -> Callable[[list[str]], str]:
        """What takes the stamp's text from a row."""
        index, date_index, side = self.index, self.date_index, self.side
        time_of = itemgetter(index) if side is None else lambda cells: _side(cells[index], side)
        if date_index is None:
            return time_of
        return lambda cells: f"{_date(cells[date_index])} {time_of(cells)}"

    def days_and_clocks(self, rows: Sequence[list[str]]) -> tuple[list[str], list[str]]:
        """The two parts of many stamps, cut where the first one is."""
        if self.date_index is not None and self.side is None:
            days = map(_date, map(itemgetter(self.date_index), rows))
            return list(days), list(map(itemgetter(self.index), rows))
        texts = list(map(self.getter(), rows))
        cut = len(split_stamp(texts[0])[0])
        return [text[:cut] for text in texts], [text[cut:] for text in texts]


@lru_cache(1024)
def _date(text: str) -> str:
    """Without the time that a spreadsheet keeps in a date."""
    return split_stamp(text)[0].rstrip()


def _side(text: str, side: int) -> str:
    found = _RANGE.fullmatch(text.strip())
    return found[side] if found else text


def find_stamps(header: Header, time_column: str | None) -> tuple[Stamp, Stamp | None] | None:
    """The rows' stamp, and their end stamp if they have both."""
    stamps = sorted(_all_stamps(header), key=lambda stamp: _weakness(stamp, header))
    if time_column:
        chosen = header.column(time_column)
        if chosen is None:
            return None
        named = [stamp for stamp in stamps if chosen in (stamp.index, stamp.date_index)]
        stamps = named or list(filter(None, [_stamp_in(header, chosen)]))
    if not stamps:
        return None
    first = stamps[0]
    if first.side:
        return first, replace(first, side=2)
    ends = [stamp for stamp in stamps if stamp.role is Role.END and first.role is not Role.END]
    return first, ends[0] if ends else None


def _weakness(stamp: Stamp, header: Header) -> tuple[bool, ...]:
    """Of several stamps, the least in this order is read."""
    moments = set(map(stamp.getter(), header.sample))
    return (
        len(moments) == 1,  # the day of the export, or the session's start
        stamp.spelling is Spelling.ELAPSED or stamp.role is Role.ELAPSED,
        stamp.spelling is Spelling.CLOCK,
        stamp.role is Role.END,
        stamp.role is None,
    )


def _all_stamps(header: Header) -> list[Stamp]:
    """Each column of times, with the date beside it if it has none of its own."""
    columns = [
        stamp
        for index, text in enumerate(header.sample[0][: len(header.headings)])
        if (stamp := _stamp_in(header, index))
        and (stamp.role in _TIME_ROLES or (stamp.role is None and not is_number(text)))
    ]
    dates = [stamp for stamp in columns if _is_a_date(stamp, header)]
    stamps = []
    for stamp in (stamp for stamp in columns if stamp not in dates):
        if stamp.spelling is Spelling.CLOCK and stamp.role is not Role.ELAPSED and dates:
            date = next((date for date in reversed(dates) if date.index < stamp.index), dates[0])
            role = Role.END if date.role is Role.END else stamp.role
            stamps.append(
                replace(stamp, spelling=Spelling.CALENDAR, role=role, date_index=date.index)
            )
        else:
            stamps.append(stamp)
    paired = {stamp.date_index for stamp in stamps}
    return stamps + [date for date in dates if date.index not in paired]


def _stamp_in(header: Header, index: int) -> Stamp | None:
    heading, text = header.headings[index], header.sample[0][index]
    side = 1 if _holds_ranges(header.values(index)) else None
    role, unit = role_of(heading), unit_s(heading)
    counts_seconds = role is Role.ELAPSED or unit is not None
    spelling = spelling_of(_side(text, side) if side else text, counts_seconds)
    return spelling and Stamp(index, spelling, role, side=side, unit_s=unit or 1.0)


def _holds_ranges(texts: list[str]) -> bool:
    """07:00-08:00 after a date may be a time with its offset from UTC, which changes rarely."""
    ranges = [found.groups() for text in texts if (found := _RANGE.fullmatch(text))]
    if not ranges:
        return False
    start, end = ranges[0]
    is_two_clocks = spelling_of(start) is Spelling.CLOCK and start.count(":") == end.count(":")
    return is_two_clocks or len({end for _, end in ranges}) > 2


def _is_a_date(stamp: Stamp, header: Header) -> bool:
    """A spreadsheet keeps a date as its midnight."""
    clocks = (split_stamp(text)[1].strip() for text in header.values(stamp.index))
    return stamp.spelling is Spelling.CALENDAR and all(map(_MIDNIGHT.fullmatch, clocks))
