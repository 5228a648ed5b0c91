"""Finding a log's header, and which column is which."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from drivers.errors import InputError
from drivers.logs.columns import Bands, Level, find_bands, level_of, role_of
from drivers.logs.stamps import Spelling, spelling_of, stamp_getter
from drivers.logs.vendors import Vendor, recognise
from drivers.recording import Hints
from drivers.tables import Sheet, plain
from drivers.tables.cells import is_number
from drivers.tables.table import HEADER_WITHIN_ROWS


@dataclass(frozen=True)
class Layout:
    """A stamp may take two columns: a date and a time of day."""

    vendor: Vendor
    first_line: int
    headings: list[str]
    stamp: list[int]
    spelling: Spelling
    end_stamp: list[int]
    stamps_end: bool
    levels: list[Level]
    bands: Bands | None
    roles: dict[str, int]


def find_layout(sheet: Sheet, book: Sequence[Sheet], hints: Hints) -> Layout | None:
    """None if the sheet holds no time history."""
    rows = list(islice(sheet.rows(), HEADER_WITHIN_ROWS))
    texts = [cells for _, cells in rows]
    for at, cells in enumerate(texts):
        # The first row of data stands at most three rows under its header.
        above = range(max(at - 3, 0), at) if any(map(spelling_of, cells)) else range(0)
        for header_at in sorted(above, key=lambda n: (_headerness(texts[n]), n), reverse=True):
            top, next_line = texts[: header_at + 1], rows[header_at + 1][0]
            if layout := _try(sheet, book, hints, top, cells, next_line):
                return layout
        if (hints.level_column or "").isdecimal() and _is_headless(cells, hints):
            numbers = [str(number + 1) for number in range(len(cells))]
            return _try(sheet, book, hints, [numbers], cells, rows[at][0])
    return None


def _headerness(cells: list[str]) -> tuple[int, int]:
    """Tells a header from a row of group names or of units, which may also say "level" or "dB"."""
    levels = [level for cell in cells if (level := level_of(cell, 0))]
    return sum(level.sampled is None for level in levels), sum(map(bool, map(role_of, cells)))


def _is_headless(cells: list[str], hints: Hints) -> bool:
    index = int(hints.level_column or 0) - 1
    return 0 <= index < len(cells) and is_number(cells[index])


def _try(
    sheet: Sheet,
    book: Sequence[Sheet],
    hints: Hints,
    top: list[list[str]],
    first: list[str],
    line: int,
) -> Layout | None:
    *preamble, headings = top
    width = len(headings)
    first = [*first, *[""] * (width - len(first))]
    roles = [role_of(heading) for heading in headings]
    stamps = _stamp_columns(headings, roles, first, hints)
    if not stamps:
        return None
    vendor = recognise(sheet, book, preamble, headings)
    levels = _level_columns(sheet, headings, hints, vendor, stamps[0])
    bands = find_bands(_qualified(headings, preamble[-1] if preamble else [], vendor))
    if not levels and (not bands or hints.level_column):
        return None
    stamp, end_stamp = stamps[0], stamps[1] if len(stamps) > 1 else []
    spelling = spelling_of(stamp_getter(stamp)(first), roles[stamp[0]] == "seconds")
    if spelling is None:
        return None
    stamps_end = vendor.stamps_end or roles[stamp[-1]] == "end"
    if hints.stamps:
        stamps_end = hints.stamps == "end"
    named = {role: index for index, role in enumerate(roles) if role}
    return Layout(
        vendor,
        line,
        headings,
        stamp,
        spelling,
        end_stamp,
        stamps_end and not end_stamp,
        levels,
        bands,
        named,
    )


def _named(headings: list[str], name: str) -> int | None:
    found = [index for index, heading in enumerate(headings) if plain(heading) == plain(name)]
    if not found and name.isdecimal() and 0 < int(name) <= len(headings):
        return int(name) - 1
    return found[0] if found else None


def _stamp_columns(
    headings: list[str], roles: list[str | None], first: list[str], hints: Hints
) -> list[list[int]]:
    """The columns of the time stamp, and of the end stamp if there is one."""
    spellings = [spelling_of(cell) for cell in first[: len(headings)]]
    dates, clocks, whole = list[int](), list[int](), list[int]()
    for index, spelling in enumerate(spellings):
        is_time = roles[index] in ("time", "start", "end", "seconds")
        if spelling is Spelling.CLOCK and (is_time or roles[index] is None):
            clocks.append(index)
        elif (spelling is Spelling.CALENDAR and not is_number(first[index])) or (
            spelling and is_time
        ):
            has_clock = not re.fullmatch(r"[^:]*|.* 00:00:00", first[index].strip())
            (whole if has_clock or spelling is not Spelling.CALENDAR else dates).append(index)
    clocks.sort(key=lambda index: roles[index] is None)
    clocks = [index for index in clocks if roles[index] or not roles[clocks[0]]]
    found = [[index] for index in whole if spellings[index] is not Spelling.ELAPSED]
    for number, clock in enumerate(clocks):
        found.append([dates[min(number, len(dates) - 1)], clock] if dates else [clock])
    found += [[index] for index in dates[len(clocks) :] if not clocks]
    found.sort(key=lambda group: (roles[group[-1]] == "end", spellings[group[0]] is Spelling.CLOCK))
    found += [[index] for index in whole if spellings[index] is Spelling.ELAPSED]
    if hints.time_column:
        chosen = _named(headings, hints.time_column)
        if chosen is None:
            return []
        return [next((group for group in found if chosen in group), [chosen])]
    ends = [
        g for g in found[1:] if roles[g[-1]] == "end" or headings[g[-1]] == headings[found[0][-1]]
    ]
    return found[:1] + ends[:1]


def _level_columns(
    sheet: Sheet, headings: list[str], hints: Hints, vendor: Vendor, stamp: list[int]
) -> list[Level]:
    by_quantity: dict[str, list[Level]] = defaultdict(list)
    for index, heading in enumerate(headings):
        level = level_of(heading, index)
        is_running = vendor.has_running_levels and not heading.strip().endswith("_dt")
        if level and index not in stamp and not is_running:
            by_quantity[level.quantity].append(level)
    if hints.level_column:
        chosen = _named(headings, hints.level_column)
        if chosen is None:
            return []
        level = level_of(headings[chosen], chosen)
        if level and level.quantity != "LAeq":
            raise InputError(
                f"{sheet.place(column=headings[chosen])} holds {level.quantity}. --level-column "
                "must name the A-weighted equivalent level."
            )
        # With rivals for the column, the others may be another microphone's.
        if level is None or len(by_quantity["LAeq"]) > 1:
            by_quantity.clear()
        by_quantity["LAeq"] = [replace(level, assumption=None) if level else Level(chosen, "LAeq")]
    levels = []
    for quantity, rivals in by_quantity.items():
        best = [level for level in rivals if level.rank == max(r.rank for r in rivals)]
        if len(best) == 1:
            levels.append(best[0])
        elif quantity == "LAeq":
            names = " and ".join(f"{headings[r.index].strip()!r} ({r.index + 1})" for r in best[:2])
            raise InputError(
                f"{sheet.place()}: the columns {names} could both be LAeq. Give --level-column."
            )
    return levels


def _qualified(headings: list[str], above: list[str], vendor: Vendor) -> list[str]:
    """Bands headed by a frequency alone have their quantity above them, or in the title."""
    qualified = []
    for heading, upper in zip_longest(headings, above[: len(headings)], fillvalue=""):
        quantity = upper.strip() if re.fullmatch(r"L\w+", upper.strip()) else vendor.band_quantity
        qualified.append(f"{quantity} {heading}" if is_number(heading) else heading)
    return qualified
