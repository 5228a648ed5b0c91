"""From the clock that wrote a log to UTC: its zone, and the day of times that have none."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from drivers.errors import InputError
from drivers.logs.columns import Role
from drivers.logs.fields import LINE, OFFSET, TIME
from drivers.logs.layout import Layout
from drivers.logs.local_time import LocalClock, SkippedTime
from drivers.logs.row_times import RowTimes
from drivers.logs.stamps import DAY_S, Spelling, split_stamp
from drivers.message import Message
from drivers.recording import NOMINAL_START_S, Placing, Question, Recording, Unclear, overrides
from drivers.tables import Sheet
from drivers.times import find_zone
from dsp.arrays import Floats


class Placer:
    def __init__(self, log: Recording, sheet: Sheet, layout: Layout, times: RowTimes) -> None:
        self._hints, self._findings = log.hints, log.findings
        self._sheet, self._layout, self._times = sheet, layout, times
        self.clock: LocalClock | None = None
        self._origin_s = 0.0  # what is added to times that have no date
        self._is_settled = False

    def settle(self, rows: Floats) -> None:
        """At the first block that needs it, so that a refusal comes quickly."""
        stated = ~np.isnan(rows[OFFSET])
        if stated.any():
            self._note_offsets(rows[TIME, stated], rows[OFFSET, stated])
        if stated.all() or self._is_settled:
            return
        self._is_settled, line = True, int(rows[LINE, ~stated][0])
        if self._times.spelling not in (Spelling.CLOCK, Spelling.ELAPSED):
            self._find_zone(line, rows[TIME, 0], stated.any())
        elif self._hints.start_s is not None:
            self._start_as_given(self._hints.start_s, rows[TIME, 0])
        elif not self._start_from_title(line, rows[TIME, 0]):
            if self._hints.needs_time:
                message = Message(
                    "{}: the times have no date. Give the first row's date and time with --start.",
                    self._sheet.place(),
                )
                raise Unclear(message, Question(Message("When does the file start?"), "--start"))
            self._findings.placing = Placing.NONE
            self._start_as_given(NOMINAL_START_S, rows[TIME, 0])

    def _note_offsets(self, clocks_s: Floats, offsets_s: Floats) -> None:
        findings, own = self._findings, timedelta(seconds=offsets_s[0])
        is_first = not findings.offsets_s
        findings.offsets_s.update(offsets_s[np.diff(offsets_s, prepend=np.inf) != 0].tolist())
        findings.zone = findings.zone or timezone(own)
        if is_first and overrides(own, self._hints.zone, max(clocks_s[0] - offsets_s[0], 0)):
            findings.note(
                Message(
                    "The times state their own zone, {}, which was used in place of {} to read "
                    "them.",
                    str(timezone(own)),
                    str(self._hints.zone),
                )
            )

    def _find_zone(self, line: int, first_s: float, is_needed: bool) -> None:
        layout, hints = self._layout, self._hints
        headed = layout.stamp.zone_in_heading(layout.header) if layout.stamp else None
        own = layout.vendor.zone or headed or _zone_in_column(layout) or layout.title.zone
        zone = own or hints.zone
        if zone is None and (hints.needs_time or is_needed):
            message = Message(
                "{}: the time names no zone. Give the zone of the logger's clock, such as "
                "--timezone Europe/Moscow.",
                self._sheet.place(line),
            )
            raise Unclear(
                message, Question(Message("Which zone did the clock keep?"), "--timezone")
            )
        time_s = max(first_s, DAY_S)
        if own and overrides(datetime.fromtimestamp(time_s, own).utcoffset(), hints.zone, time_s):
            self._findings.warn(
                Message(
                    "The file states its own zone, {}, which was used in place of {} to read its "
                    "times.",
                    str(own),
                    str(hints.zone),
                )
            )
        self._findings.placing = Placing.EXACT if zone else Placing.LOCAL
        self._findings.zone = hints.zone or zone
        self.clock = LocalClock(zone or UTC)

    def _start_as_given(self, start_s: float, first_s: float) -> None:
        start = datetime.fromtimestamp(start_s, self._hints.zone or UTC)
        is_a_date = (start_s + (start.utcoffset() or timedelta()).total_seconds()) % DAY_S == 0
        counts_from_it = is_a_date or self._times.spelling is Spelling.ELAPSED
        self._origin_s = start_s if counts_from_it else start_s - first_s

    def _start_from_title(self, line: int, first_s: float) -> bool:
        text, is_elapsed = self._layout.title.start, self._times.spelling is Spelling.ELAPSED
        if not text or (is_elapsed and not split_stamp(text)[1]):
            return False
        start_s, offset_s = self._times.in_title(text)
        if np.isnan(start_s):
            return False
        stamp = self._layout.stamp
        # A clock that starts at zero under a title with a later time is a stopwatch.
        is_elapsed |= bool(stamp) and first_s <= 1 and start_s % DAY_S > 60
        if np.isnan(offset_s):
            self._find_zone(line, start_s, False)
        else:
            self.clock = LocalClock(timezone(timedelta(seconds=offset_s)))
            self._note_offsets(np.array([start_s]), np.array([offset_s]))
        if is_elapsed:
            self._origin_s, self.clock = self.utc_s(start_s), None
        elif split_stamp(text)[1]:
            self._origin_s = round((start_s - first_s) / DAY_S) * DAY_S
        else:
            self._origin_s = start_s
        self._findings.note(Message("The rows have no date, so the title's {!r} was used.", text))
        self._findings.ask(Question(Message("When does the file start?"), "--start"))
        return not np.isnan(self._origin_s)

    def utc_s(self, clock_s: float | None) -> float:
        """A time from the file's title or summary. NaN if it cannot be placed."""
        if clock_s is not None and self.clock:
            with suppress(SkippedTime):
                return float(LocalClock(self.clock.zone).to_utc(np.array([clock_s]))[0])
        return np.nan

    def in_utc(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        """Takes all the rows, oldest first."""
        self.clock = self.clock and LocalClock(self.clock.zone)
        for rows in blocks:
            is_local = np.isnan(rows[OFFSET])
            local = slice(None) if is_local.all() else is_local
            times_s = rows[TIME][local] + self._origin_s
            try:
                times_s = self.clock.to_utc(times_s) if self.clock else times_s
            except SkippedTime as error:
                raise self._skipped(int(rows[LINE][local][error.row]), error) from None
            rows[TIME] -= rows[OFFSET]
            rows[TIME][local] = times_s
            if not 0 <= rows[TIME].min() + DAY_S <= rows[TIME].max() + DAY_S < 300 * 365 * DAY_S:
                raise InputError.saying("{}: its times are out of range.", self._sheet.place())
            yield rows

    def _skipped(self, line: int, error: SkippedTime) -> InputError:
        assert self.clock
        fixed = str(timezone(timedelta(seconds=error.offset_before_s)))
        message = Message(
            "{}: this time does not exist in {}, as the clocks went forward. If the logger kept "
            "one offset all year, give --timezone {}.",
            self._sheet.place(line),
            str(self.clock.zone),
            fixed,
        )
        text = Message("Which zone did the clock keep?")
        return Unclear(message, Question.among(text, "--timezone", {fixed: fixed}))


def _zone_in_column(layout: Layout) -> tzinfo | None:
    """A name such as Europe/Berlin. A column of offsets is read with the stamps."""
    for index in layout.roles.get(Role.ZONE, ()):
        if "/" in (name := "".join(layout.header.values(index)[:1])):
            with suppress(InputError):
                return find_zone(name)
    return None
