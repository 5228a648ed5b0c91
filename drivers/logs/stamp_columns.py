"""Which of a log's columns say when a row starts and ends."""

import re
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from drivers.logs.columns import Role, role_of, spaced, unit_s
from drivers.logs.header import Header
from drivers.logs.stamps import (
    Spelling,
    StampReader,
    clock_seconds,
    days_from_parts,
    offset_named,
    spelling_of,
    split_stamp,
)
from drivers.tables.blocks import Block
from drivers.tables.cells import is_number
from drivers.times import find_zone
from dsp.arrays import Floats

_TIME_ROLES = (Role.TIME, Role.START, Role.END, Role.ELAPSED, Role.HOUR)
_DATE_PARTS = (Role.YEAR, Role.MONTH, Role.DAY)
_MIDNIGHT = re.compile(r"(0?0:00(:00(\.0+)?)?|12:00(:00)? AM)?")
_DOTTED_CLOCK = re.compile(r"[012]?\d(h[0-5]\d|[.-][0-5]\d[.-][0-5]\d([.,]\d+)?)")
_DATE_WORD = re.compile("dat[eau]|дата|fecha", re.IGNORECASE)
_MINUTES_AND_SECONDS = re.compile(r"(\d{1,6}):([0-5]\d(?:[.,]\d+)?)")
_RANGE = re.compile(r"(.*\d:\d\d) *[-–—] *(\d?\d:\d\d(?::\d\d)?)")


@dataclass(frozen=True)
class Stamp:
    index: int
    spelling: Spelling
    role: Role | None
    date_index: int | None = None  # if the date has a column of its own
    side: int | None = None  # of cells such as 07:00-08:00: 1 for the start, 2 for the end
    unit_s: float = 1.0  # of an elapsed time
    lacks_hours: bool = False  # an elapsed time in minutes and seconds
    packing: int = 0  # of a clock with no colons: 1 for hhmmss, 100 for hhmm, 10,000 for hh
    parts: dict[Role, int] = field(
        default_factory=dict
    )  # such as the year, in columns of their own

    @property
    def indexes(self) -> list[int]:
        dates = [] if self.date_index is None else [self.date_index]
        return [*dates, self.index, *self.parts.values()]

    def text(self, cells: list[str]) -> str:
        return " ".join(cells[index].strip() for index in sorted(self.indexes)).strip()

    def zone_in_heading(self, header: Header) -> tzinfo | None:
        """Of a heading such as "Time (UTC)" or "Время, UTC+3"."""
        text = " ".join(spaced(header.headings[index]) for index in self.indexes)
        found = re.search(r"(?<![a-z])(?:utc|gmt) ?([+-]\d\d?(?::\d\d)?)?(?![a-z])", text)
        return find_zone(found[1] or "+0") if found else None

    def read(self, block: Block, reader: StampReader) -> Floats:
        """The rows' days, times and offsets, as `StampReader.read_column` gives them."""
        cells = block.column(self.index)
        if side := self.side:
            cells = cells.respelt(lambda text: _side(text, side))
        if self.lacks_hours:
            stamps = np.array([[0.0], [0.0], [np.nan]]).repeat(len(block), axis=1)
            stamps[1] = cells.meanings(_minutes_and_seconds)
        elif self.packing:
            packed = cells.numbers()
            packed = np.where((packed >= 0) & (packed < 1e6), packed * self.packing, np.nan)
            stamps = np.full((3, len(block)), np.nan)
            stamps[1] = clock_seconds(
                packed // 10_000, packed // 100 % 100, (packed % 100).round(6)
            )
        else:
            has_no_dates = (
                self.date_index is not None
                or self.spelling is Spelling.CLOCK
                or Role.DAY in self.parts
            )
            stamps = reader.read_column(cells, has_no_dates)
        if self.date_index is not None:
            stamps[0] = reader.days_s(block.column(self.date_index))
        self._add_parts(block, stamps)
        stamps[:, np.isinf(stamps).any(axis=0)] = np.nan
        return stamps

    def _add_parts(self, block: Block, stamps: Floats) -> None:
        cells = {role: block.column(index) for role, index in self.parts.items()}
        if Role.DAY in cells:
            stamps[0] = days_from_parts(*(cells[role].numbers() for role in _DATE_PARTS))
        for role, size_s in ((Role.MINUTE, 60), (Role.SECOND, 1)):
            if role in cells:
                numbers = cells[role].numbers()
                stamps[1] += size_s * np.where((numbers >= 0) & (numbers < 60), numbers, np.nan)
        if Role.HALF_OF_DAY in cells:
            halves = {"a": 0.0, "p": 43_200.0}
            added_s = cells[Role.HALF_OF_DAY].meanings(
                lambda text: halves.get(text.strip()[:1].lower(), np.nan)
            )
            stamps[1] = stamps[1] % 43_200 + added_s
        if Role.ZONE in cells:
            offsets_s = cells[Role.ZONE].meanings(offset_named)
            stamps[2] = np.where(np.isnan(stamps[2]), offsets_s, stamps[2])


def _minutes_and_seconds(text: str) -> float:
    found = _MINUTES_AND_SECONDS.fullmatch(text.strip())
    return 60 * int(found[1]) + float(found[2].replace(",", ".")) if found else np.nan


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
        stamps = named or [
            _as_clock(stamp, header, False) for stamp in [_stamp_in(header, chosen)] if stamp
        ]
    if not stamps:
        return None
    first = _with_parts(stamps[0], header)
    if first.side:
        return first, replace(first, side=2)
    ends = [
        stamp
        for stamp in stamps
        if stamp.role is Role.END
        and first.role is not Role.END
        and _is_constant(stamp, header) <= _is_constant(first, header)
    ]
    return first, ends[0] if ends else None


def rival_stamps(header: Header, stamp: Stamp) -> list[Stamp]:
    """Other columns of dated times that have as good a claim."""
    return [
        _with_parts(other, header)
        for other in _all_stamps(header)
        if other.index != stamp.index
        and other.spelling not in (Spelling.CLOCK, Spelling.ELAPSED)
        and _weakness(other, header) == _weakness(stamp, header)
    ]


def nearest_twin(header: Header, stamp: Stamp, level_index: int) -> Stamp:
    """Tables that stand side by side each have their own times, under one heading."""
    twins = [
        other
        for other in rival_stamps(header, stamp)
        if stamp.index < other.index < level_index
        and header.headings[other.index] == header.headings[stamp.index]
    ]
    return twins[-1] if twins else stamp


def _columns_of(header: Header, *roles: Role) -> dict[Role, int]:
    found = ((role_of(heading), index) for index, heading in enumerate(header.headings))
    return {role: index for role, index in found if role and role in roles and header.values(index)}


def _with_parts(stamp: Stamp, header: Header) -> Stamp:
    """With the columns that complete it: minutes after an hour, AM or PM, an offset from UTC."""
    if stamp.spelling not in (Spelling.CALENDAR, Spelling.CLOCK):
        return stamp
    parts = _columns_of(header, Role.HALF_OF_DAY, Role.ZONE)
    if Role.ZONE in parts:
        texts = header.values(parts[Role.ZONE])
        names_local_time = re.search("utc|gmt", header.headings[stamp.index].lower())
        if names_local_time or np.isinf(offset_named(texts[0])) or stamp.spelling is Spelling.CLOCK:
            del parts[Role.ZONE]
    if stamp.packing == 10_000:
        parts |= _columns_of(header, Role.MINUTE, Role.SECOND)
    if stamp.role is Role.HOUR and "ending" in header.headings[stamp.index].lower():
        stamp = replace(stamp, role=Role.END)
    return replace(stamp, parts=stamp.parts | parts)


def _is_constant(stamp: Stamp, header: Header) -> bool:
    return len(set(map(stamp.text, header.sample))) == 1


def _weakness(stamp: Stamp, header: Header) -> tuple[bool, ...]:
    """Of several stamps, the least in this order is read."""
    return (
        _is_constant(stamp, header),  # the day of the export, or the session's start
        stamp.spelling is Spelling.ELAPSED or stamp.role is Role.ELAPSED,
        stamp.spelling is Spelling.CLOCK,
        stamp.role is Role.END,
        stamp.role is None,
        stamp.role is Role.HOUR,
    )


def _all_stamps(header: Header) -> list[Stamp]:
    """Each column of times, with the date beside it if it has none of its own."""
    columns = [
        stamp
        for index in range(len(header.headings))
        if (stamp := _stamp_in(header, index))
        and (
            stamp.role in _TIME_ROLES
            or (stamp.role is None and not is_number(header.values(index)[0]))
            or (header.is_numbered and stamp.spelling is Spelling.UNIX)
        )
    ]
    dates = [stamp for stamp in columns if _is_a_date(stamp, header)]
    parts = _columns_of(header, *_DATE_PARTS)
    has_parts = len(parts) == len(_DATE_PARTS)
    stamps = []
    for stamp in (stamp for stamp in columns if stamp not in dates):
        stamp = _as_clock(stamp, header, bool(dates) or has_parts)
        if stamp.spelling is Spelling.CLOCK and stamp.role is not Role.ELAPSED and dates:
            date = next((date for date in reversed(dates) if date.index < stamp.index), dates[0])
            role = Role.END if date.role is Role.END else stamp.role
            stamps.append(
                replace(stamp, spelling=Spelling.CALENDAR, role=role, date_index=date.index)
            )
        elif stamp.spelling is Spelling.CLOCK and stamp.role is not Role.ELAPSED and has_parts:
            stamps.append(replace(stamp, spelling=Spelling.CALENDAR, parts=parts))
        elif stamp.role is not Role.HOUR:
            stamps.append(stamp)
    paired = {stamp.date_index for stamp in stamps}
    return stamps + [date for date in dates if date.index not in paired]


def _stamp_in(header: Header, index: int) -> Stamp | None:
    heading, texts = header.headings[index], header.values(index)
    side = 1 if _holds_ranges(texts) else None
    role, unit = role_of(heading), unit_s(heading)
    lacks_hours = role in _TIME_ROLES and re.search(r"(?<![:\w])(mm?:ss|min:sec)", heading.lower())
    if lacks_hours and texts and _MINUTES_AND_SECONDS.fullmatch(texts[0]):
        return Stamp(index, Spelling.ELAPSED, role, lacks_hours=True)
    counts_seconds = role is Role.ELAPSED or unit is not None
    # Under a heading for time, the first rows may be the spoilt ones.
    tried = texts[:5] if role in _TIME_ROLES else [header.sample[0][index]]
    spellings = (spelling_of(_side(text, side) if side else text, counts_seconds) for text in tried)
    first = next(filter(None, spellings), None)
    if role in _TIME_ROLES and texts and all(map(_DOTTED_CLOCK.fullmatch, texts[:3])):
        others = (h for h in header.headings if h != heading)
        if not _DATE_WORD.search(heading) and any(map(_DATE_WORD.search, others)):
            return Stamp(index, Spelling.CLOCK, role)
    return first and Stamp(index, first, role, side=side, unit_s=unit or 1.0)


def _as_clock(stamp: Stamp, header: Header, has_date: bool) -> Stamp:
    """Numbers under a heading for time may be hhmmss, or beside a date hhmm or the hour."""
    heading = header.headings[stamp.index]
    texts = [text for text in header.values(stamp.index) if is_number(text)]
    numbers = header.numbers(stamp.index)
    says_packed = bool(re.search("hhmm|ччмм", heading.lower()))
    counts_on = stamp.role is Role.ELAPSED or (unit_s(heading) and stamp.role is not Role.HOUR)
    if not texts or stamp.spelling not in (Spelling.ELAPSED, Spelling.SERIAL) or counts_on:
        return stamp
    widths = {
        max(len(re.split("[.,]", text)[0]), len(f"{number:.0f}"))
        for text, number in zip(texts, numbers, strict=True)
    }
    steps = [later - first for first, later in pairwise(numbers)]
    skips_to_the_minute = any(step > 40 for step in steps) and any(0 < step < 40 for step in steps)
    is_whole = all(number.is_integer() for number in numbers)
    if stamp.role is Role.HOUR and is_whole and max(numbers) <= 24:
        packing = 10_000
    elif max(widths) <= 4 and is_whole and (says_packed or (has_date and widths == {4})):
        packing = 100
    elif (
        says_packed
        or widths == {6}
        or (has_date and max(widths) >= 5 and (is_whole or stamp.spelling is Spelling.ELAPSED))
        or (skips_to_the_minute and min(widths) >= 5)
    ):
        packing = 1
    elif (
        has_date and is_whole and max(numbers) <= 24 and re.match("hora|heure|ora", heading.lower())
    ):
        packing = 10_000
    else:
        return stamp
    clocks = [number * packing for number in numbers]
    if all(0 <= n <= 240_000 and n // 100 % 100 < 60 and n % 100 < 60 for n in clocks):
        return replace(stamp, spelling=Spelling.CLOCK, packing=packing)
    return stamp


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
    if stamp.spelling is Spelling.SERIAL and _DATE_WORD.search(header.headings[stamp.index]):
        return all(number.is_integer() for number in header.numbers(stamp.index))
    clocks = (split_stamp(text)[1].strip() for text in header.values(stamp.index))
    return stamp.spelling is Spelling.CALENDAR and all(map(_MIDNIGHT.fullmatch, clocks))
