"""Time stamps in their many spellings, read as seconds on the clock that wrote them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from enum import Enum, auto
from functools import cached_property, lru_cache
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from drivers.logs.months import month_word, months_named, own_month, words_of
from drivers.recording import DateOrder
from drivers.tables.blocks import Column
from drivers.text import parse_number
from drivers.times import EARLIEST_YEAR, LATEST_YEAR, find_zone
from dsp.arrays import Floats

DAY_S = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = 25_569  # 1970-01-01 as a spreadsheet counts days
_LATEST_S = (LATEST_YEAR - 1970) * 365 * DAY_S
# Each gives hours, minutes, seconds and their fraction, whatever the digits are.
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,:](\d+))?)?(?![\d:])", re.ASCII)
_PACKED = r"(\d\d?)[.h-]?(\d\d)(?:[.m-]?(\d\d)(?:[.,](\d+))?)?(?![\d:])"
_PACKED_AFTER_DATE = re.compile(
    r" *(?:\d{8}(?:[T _-]|(?=\d{4}(?:\d\d)?(?!\d)))|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T _,]+)"
    + _PACKED,
    re.ASCII,
)
_PACKED_ALONE = re.compile(r" *(?=\d\d?[.h-]\d\d)" + _PACKED, re.ASCII)
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*"
    r"(?P<zone>(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?(?![\d/.-])|(?:z|utc|gmt|msk|[cew]es?t|[emp][sd]t)\b)?\)?"
    r"(?P<rest>.*)",
    re.DOTALL,
)
_ZONE_WORDS = {
    **dict.fromkeys(("z", "gmt", "utc", "wet"), "+0"),
    "west": "+1",
    "cet": "+1",
    "cest": "+2",
    "eet": "+2",
    "eest": "+3",
    "msk": "+3",
    "est": "-5",
    "edt": "-4",
    "mst": "-7",
    "mdt": "-6",
    "pst": "-8",
    "pdt": "-7",
}
_HALVES_BEFORE = {"上午": "a", "下午": "p", "午前": "a", "午後": "p", "오전": "a", "오후": "p"}
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. :]|\. )(\d{1,2})\2(\d{1,4})")
_YEAR_FIRST = (
    re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)"),
    re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]"),
)
_LONGEST_STAMP = 80


class Spelling(Enum):
    CALENDAR = auto()  # a date, usually with a time of day
    CLOCK = auto()  # a time of day alone
    SERIAL = auto()  # a spreadsheet's days
    UNIX = auto()  # seconds from 1970 UTC, or their thousandths down to nanoseconds
    ELAPSED = auto()  # seconds from the file's start


class AmbiguousDate(ValueError):
    def __init__(self, example: str, readings: dict[str, str]) -> None:
        self.example, self.readings = example, readings  # the date that each order would give


class _DateParts(NamedTuple):
    first: int
    middle: int | str  # or a month's name
    last: int
    order: DateOrder | None  # where the spelling settles it


@lru_cache(4096)
def spelling_of(text: str, counts_seconds: bool = False) -> Spelling | None:
    text = unicodedata.normalize("NFKC", text).strip()
    if len(text) > _LONGEST_STAMP:
        return None
    day, clock = split_stamp(text)
    if clock and not day.strip(" ("):
        return Spelling.CLOCK
    try:
        number = parse_number(text)
    except ValueError:
        return Spelling.CALENDAR if _date_parts(day) else None
    if _date_parts(day) and (clock or not counts_seconds):
        return Spelling.CALENDAR
    if number > 5e8:
        return Spelling.UNIX
    return Spelling.SERIAL if 30_000 < number < 80_000 and not counts_seconds else Spelling.ELAPSED


def _find_clock(text: str, has_no_date: bool = False) -> re.Match[str] | None:
    packed = _PACKED_ALONE if has_no_date else _PACKED_AFTER_DATE
    return _CLOCK.search(text) or packed.match(text)


def split_stamp(text: str) -> tuple[str, str]:
    """The date, and the time of day with its AM or PM."""
    if not (found := _find_clock(text)):
        return text, ""
    day, half, _ = _around_clock(text[: found.start(1)], text[found.end() :])
    return day, f"{text[found.start(1) : found.end()]} {half and half.upper() + 'M'}".strip()


def _around_clock(before: str, after: str) -> tuple[str, str, str]:
    """The date, "a" or "p" for the half of the day, and the zone."""
    found = _AFTER_CLOCK.match(unicodedata.normalize("NFKC", after).lower())
    assert found
    rest, half = found["rest"].strip(), found["half"] or ""
    if found["zone"] and re.fullmatch(r"\([^\d]+\)", rest):  # the zone's name after its offset
        rest = ""
    if word := next((word for word in _HALVES_BEFORE if before.rstrip().endswith(word)), None):
        before, half = before.rstrip().removesuffix(word), _HALVES_BEFORE[word]
    # After a whole date, more text is an unknown zone or half of the day, and spoils the stamp.
    day = "?" if rest and _date_parts(before) else f"{before} {rest}" if rest else before
    return day, half, found["zone"] or ""


@lru_cache(4096)
def _date_parts(text: str) -> _DateParts | None:
    text = unicodedata.normalize("NFKC", text).casefold().strip()
    text = re.sub(r"(?<=\d)t$", "", text).strip(" ,_г.(-'")
    if found := _NUMERIC_DATE.fullmatch(text):
        order: DateOrder | None = (
            "ymd" if len(found[1]) == 4 else "dmy" if "." in found[2] else None
        )
        return _DateParts(int(found[1]), int(found[3]), int(found[4]), order)
    for pattern in _YEAR_FIRST:
        if found := pattern.fullmatch(text):
            return _DateParts(int(found[1]), int(found[2]), int(found[3]), "ymd")
    if found := re.fullmatch(r"([0-3]?\d)([0-3]\d)(20\d\d)", text):
        return _DateParts(int(found[1]), int(found[2]), int(found[3]), None)
    found = re.fullmatch(r"(\D*)(\d{4}|\d\d?)(\D+)(\d{4}|\d\d?)(\D*)", text)
    if not found or len(text) > 50 or len(found[2] + found[4]) not in (3, 4, 5, 6):
        return None
    # Before the day there may be a weekday, which in Spanish is "mar" on Tuesdays.
    word = month_word(found[3]) or "".join(words_of(found[1])[-1:])
    has_year = 4 in (len(found[2]), len(found[4])) or re.fullmatch(r"\d+([- /])\S+\1\d\d", text)
    if not (own_month(word) or (has_year and len(word) > 1 and months_named(word))):
        return None
    return _DateParts(int(found[2]), word, int(found[4]), "ymd" if len(found[2]) == 4 else "dmy")


def offset_named(text: str) -> float:
    """Of a cell such as UTC+2, CET or -7: NaN if it is empty, and infinity for anything else."""
    zone = text.strip().lower()
    try:
        hours = parse_number(zone) if re.fullmatch(r"[-+]?\d\d?([.,]\d+)?", zone) else None
        if hours is not None:
            return hours * 3600 if abs(hours) <= 14 else np.inf
        return _offset_s(zone) if _around_clock("", zone) == ("", "", zone) else np.inf
    except ValueError:
        return np.inf


def days_from_parts(years: Floats, months: Floats, days: Floats) -> Floats:
    """Infinity where they make no date."""
    years = np.where(years < 100, years + 2000, years)
    fits = (years >= EARLIEST_YEAR) & (years <= LATEST_YEAR) & (months >= 1) & (months <= 12)
    with np.errstate(invalid="ignore", over="ignore"):
        count = np.where(fits, (years - 1970) * 12 + months - 1, 0).astype(np.int64)
    first, following = (np.array([count, count + 1], "M8[M]").astype("M8[D]")).astype(np.int64)
    fits &= (days >= 1) & (days <= following - first)
    return np.where(fits, (first + np.where(fits, days, 1) - 1) * DAY_S, np.inf)


@lru_cache
def _offset_s(zone: str) -> float:
    offset = find_zone(_ZONE_WORDS.get(zone, zone)).utcoffset(None) if zone else None
    return nan if offset is None else offset.total_seconds()


def clock_seconds(hours: Floats, minutes: Floats, seconds: Floats) -> Floats:
    """NaN where they make no time of day."""
    total_s = hours * 3600 + minutes * 60 + seconds
    return np.where((minutes < 60) & (seconds <= 60) & (total_s <= DAY_S), total_s, nan)


class StampReader:
    """Gives seconds from 1970 on the clock, and the clock's offset from UTC or NaN.

    `all_stamps` is searched if one date does not show its order of day and month, or its language.
    """

    def __init__(
        self, spelling: Spelling, order: DateOrder | None, all_stamps: Callable[[], Iterable[str]]
    ) -> None:
        self._spelling, self._order, self._all_stamps = spelling, order, all_stamps
        self._day_s = lru_cache(4096)(self._day_s_of)

    def read(self, text: str) -> tuple[float, float]:
        """One dated stamp. Raises ValueError."""
        time_s, offset_s = self._all_read.get(text) or self._read_texts([text])[text]
        if isnan(time_s):
            raise ValueError(f"{text!r} is not a date")
        return time_s, offset_s

    @cached_property
    def _all_read(self) -> dict[str, tuple[float, float]]:
        """A column costs little more than a cell. An ambiguous date waits for its own turn."""
        with suppress(AmbiguousDate):
            return self._read_texts(list(self._all_stamps()))
        return {}

    def _read_texts(self, texts: list[str]) -> dict[str, tuple[float, float]]:
        days_s, clocks_s, offsets_s = self.read_column(Column.of(texts))
        stamps = zip((days_s + clocks_s).tolist(), offsets_s.tolist(), strict=True)
        return dict(zip(texts, stamps, strict=True))

    def read_column(self, cells: Column, has_no_dates: bool = False) -> Floats:
        """Three rows: the day, the time from its start, and the offset.

        The day is NaN where a cell has none, and the time where the cell is no stamp.
        """
        stamps = np.full((3, len(cells)), nan)
        if self._spelling not in (Spelling.CALENDAR, Spelling.CLOCK):
            stamps[0], stamps[1] = 0, self._counted_s(cells)
            stamps[2] = 0 if self._spelling is Spelling.UNIX else nan
            return stamps
        if cells.holds_byte(0xEF):  # full-width digits
            cells = cells.respelt(lambda text: unicodedata.normalize("NFKC", text))
        for shape, rows in cells.shapes():
            if found := _find_clock(shape, has_no_dates):
                stamps[:, rows] = self._with_clocks(cells[rows], found)
            elif "0" in shape and not has_no_dates:
                stamps[0, rows] = days_s = cells[rows].meanings(self._day_s)
                stamps[1, rows] = days_s * 0
        return stamps

    def days_s(self, cells: Column) -> Floats:
        """Of a column of dates: NaN for an empty cell, and infinity for one that is no date."""

        def day_s(text: str) -> float:
            if serial := re.fullmatch(r"([3-7]\d{4})([.,]0*)?", text.strip()):
                return (int(serial[1]) - _SERIAL_EPOCH) * DAY_S
            found_s = self._day_s(split_stamp(unicodedata.normalize("NFKC", text))[0])
            return np.inf if isnan(found_s) and text.strip(' "') else found_s

        return cells.meanings(day_s)

    def _with_clocks(self, cells: Column, clock: re.Match[str]) -> Floats:
        texts, places = cells.without(clock.start(1), clock.end()).distinct()
        days_s, offsets_s, added_hours = np.array([self._beside_clock(text) for text in texts]).T
        hours = cells.digits(clock.span(1))
        if (added_hours >= 0).any():
            hours = np.where(added_hours[places] >= 0, hours % 12 + added_hours[places], hours)
        seconds = cells.digits(clock.span(3), clock.span(4)) / 10.0 ** len(clock[4] or "")
        clocks_s = clock_seconds(hours, cells.digits(clock.span(2)), seconds)
        clocks_s[np.isnan(added_hours)[places]] = nan
        return np.array([days_s[places], clocks_s, offsets_s[places]])

    def _beside_clock(self, text: str) -> tuple[float, float, float]:
        """The day, the offset, and the hours that AM or PM add: -1 if neither, NaN if no stamp."""
        before, _, after = text.partition("\0")
        day, half, zone = _around_clock(before, after.lstrip("\0"))
        day_s = self._day_s(day)
        if isnan(day_s) and day.strip(" \xa0('"):
            return nan, nan, nan
        try:
            return day_s, _offset_s(zone), {"a": 0, "p": 12}.get(half, -1)
        except ValueError:
            return nan, nan, nan

    def _counted_s(self, cells: Column) -> Floats:
        seconds = cells.numbers()
        seconds[~(np.abs(seconds) < 1e20)] = nan
        if self._spelling is Spelling.UNIX:
            for _ in range(3):
                seconds = np.where(seconds > 1e11, seconds / 1000, seconds)
        elif self._spelling is Spelling.SERIAL:
            seconds = (seconds - _SERIAL_EPOCH) * DAY_S
            # Saved with few decimals, a serial misses the second by up to half its last place.
            for shape, rows in cells.shapes():
                decimals = len(re.sub(r"^0*[.,]?", "", shape.strip()))
                some_s = seconds[rows]
                is_whole = np.abs(some_s - some_s.round()) <= DAY_S * 0.51 * 10.0**-decimals
                seconds[rows] = np.where(is_whole, some_s.round(), some_s.round(3))
        return np.where((seconds >= -DAY_S) & (seconds <= _LATEST_S), seconds, nan)

    def _day_s_of(self, text: str) -> float:
        """NaN for what is no date."""
        if (parts := _date_parts(text)) is None:
            return nan
        first, middle, last, order = parts
        if isinstance(middle, str):
            middle = self._month(middle, text)
        elif order is None or (order == "dmy" and self._order):
            order = self._order = self._order or self._find_order(text, (first, middle, last))
        day = _date((first, middle, last), order or "dmy")
        return float((day.toordinal() - _EPOCH) * DAY_S) if day else nan

    def _month(self, word: str, example: str) -> int:
        months = months_named(word)
        if len(months) > 1 and len(months := months_named(word, self._month_words)) > 1:
            raise AmbiguousDate(example.strip(), {})
        return months.pop()

    @cached_property
    def _month_words(self) -> set[str]:
        dates = (_date_parts(split_stamp(stamp)[0]) for stamp in self._all_stamps())
        return {parts.middle for parts in dates if parts and isinstance(parts.middle, str)}

    def _find_order(self, example: str, numbers: tuple[int, int, int]) -> DateOrder:
        """Look through the file for a day past the 12th."""
        all_alike = True
        for stamp in self._all_stamps():
            parts = _date_parts(split_stamp(stamp)[0])
            if parts and not parts.order and isinstance(second := parts.middle, int):
                if 12 < second <= 31 and parts.first <= 12:
                    return "mdy"
                if (
                    12 < parts.first <= 31 and parts.last >= 1000
                ):  # 14/03/26 may start with its year
                    return "dmy"
                all_alike &= parts.first == second and parts.last >= 1000
        readings = {o: str(day) for o in ("dmy", "mdy", "ymd") if (day := _date(numbers, o))}
        if all_alike or not readings:
            return "dmy"
        raise AmbiguousDate(example.strip(), readings)


def _date(numbers: tuple[int, int, int], order: str) -> date | None:
    fields = dict(zip(order, numbers, strict=True))
    year = fields["y"] + (2000 if fields["y"] < 70 else 1900 if fields["y"] < 100 else 0)
    with suppress(ValueError):
        if EARLIEST_YEAR <= year <= LATEST_YEAR:
            return date(year, fields["m"], fields["d"])
    return None


def days_in(cells: Column) -> list[str]:
    """The different dates of a column of stamps."""
    days = []
    for shape, rows in cells.shapes():
        clock = _find_clock(shape)
        some = cells[rows].without(clock.start(1), clock.end()) if clock else cells[rows]
        days += [re.sub("\0+", " 0:00", text) for text in some.distinct()[0]]
    return days
