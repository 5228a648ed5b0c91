"""When each of a log's rows was written, by its own clock, and how long it says it lasts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

import numpy as np

from drivers.errors import InputError
from drivers.logs.columns import Role, unit_s
from drivers.logs.layout import Layout
from drivers.logs.stamp_columns import Stamp, rival_stamps
from drivers.logs.stamps import DAY_S, AmbiguousDate, Spelling, StampReader, days_in
from drivers.logs.vendors import parse_duration
from drivers.message import Message
from drivers.recording import Hints, Question, Unclear
from drivers.tables import Sheet
from drivers.tables.blocks import Block
from dsp.arrays import Floats


class RowTimes:
    def __init__(
        self, sheet: Sheet, layout: Layout, hints: Hints, blocks: Callable[[], Iterator[Block]]
    ) -> None:
        self._sheet, self._layout, self._blocks = sheet, layout, blocks
        self._order = hints.date_order or layout.title.date_order
        self.spelling = layout.stamp.spelling if layout.stamp else Spelling.ELAPSED
        self._reader = StampReader(self.spelling, self._order, self._all_days)
        self._last_s, self._count = np.nan, 0
        self._has_24_00 = self._has_00_00 = False
        self._step_s = hints.step_s or layout.title.step_s

    @property
    def days_end_at_24(self) -> bool:
        """A row that is stamped 24:00 cannot start then, so all are stamped at their ends."""
        return self._has_24_00 and not self._has_00_00

    def disagreeing_stamps(self) -> list[Stamp]:
        """Columns that might as well be the rows' times, and say otherwise."""
        stamp, header = self._layout.stamp, self._layout.header
        rivals = rival_stamps(header, stamp) if stamp else []
        headings = {header.headings[rival.index] for rival in rivals}
        if not (stamp and rivals) or header.headings[stamp.index] in headings:
            return []
        own_s, is_absolute = self._sampled_s(stamp)
        found = []
        for rival in rivals:
            other_s, is_other_absolute = self._sampled_s(rival)
            apart_s = np.abs(other_s - own_s)
            if is_absolute != is_other_absolute:  # they may differ by a zone's offset
                apart_s = np.abs((apart_s + 450) % 900 - 450)
            if 2 * np.count_nonzero(apart_s > 2) > len(apart_s):
                found.append(rival)
        return found

    def _sampled_s(self, stamp: Stamp) -> tuple[Floats, bool]:
        """The first rows' times, and whether they say anything of their zone."""
        header = self._layout.header
        block = Block.of(list(enumerate(header.sample)))
        try:
            reader = StampReader(stamp.spelling, self._order, self._all_days)
            days_s, clocks_s, offsets_s = stamp.read(block, reader)
        except AmbiguousDate:
            return np.full(len(block), np.nan), False
        if zone := stamp.zone_in_heading(header):
            offsets_s = np.full(len(block), (zone.utcoffset(None) or timedelta()).total_seconds())
        return days_s + clocks_s - np.nan_to_num(offsets_s), not np.isnan(offsets_s).all()

    def _all_days(self) -> Iterator[str]:
        for block in self._blocks():
            assert self._layout.stamp
            yield from days_in(block.column(self._layout.stamp.indexes[0]))

    def in_title(self, text: str) -> tuple[float, float]:
        """A stamp's time and offset, or NaN."""
        title = self._layout.title
        reader = StampReader(Spelling.CALENDAR, self._order, lambda: [text, title.end or ""])
        try:
            with self._asking_for_order(None):
                return reader.read(text)
        except InputError:
            raise
        except ValueError:
            return np.nan, np.nan

    def read(self, block: Block) -> Floats:
        """Two rows: the times, with NaN for a row that has none, and the offsets from UTC."""
        if (stamp := self._layout.stamp) is None:
            return np.array([self._counted_s(block), np.full(len(block), np.nan)])
        with self._asking_for_order(int(block.lines[0])):
            stamps = stamp.read(block, self._reader)
        days_s, times_s = stamps[0], stamps[1]
        if self.spelling is Spelling.ELAPSED:
            times_s *= stamp.unit_s
            times_s[times_s > 100 * 365 * DAY_S] = np.nan
        good = ~np.isnan(times_s)
        if self.spelling in (Spelling.CLOCK, Spelling.CALENDAR):
            self._has_24_00 |= bool((times_s == DAY_S).any())
            self._has_00_00 |= bool((times_s == 0).any())
        if self.spelling is Spelling.CLOCK:
            times_s[good] = self._running_on(times_s[good])
        elif np.isnan(days_s[good]).any():
            times_s[good] = self._dated_from_above(days_s[good], times_s[good])
        else:
            times_s += days_s
        if good.any():
            self._last_s = times_s[len(good) - 1 - good[::-1].argmax()]
        return stamps[1:]

    def _counted_s(self, block: Block) -> Floats:
        if self._step_s is None:
            title = self._layout.title
            span_s = self.in_title(title.end or "")[0] - self.in_title(title.start or "")[0]
            self._step_s = span_s / max(sum(self._are_rows(b).sum() for b in self._blocks()), 1)
            if not self._step_s > 0:
                message = Message(
                    "{}: how long a row lasts cannot be told. Give its seconds with --step.",
                    self._sheet.place(),
                )
                raise Unclear(message, step_question())
        are_rows = self._are_rows(block)
        counts = self._count + np.cumsum(are_rows)
        self._count = counts[-1]
        return np.where(are_rows > 0, (counts - 1) * self._step_s, np.nan)

    def _are_rows(self, block: Block) -> Floats:
        """A bad level takes its step too; a line such as "Total: 57" does not."""
        cells = block.column(self._layout.value_indexes[0])
        return cells.meanings(lambda text: bool(text.strip()) and ":" not in text)

    def _running_on(self, clocks_s: Floats) -> Floats:
        """Times of day, each on the day that brings it nearest to the one before."""
        before_s = clocks_s[:1] if np.isnan(self._last_s) else [self._last_s]
        return clocks_s - DAY_S * np.cumsum(np.round(np.diff(clocks_s, prepend=before_s) / DAY_S))

    def _dated_from_above(self, days_s: Floats, clocks_s: Floats) -> Floats:
        """A date holds for the rows under it that have none, and moves on at midnight."""
        days_s = np.append(self._last_s // DAY_S * DAY_S, days_s)
        clocks_s = np.append(self._last_s % DAY_S, clocks_s)
        midnights = np.append(0, np.cumsum(np.diff(clocks_s) < -0.1 * DAY_S))
        dated = np.maximum.accumulate(np.arange(len(days_s)) * ~np.isnan(days_s))
        return np.asarray(days_s[dated] + DAY_S * (midnights - midnights[dated]) + clocks_s)[1:]

    def durations_s(
        self, block: Block, starts_s: Floats, offsets_s: Floats
    ) -> tuple[int | None, Floats | float]:
        """Their column, and the lengths: NaN where none is stated, and infinity for a bad cell."""
        if end := self._layout.end_stamp:
            with self._asking_for_order(int(block.lines[0])):
                days_s, clocks_s, end_offsets_s = end.read(block, self._reader)
            clocks_s *= end.unit_s if self.spelling is Spelling.ELAPSED else 1
            lengths_s = np.nan_to_num(days_s) + clocks_s - starts_s
            lengths_s -= np.nan_to_num(end_offsets_s - offsets_s)
            past_midnight = np.isnan(days_s) | (lengths_s < -DAY_S / 2)
            lengths_s = np.where(past_midnight, lengths_s % DAY_S, lengths_s)
            return end.index, np.where(np.isnan(lengths_s), np.inf, lengths_s)
        if not (indexes := self._layout.roles.get(Role.DURATION)):
            return None, np.nan
        number_s = unit_s(self._layout.header.headings[indexes[-1]]) or 1.0

        def length_s(text: str) -> float:
            try:
                return parse_duration(text) * (1 if ":" in text else number_s)
            except ValueError:
                return np.inf if text.strip() else np.nan

        return indexes[-1], block.column(indexes[-1]).meanings(length_s)

    @contextmanager
    def _asking_for_order(self, line: int | None) -> Iterator[None]:
        try:
            yield
        except AmbiguousDate as error:
            place = self._sheet.place(line)
            if not error.readings:
                raise InputError.saying(
                    "{}: the month in {!r} is not the same in every language. Write months as "
                    "numbers.",
                    place,
                    error.example,
                ) from None
            text = Message("Which date is {!r}?", error.example)
            question = Question.among(text, "--date-order", error.readings)
            message = Message(
                "{}: the order of day, month and year in {!r} cannot be told. Choose one: {}",
                place,
                error.example,
                "; ".join(f"--date-order {order} ({day})" for order, day in error.readings.items()),
            )
            raise Unclear(message, question) from None


def step_question() -> Question:
    return Question(Message("How many seconds does each row last?"), "--step")
