"""Which column of a log is which."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from drivers.logs.bands import Bands, find_bands, with_groups
from drivers.logs.columns import Level, Role, role_of
from drivers.logs.header import Header, main_header, names_levels, possible_headers, top_rows
from drivers.logs.hours import hour_columns
from drivers.logs.levels import Levels, find_levels
from drivers.logs.stamp_columns import Stamp, find_stamps, nearest_twin
from drivers.logs.stamps import Spelling, split_stamp
from drivers.logs.title import Title, read_title
from drivers.logs.vendors import Vendor, parse_duration, recognise
from drivers.message import Message
from drivers.recording import Hints
from drivers.tables import Sheet
from drivers.tables.cells import is_number

_MAX_SUMMARY_ROWS = 3
_NO_READING = re.compile("unavailable|unknown|error|null|none|infinity", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    vendor: Vendor
    title: Title
    header: Header
    stamp: Stamp | None  # None if the rows are only counted, a step each
    end_stamp: Stamp | None
    stamps_end: bool
    levels: Levels
    bands: Bands | None
    roles: dict[Role, list[int]]
    where: dict[int, str]
    hours: dict[int, int]  # the hour of each column, if a row holds a whole day

    @property
    def states_lengths(self) -> bool:
        return bool(self.end_stamp or self.hours) or Role.DURATION in self.roles

    @property
    def value_indexes(self) -> list[int]:
        """The columns of the levels, then of the bands."""
        bands = self.bands.indexes.values() if self.bands else ()
        return list(self.hours) or [*self.levels.columns, *bands]

    @property
    def is_joined(self) -> bool:
        """Whether the rows with no level are another series' own, as when Grafana joins them."""
        rows = self.header.sample
        has_level = [any(is_number(cells[n]) for n in self.value_indexes) for cells in rows]
        lacks_level = [not each for each in has_level]
        columns = range(len(self.header.headings)) if sum(lacks_level) > 1 else ()
        return any(has_level) and any(
            [is_number(cells[index]) for cells in rows] == lacks_level for index in columns
        )

    @property
    def quantities(self) -> dict[str, Level]:
        """The levels that the rows may have, in order. A row's unit may add to the headings'."""
        levels = {level.quantity: level for level in self.levels.columns.values()}
        for index in self.levels.units:
            for other in filter(None, map(self.levels.columns[index].weighted, "ACZ")):
                levels.setdefault(other.quantity, other)
        return levels


def find_layout(sheet: Sheet, book: Sequence[Sheet], hints: Hints) -> Layout | None:
    """None if the sheet holds no time history."""
    rows = top_rows(sheet)

    def layouts(headers: Iterator[Header]) -> Iterator[Layout]:
        return filter(None, (layout_under(header, sheet, book, hints) for header in headers))

    layout = next(layouts(possible_headers(rows)), None)
    if layout is None:
        header = main_header(rows)
        return layout_under(header, sheet, book, hints, may_count=True) if header else None
    # A summary of a row or two may stand above the time history, under a header of its own.
    body = [row for row in rows if row[0] >= layout.header.first_line]
    for at, (_, cells) in enumerate(body[: _MAX_SUMMARY_ROWS + 1]):
        if names_levels(cells) and cells != layout.header.cells:
            return _below_summary(next(layouts(possible_headers(body[at:])), layout), layout, at)
    return layout


def _below_summary(layout: Layout, summary: Layout, summary_rows: int) -> Layout:
    leqs = [index for index, level in summary.levels.columns.items() if level.quantity == "LAeq"]
    totals_db = summary.header.numbers(leqs[0]) if leqs and summary_rows == 1 else []
    if layout is summary or not totals_db or not is_number(summary.header.sample[0][leqs[0]]):
        return layout
    return replace(layout, title=replace(layout.title, leq_db=totals_db[0]))


def layout_under(
    header: Header, sheet: Sheet, book: Sequence[Sheet], hints: Hints, may_count: bool = False
) -> Layout | None:
    """With `may_count`, rows that have no time are counted, if their step is known."""
    stamp, end_stamp = find_stamps(header, hints.time_column) or (None, None)
    if stamp is None and (hints.time_column or not may_count):
        return None
    where = {header.column(name): value for name, value in hints.where}
    title = read_title(header.title, header.headings)
    if stamp is None and not (hints.step_s or title.step_s or _has_span(title)):
        return None
    vendor = recognise(sheet, book, header)
    known = {index: value for index, value in where.items() if index is not None}
    taken = {index for each in (stamp, end_stamp) if each for index in each.indexes}
    hours, bands = {}, None
    if (
        stamp
        and stamp.spelling in (Spelling.CALENDAR, Spelling.SERIAL)
        and (found := hour_columns(header.headings))
    ):
        hours, levels = found[0], Levels({min(found[0]): found[1]})
    else:
        levels = find_levels(sheet, header, vendor, taken, hints.level_column, known, title)
        bands = None if header.is_numbered else _bands(header, vendor, title)
    if header.is_numbered and not (levels.columns or hints.level_column):
        levels = _only_level(header, taken, title)
    if not levels.columns and (not bands or hints.level_column):
        return None
    if levels.columns and all(_is_a_word(header.sample[0][index]) for index in levels.columns):
        return None  # a line of the title, such as "LAeq, 55.2"
    if stamp and stamp.spelling is Spelling.ELAPSED and _are_mostly_words(header, levels):
        return None  # a list of settings, of which one is "dB"
    if stamp and levels.columns and not (hints.time_column or end_stamp):
        stamp = nearest_twin(header, stamp, min(levels.columns))
    stamps_end = vendor.stamps_end or (stamp is not None and stamp.role is Role.END)
    if hints.stamps:
        stamps_end = hints.stamps == "end"
    stamps_end &= bool(stamp) and not (end_stamp or hours)
    roles = _roles(header, stamp, {*taken, *levels.columns})
    return Layout(
        vendor, title, header, stamp, end_stamp, stamps_end, levels, bands, roles, known, hours
    )


def _has_span(title: Title) -> bool:
    return all(text and split_stamp(text)[1] for text in (title.start, title.end))


def _is_a_word(text: str) -> bool:
    return bool(re.match(r"[^\W\d]{4}", text)) and not _NO_READING.match(text)


def _are_mostly_words(header: Header, levels: Levels) -> bool:
    return bool(levels.columns) and all(
        level.is_sampled
        and index not in levels.units
        and 2 * len(header.numbers(index)) < len(header.values(index))
        for index, level in levels.columns.items()
    )


def _bands(header: Header, vendor: Vendor, title: Title) -> Bands | None:
    group = vendor.band_quantity or (f"L{title.band_weighting}eq" if title.band_weighting else "")
    is_empty = [not header.values(index) for index in range(len(header.headings))]
    return find_bands(with_groups(header.headings, is_empty, group))


def possible_levels(header: Header, taken: set[int]) -> list[int]:
    """The columns whose numbers could be decibels, and do not just count the rows."""

    def could_be(numbers: list[float]) -> bool:
        steps = {later - first for first, later in pairwise(numbers)}
        plausible = sum(10 <= abs(number) <= 150 for number in numbers)
        return 2 * plausible > len(numbers) and (steps not in ({0}, {1}) or len(numbers) < 4)

    columns = range(len(header.headings))
    return [index for index in columns if index not in taken and could_be(header.numbers(index))]


def _only_level(header: Header, taken: set[int], title: Title) -> Levels:
    level = Level("LAeq", is_sampled=True, states_weighting=False)
    if len(columns := possible_levels(header, taken)) != 1:
        return Levels()
    warning = Message(
        "The table has no headings. Column {} alone looks like decibels, and was read as the "
        "level.",
        columns[0] + 1,
    )
    weighted = title.weighting and level.weighted(title.weighting)
    return Levels({columns[0]: weighted or level}, warnings=[warning])


def _roles(header: Header, stamp: Stamp | None, taken: set[int]) -> dict[Role, list[int]]:
    roles = defaultdict(list)
    for index, role in enumerate(map(role_of, header.headings)):
        if role and index not in taken:
            roles[role].append(index)
    # Beside a start time, an "Elapsed Time" that does not count up is the row's own length.
    if stamp and stamp.role is Role.START and (elapsed := roles.get(Role.ELAPSED)):
        try:
            times_s = list(map(parse_duration, header.values(elapsed[-1])))
        except ValueError:
            return dict(roles)
        if len(times_s) == 1 or any(0 < later <= first for first, later in pairwise(times_s)):
            roles.setdefault(Role.DURATION, elapsed[-1:])
    return dict(roles)
