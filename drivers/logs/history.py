"""One sheet's rows on their way to intervals."""

import re
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from drivers.errors import InputError
from drivers.logs.columns import compact
from drivers.logs.layout import Layout
from drivers.logs.local_time import LocalClock, SkippedTime
from drivers.logs.rows import DURATION, FLAGS, LEVELS, LINE, OFFSET, TIME, RowReader
from drivers.logs.running import RunningLeq
from drivers.logs.stamps import DAY_S, Spelling
from drivers.logs.steps import SHORTEST_STEP_S, Steps
from drivers.logs.timeline import Spool, Timeline
from drivers.recording import NOMINAL_START_S, Placing, Recording
from drivers.tables import Sheet
from drivers.times import find_zone
from dsp.arrays import Floats
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ, exact_hz
from dsp.intervals import Flag, Intervals
from dsp.meter.weighting import weighting_db

_EXTREMES_OF_SAMPLES = {"F": ("LAFmax", "LAFmin"), "S": ("LASmax",)}


class History:
    def __init__(self, log: Recording, sheet: Sheet, layout: Layout) -> None:
        self.hints, self.findings, self.sheet, self.layout = log.hints, log.findings, sheet, layout
        self._clock: LocalClock | None = None
        self._origin_s: float | None = None

    def read(self) -> Iterator[tuple[float, Intervals]]:
        """Intervals, each with the share of the work that is done; they are empty at first."""
        reader = RowReader(self.sheet, self.layout, self.hints.date_order)
        steps, running = Steps(), RunningLeq()
        with closing(Spool()) as spool:
            for block in reader.blocks():
                self._need_zone(block)
                spool.add(block)
                steps.add(block)
                yield self.sheet.share_read() / 2, Intervals.join([])
            timeline = self._timeline(steps)
            start_s, end_s = np.inf, -np.inf
            opening_s = self._utc_s(self.layout.vendor.start_clock_s)
            for block in timeline.place(self._in_order(spool), opening_s):
                given = ~np.isnan(block[:, LEVELS:]).all(axis=1)
                reader.skipped["with no valid level"] += int((~given).sum())
                if len(intervals := self._intervals(block[given])):
                    start_s, end_s = min(start_s, intervals.start_s[0]), intervals.end_s[-1]
                    running.add(intervals.level("LAeq"))
                    yield (1 + spool.share_replayed) / 2, intervals
        if start_s < end_s:
            self.findings.parts.append((self.sheet.name or "", float(start_s), float(end_s)))
        reader.skipped["that repeat a time"] += timeline.repeats
        self._describe_columns(timeline.step_s, running.is_likely)
        self._describe_rows(reader, timeline)

    def _timeline(self, steps: Steps) -> Timeline:
        step_s = self.layout.vendor.step_s or steps.usual_s()
        if step_s is not None and step_s < SHORTEST_STEP_S:
            raise InputError(
                f"{self.sheet.place()}: its step of {step_s:g} s is under the limit of "
                f"{SHORTEST_STEP_S} s. Check the time column, or log more slowly."
            )
        stretches = steps.unusual(step_s) if step_s and not self.layout.states_lengths else []
        if stretches:
            first = stretches[0]
            self.findings.warn(
                f"The step changes: it is mostly {step_s:g} s, but {first.step_s:g} s from line "
                f"{first.first_line:.0f}. Each row was taken to last its own step."
            )
        return Timeline(self.sheet, step_s, stretches, self.layout.stamps_end)

    def _utc_s(self, clock_s: float | None) -> float:
        """A time from the file's title or summary. NaN if it cannot be placed."""
        if clock_s is not None and self._clock:
            with suppress(SkippedTime):
                return float(LocalClock(self._clock.zone).to_utc(np.array([clock_s]))[0])
        return np.nan

    def _need_zone(self, block: Floats) -> None:
        """Settled at the first block that needs it, so that a refusal comes quickly."""
        hints, findings = self.hints, self.findings
        stated = ~np.isnan(block[:, OFFSET])
        findings.offsets_s.update(np.unique(block[stated, OFFSET]).tolist())
        if stated.any() and findings.zone is None:
            findings.zone = timezone(timedelta(seconds=block[stated][0, OFFSET]))
        if stated.all() or self._clock or self._origin_s is not None:
            return
        if self.layout.stamp.spelling in (Spelling.CLOCK, Spelling.ELAPSED):
            self._origin_s = self._origin(block[0, TIME])
            return
        heading = self.layout.header.headings[self.layout.stamp.index]
        zone = self.layout.vendor.zone or _zone_in(heading) or hints.zone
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
        if self.layout.stamp.spelling is Spelling.ELAPSED:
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
        levels = list(layout.levels.values())
        levels_db = {level.quantity: block[:, LEVELS + n] for n, level in enumerate(levels)}
        for level in (level for level in levels if level.is_sampled):
            flags |= Flag.SAMPLED
            for quantity in _EXTREMES_OF_SAMPLES.get(level.speed, ()):
                levels_db.setdefault(quantity, levels_db["LAeq"])
        for quantity, level_db, clock_s in layout.vendor.extremes:
            since_s = self._utc_s(clock_s) - block[:, TIME]
            holds_it = (since_s >= 0) & (since_s < block[:, DURATION])
            levels_db.setdefault(quantity, np.where(holds_it, level_db, np.nan))
        spectrum = {}
        if bands := layout.bands:
            all_hz = OCTAVES_HZ if bands.are_octaves else THIRD_OCTAVES_HZ
            own_hz = list(bands.indexes)
            weights_db = weighting_db(bands.weighting, np.array(list(map(exact_hz, own_hz))))
            wide = np.full((len(block), len(all_hz)), np.nan)
            wide[:, list(map(all_hz.index, own_hz))] = block[:, -len(own_hz) :] - weights_db
            spectrum["octave_db" if bands.are_octaves else "third_octave_db"] = wide
        return Intervals.of(block[:, TIME], block[:, DURATION], levels_db, flags, **spectrum)

    def _describe_columns(self, step_s: float | None, seems_running: bool) -> None:
        layout, findings = self.layout, self.findings
        read = []
        for index, level in layout.levels.items():
            heading = layout.header.headings[index]
            is_renamed = compact(heading).removesuffix("db") != level.quantity.lower()
            read.append(level.quantity + f" from {heading.removesuffix(' [dB]')!r}" * is_renamed)
            if not level.states_weighting:
                findings.note(f"{heading!r} names no weighting and was read as A.")
            if level.assumes_fast:
                findings.note(
                    f"{heading!r} names no time weighting and was read as {level.quantity}."
                )
            if level.is_sampled:
                findings.note(f"{heading!r} is not an Leq, so LAeq is flagged as sampled.")
            elif level.quantity == "LAeq" and seems_running and not level.is_the_rows_own:
                findings.warn(
                    f"{heading!r} changes like an Leq that runs from the start. If it is one, "
                    "these results are wrong: name each row's own level with --level-column."
                )
        if bands := layout.bands:
            read.append("octaves" if bands.are_octaves else "third octaves")
            if bands.weighting != "Z":
                findings.note(f"The bands' {bands.weighting} weighting was taken off at mid-band.")
        step = f"every {step_s:g} s, " if step_s and not layout.states_lengths else ""
        edge = "end" if layout.stamps_end else "start"
        findings.note(f"Read {', '.join(read)}; {step}stamped at the {edge} of each row.")
        if all(level.quantity != "LAeq" for level in layout.levels.values()):
            findings.note("It has no LAeq, so reports need the broadband log with it.")
        if layout.vendor.extremes:
            findings.note("Maxima that the rows lack come from the summary, at their own times.")

    def _describe_rows(self, reader: RowReader, timeline: Timeline) -> None:
        findings = self.findings
        where = f" in {self.sheet.name!r}" if self.sheet.name else ""
        for reason, count in (+reader.skipped).items():
            findings.note(f"Skipped rows {reason}{where}: {count}.")
        if reader.cut_line:
            findings.warn(f"The last line, {reader.cut_line}, is cut short and was left out.")
        if timeline.gaps > max(timeline.rows / 20, 2):
            findings.warn(
                f"{timeline.gaps} of {timeline.rows} rows{where} border on a gap and were taken "
                f"to last {timeline.step_s:g} s. If they last longer, add a duration_s column."
            )
        for day in self._clock.doubtful_days if self._clock else ():
            findings.warn(
                f"The hour that the clocks repeated on {day} comes only once, and was taken as the "
                "first. If the logger kept one offset all year, give that with --timezone."
            )


def _zone_in(heading: str) -> tzinfo | None:
    """Of a heading such as "Time (UTC)" or "Время, UTC+3"."""
    found = re.search(r"(?<![a-z])(?:utc|gmt) ?([+-]\d\d?(?::\d\d)?)?(?![a-z])", heading.lower())
    return find_zone(found[1] or "+0") if found else None
