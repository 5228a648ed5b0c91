"""One sheet's rows on their way to intervals."""

import re
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from drivers.errors import InputError
from drivers.logs.layout import Layout
from drivers.logs.local_time import LocalClock, SkippedTime
from drivers.logs.rows import DURATION, FLAGS, LEVELS, LINE, OFFSET, TIME, RowReader
from drivers.logs.stamps import DAY_S, Spelling
from drivers.logs.timeline import SHORTEST_STEP_S, Spool, Timeline
from drivers.recording import NOMINAL_START_S, Placing, Recording
from drivers.tables import Sheet
from dsp.arrays import Floats
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ, exact_hz
from dsp.intervals import Flag, Intervals
from dsp.meter.weighting import weighting_db


class History:
    def __init__(self, log: Recording, sheet: Sheet, layout: Layout) -> None:
        self.hints, self.findings, self.sheet, self.layout = log.hints, log.findings, sheet, layout
        self._clock: LocalClock | None = None
        self._origin_s: float | None = None

    def read(self) -> Iterator[tuple[float, Intervals]]:
        """Intervals, each with the share of the work that is done; they are empty at first."""
        reader = RowReader(self.sheet, self.layout, self.hints.date_order)
        with closing(Spool()) as spool:
            for block in reader.blocks():
                self._need_zone(block)
                spool.add(block)
                yield self.sheet.share_read() / 2, Intervals.join([])
            step_s = self.layout.vendor.step_s or spool.step_s()
            if step_s is not None and step_s < SHORTEST_STEP_S:
                raise InputError(
                    f"{self.sheet.place()}: its step of {step_s:g} s is under the limit of "
                    f"{SHORTEST_STEP_S} s. Check the time column, or log more slowly."
                )
            timeline = Timeline(self.sheet, step_s, self.layout.stamps_end)
            start_s, end_s = np.inf, -np.inf
            for block in timeline.place(self._in_order(spool)):
                given = ~np.isnan(block[:, LEVELS:]).all(axis=1)
                reader.skipped["with no valid level"] += int((~given).sum())
                if len(intervals := self._intervals(block[given])):
                    start_s, end_s = min(start_s, intervals.start_s[0]), intervals.end_s[-1]
                    yield (1 + spool.share_replayed) / 2, intervals
        if start_s < end_s:
            self.findings.parts.append((self.sheet.name or "", float(start_s), float(end_s)))
        reader.skipped["that repeat a time"] += timeline.repeats
        self._describe(reader, timeline, step_s)

    def _need_zone(self, block: Floats) -> None:
        """Settled at the first block that needs it, so that a refusal comes quickly."""
        hints, findings = self.hints, self.findings
        stated = ~np.isnan(block[:, OFFSET])
        findings.offsets_s.update(np.unique(block[stated, OFFSET]).tolist())
        if stated.any() and findings.zone is None:
            findings.zone = timezone(timedelta(seconds=block[stated][0, OFFSET]))
        if stated.all() or self._clock or self._origin_s is not None:
            return
        if self.layout.spelling in (Spelling.CLOCK, Spelling.ELAPSED):
            self._origin_s = self._origin(block[0, TIME])
            return
        heading = self.layout.headings[self.layout.stamp[-1]].lower()
        zone = self.layout.vendor.zone or (UTC if _names_utc(heading) else hints.zone)
        if zone is None and (hints.needs_time or stated.any()):
            raise InputError(
                f"{self.sheet.place(int(block[~stated][0, LINE]))}: the time names no zone. Give "
                "the zone of the logger's clock, such as --timezone Europe/Moscow."
            )
        findings.placing = Placing.EXACT if zone else Placing.LOCAL
        findings.zone = hints.zone or zone
        self._clock = LocalClock(zone or UTC)

    def _origin(self, first_s: float) -> float:
        """What to add to times that have no date."""
        start_s = self.hints.start_s
        if start_s is None:
            if self.hints.needs_time:
                raise InputError(
                    f"{self.sheet.place()}: the times have no date. Give the first row's date and "
                    "time with --start."
                )
            self.findings.placing, start_s = Placing.NONE, NOMINAL_START_S
        if self.layout.spelling is Spelling.ELAPSED:
            return start_s
        start = datetime.fromtimestamp(start_s, self.hints.zone or UTC)
        is_a_date = (start_s + (start.utcoffset() or timedelta()).total_seconds()) % DAY_S == 0
        return start_s if is_a_date else start_s - first_s

    def _in_order(self, spool: Spool) -> Iterator[Floats]:
        blocks = map(self._in_utc, spool.replay())
        if not spool.can_be_sorted:
            yield from blocks
            return
        rows = np.vstack(list(blocks))
        if (np.diff(rows[:, TIME]) < 0).any():
            self.findings.warn("The rows were not in time order, and were sorted.")
        yield from np.array_split(
            rows[np.argsort(rows[:, TIME], kind="stable")], 1 + len(rows) // 20_000
        )

    def _in_utc(self, block: Floats) -> Floats:
        local = np.isnan(block[:, OFFSET])
        block[~local, TIME] -= block[~local, OFFSET]
        if self._clock is None:
            block[local, TIME] += self._origin_s or 0.0
            return block
        try:
            block[local, TIME] = self._clock.to_utc(block[local, TIME])
        except SkippedTime as error:
            raise InputError(
                f"{self.sheet.place(int(block[local][error.row, LINE]))}: this time does not exist "
                f"in {self._clock.zone}, as the clocks went forward. If the logger kept one offset "
                "all year, give that, such as --timezone UTC+01:00."
            ) from None
        return block

    def _intervals(self, block: Floats) -> Intervals:
        layout, flags = self.layout, block[:, FLAGS].astype(np.int64)
        levels_db = {level.quantity: block[:, LEVELS + n] for n, level in enumerate(layout.levels)}
        for level in layout.levels:
            if level.sampled is not None:
                flags |= Flag.SAMPLED
                for quantity in {"F": ("LAFmax", "LAFmin"), "S": ("LASmax",)}.get(
                    level.sampled, ()
                ):
                    levels_db.setdefault(quantity, levels_db["LAeq"])
        for quantity, level_db, clock_s in layout.vendor.extremes:
            if quantity not in levels_db and self._clock:
                since_s = LocalClock(self._clock.zone).to_utc(np.array([clock_s])) - block[:, TIME]
                holds_it = (since_s >= 0) & (since_s < block[:, DURATION])
                levels_db[quantity] = np.where(holds_it, level_db, np.nan)
        bands = {}
        if layout.bands:
            all_hz = OCTAVES_HZ if layout.bands.attribute == "octave_db" else THIRD_OCTAVES_HZ
            own_hz = list(layout.bands.indexes)
            weights_db = weighting_db(layout.bands.weighting, np.array(list(map(exact_hz, own_hz))))
            wide = np.full((len(block), len(all_hz)), np.nan)
            wide[:, list(map(all_hz.index, own_hz))] = block[:, -len(own_hz) :] - weights_db
            bands[layout.bands.attribute] = wide
        return Intervals.of(block[:, TIME], block[:, DURATION], levels_db, flags, **bands)

    def _describe(self, reader: RowReader, timeline: Timeline, step_s: float | None) -> None:
        layout, findings = self.layout, self.findings
        read = []
        for level in layout.levels:
            heading = layout.headings[level.index].strip()
            is_renamed = heading.lower().removesuffix(" [db]") != level.quantity.lower()
            read.append(level.quantity + f" from {heading!r}" * is_renamed)
            if level.assumption:
                findings.note(level.assumption)
            if level.sampled is not None:
                findings.note(f"{heading!r} is not an Leq, so LAeq is flagged as sampled.")
        if bands := layout.bands:
            read.append("octaves" if bands.attribute == "octave_db" else "third octaves")
            if bands.weighting != "Z":
                findings.note(f"The bands' {bands.weighting} weighting was taken off at mid-band.")
        step = f"every {step_s:g} s, " if step_s and "duration" not in layout.roles else ""
        edge = "end" if layout.stamps_end else "start"
        findings.note(f"Read {', '.join(read)}; {step}stamped at the {edge} of each row.")
        if layout.vendor.extremes:
            findings.note("Maxima that the rows lack come from the summary, at their own times.")
        where = f" in {self.sheet.name!r}" if self.sheet.name else ""
        for reason, count in (+reader.skipped).items():
            findings.note(f"Skipped rows {reason}{where}: {count}.")
        if timeline.gaps > max(timeline.rows / 20, 2):
            findings.warn(
                f"{timeline.gaps} of {timeline.rows} rows{where} border on a gap and were taken "
                f"to last {step_s:g} s. If the step changes, add a duration_s column."
            )
        for day in self._clock.doubtful_days if self._clock else ():
            findings.warn(
                f"The hour that the clocks repeated on {day} comes only once, and was taken as the "
                "first. If the logger kept one offset all year, give that with --timezone."
            )


def _names_utc(heading: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?! ?[+-])(?![a-z])", heading))
