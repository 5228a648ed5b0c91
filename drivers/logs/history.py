"""One sheet's rows on their way to intervals."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from drivers.logs.checks import Checks
from drivers.logs.columns import Role
from drivers.logs.describe import describe_columns
from drivers.logs.faults import Faults
from drivers.logs.fields import DURATION, EXCLUDED, FLAGS, LEVELS, TIME, has_levels, only
from drivers.logs.layout import Layout
from drivers.logs.pacing import find_pace
from drivers.logs.placing import Placer
from drivers.logs.row_times import step_question
from drivers.logs.rows import RowReader
from drivers.logs.spool import Spool
from drivers.logs.steps import Steps
from drivers.logs.timeline import Timeline
from drivers.message import Message
from drivers.recording import Question, Recording
from drivers.tables import Sheet
from dsp.arrays import Bools, Floats, keep_freed_memory
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ
from dsp.intervals import Flag, Intervals

_EXTREMES_OF_SAMPLES = {"F": ("LAFmax", "LAFmin"), "S": ("LASmax",)}
_MEAN_IS_LEQ_UP_TO_S, _HOURLY_MEAN_FROM_S = 1.5, 1800.0
_VALUES_AT_WORK = 2_000_000
_MARKED = Message("Marked as excluded in the log")


class History:
    def __init__(self, log: Recording, sheet: Sheet, layout: Layout) -> None:
        self._log, self._findings, self._sheet, self._layout = log, log.findings, sheet, layout
        self._faults, self._checks = Faults(sheet, log.hints.strict), Checks(layout)
        self._reader = RowReader(sheet, layout, log.hints, self._faults)
        self._placer = Placer(log, sheet, layout, self._reader.times)
        self._excluded_rows = self._mean_rows = 0

    def read(self) -> Iterator[tuple[float, Intervals]]:
        """Intervals, each with the share of the work that is done; they are empty at first."""
        reader, steps, checks, placer = self._reader, Steps(), self._checks, self._placer
        keep_freed_memory(_VALUES_AT_WORK)
        with closing(Spool(self._sheet)) as spool:
            for rows in reader.blocks():
                placer.settle(rows)
                spool.add(rows)
                steps.add(rows)
                checks.add_rows(rows)
                yield self._sheet.share_read() / 2, Intervals.join([])
            timeline = self._judged(steps, spool)
            start_s, end_s, summary_db = np.inf, -np.inf, self._summary_db()
            opening_s = placer.utc_s(self._layout.vendor.start_clock_s)
            for rows in timeline.place(spool.in_order(placer.in_utc), opening_s):
                if len(intervals := self._intervals(only(rows, has_levels(rows)))):
                    start_s, end_s = min(start_s, intervals.start_s[0]), intervals.end_s[-1]
                    checks.add_intervals(intervals, summary_db is not None)
                    yield (1 + spool.share_replayed) / 2, intervals
        self._faults.refuse_if_many()
        if start_s < end_s:
            self._findings.parts.append((self._sheet.name or "", float(start_s), float(end_s)))
        if summary_db is not None and (warning := checks.against_summary(summary_db)):
            self._findings.warn(warning)
        if spool.was_sorted:
            self._findings.warn(Message("The rows were not in time order, and were sorted."))
        describe_columns(self._findings, self._sheet, self._layout, timeline.pace, checks)
        self._describe_rows(timeline)
        self._describe_times(timeline)

    def _judged(self, steps: Steps, spool: Spool) -> Timeline:
        """Whatever can be told once all rows are seen, and before any is given out."""
        for warning, question in self._reader.sensors.finish():
            self._findings.warn(warning)
            self._findings.ask(question)
        if warning_in_text := self._reader.remarks.warning:
            self._findings.warn(warning_in_text)
        self._faults.refuse_if_many()
        self._judge_stamps()
        if spool.is_jumbled:
            steps.count_again(spool.in_order(self._placer.in_utc))
        pace = find_pace(self._log, self._sheet, self._layout, steps)
        row_s = (pace.step_s or np.inf) / pace.rows_per_stamp
        for warning in (*self._layout.levels.warnings, *self._checks.judge_rows(row_s)):
            self._findings.warn(warning)
        if self._reader.is_dbfs:
            self._findings.warn(
                Message(
                    "The levels count from full scale, so {:g} dB was added to each.",
                    self._log.hints.full_scale_db,
                )
            )
        return Timeline(self._sheet, pace, spool, self._faults)

    def _judge_stamps(self) -> None:
        layout, hints, times = self._layout, self._log.hints, self._reader.times
        if not (stamp := layout.stamp):
            return
        is_stated = hints.stamps or layout.end_stamp or layout.hours or stamp.role is Role.START
        if times.days_end_at_24 and not is_stated:
            self._layout = replace(layout, stamps_end=True)
        if not hints.time_column and (rivals := times.disagreeing_stamps()):
            header = layout.header
            labels = {header.name(n.index): header.headings[n.index] for n in (stamp, *rivals)}
            self._findings.warn(
                Message(
                    "The times were taken from {!r}, but {!r} holds others. To use those, give "
                    "--time-column.",
                    header.headings[stamp.index],
                    header.headings[rivals[0].index],
                )
            )
            text = Message("Which column holds the time?")
            self._findings.ask(Question.among(text, "--time-column", labels))

    def _are_means(self, rows: Floats) -> Bools:
        """Home Assistant keeps only an hourly mean of its older states."""
        if self._layout.vendor.writes_changes_only:
            return np.asarray((rows[TIME] % 3600 == 0) & (rows[DURATION] > _HOURLY_MEAN_FROM_S))
        is_mean = any(level.is_mean for level in self._layout.levels.columns.values())
        return np.asarray(is_mean & (rows[DURATION] > _MEAN_IS_LEQ_UP_TO_S))

    def _summary_db(self) -> float | None:
        """The file's own LAeq of all its rows."""
        layout, totals_db = self._layout, self._reader.totals_db
        if layout.where or self._reader.is_dbfs or len(totals_db) > 1:
            return None
        return layout.vendor.leq_db or layout.title.leq_db or next(iter(totals_db), None)

    def _intervals(self, rows: Floats) -> Intervals:
        layout, flags, checks = self._layout, rows[FLAGS].astype(np.int64), self._checks
        self._keep_exclusions(only(rows, flags >= EXCLUDED))
        flags &= ~EXCLUDED
        flags[are_means := self._are_means(rows)] |= Flag.SAMPLED
        self._mean_rows += int(np.count_nonzero(are_means))
        levels_db = {
            name: rows[LEVELS + n]
            for n, name in enumerate(layout.quantities)
            if checks.counts[name] and name not in checks.distrusted
        }
        for name, level in layout.quantities.items():
            if level.is_sampled and checks.counts[name]:
                flags |= Flag.SAMPLED
                for extreme in _EXTREMES_OF_SAMPLES.get(level.speed, ()) if name == "LAeq" else ():
                    levels_db.setdefault(extreme, levels_db["LAeq"])
        for quantity, level_db, clock_s in layout.vendor.extremes:
            since_s = self._placer.utc_s(clock_s) - rows[TIME]
            holds_it = (since_s >= 0) & (since_s < rows[DURATION])
            levels_db.setdefault(quantity, np.where(holds_it, level_db, np.nan))
        spectrum = {}
        if (bands := layout.bands) and "bands" not in checks.distrusted:
            all_hz = OCTAVES_HZ if bands.are_octaves else THIRD_OCTAVES_HZ
            wide = np.full((rows.shape[1], len(all_hz)), np.nan)
            own_db = rows[-len(bands.indexes) :].T - bands.weights_db(bands.weighting)
            wide[:, list(map(all_hz.index, bands.indexes))] = own_db
            spectrum["octave_db" if bands.are_octaves else "third_octave_db"] = wide
        return Intervals.of(rows[TIME], rows[DURATION], levels_db, flags, **spectrum)

    def _keep_exclusions(self, rows: Floats) -> None:
        spans = self._findings.exclusions
        self._excluded_rows += rows.shape[1]
        for start_s, duration_s in zip(rows[TIME].tolist(), rows[DURATION].tolist(), strict=True):
            continues = spans and abs(start_s - spans[-1][1]) < 0.001
            spans.append((spans.pop()[0] if continues else start_s, start_s + duration_s, _MARKED))

    def _say(self, text: Message, is_warning: bool = False) -> None:
        named = Message("Sheet {!r}: {}", self._sheet.name, text) if self._sheet.name else text
        (self._findings.warn if is_warning else self._findings.note)(named)

    def _describe_rows(self, timeline: Timeline) -> None:
        skipped = self._reader.skipped
        for count, note in (
            (
                skipped["header"],
                Message("Skipped rows that repeat the header: {}.", skipped["header"]),
            ),
            (
                skipped["text"],
                Message("Skipped rows of units, text or totals: {}.", skipped["text"]),
            ),
            (skipped["empty"], Message("Skipped rows with no valid level: {}.", skipped["empty"])),
            (timeline.repeats, Message("Skipped rows that repeat a time: {}.", timeline.repeats)),
            (
                self._excluded_rows,
                Message(
                    "Rows marked as excluded are kept, and left out of results: {}.",
                    self._excluded_rows,
                ),
            ),
        ):
            if count:
                self._say(note)
        for warning in self._faults.warnings():
            self._say(warning, is_warning=True)
        if self._mean_rows:
            warning = Message(
                "Rows that seem to be arithmetic means or medians of levels, which lie below the "
                "Leq, were flagged as sampled: {}. Export the levels as they were logged.",
                self._mean_rows,
            )
            self._say(warning, is_warning=True)
        if line := self._reader.cut_line:
            self._findings.warn(Message("The last line, {}, is cut short and was left out.", line))

    def _describe_times(self, timeline: Timeline) -> None:
        if timeline.spread:
            warning = Message(
                "Rows that share a time were spread evenly up to the next time: {}. If they are "
                "different sensors' rows, choose one with --where.",
                timeline.spread,
            )
            self._say(warning, is_warning=True)
        usual_gaps = 0 if self._layout.vendor.writes_changes_only else max(timeline.rows / 20, 2)
        if timeline.gaps > usual_gaps and timeline.pace.reach > 1:
            warning = Message(
                "{} of {} rows border on a gap and were taken to last {:g} s. If they last longer, "
                "add a duration_s column.",
                timeline.gaps,
                timeline.rows,
                timeline.pace.step_s,
            )
            self._say(warning, is_warning=True)
            self._findings.ask(step_question())
        for day in self._placer.clock.doubtful_days if self._placer.clock else ():
            self._findings.warn(
                Message(
                    "The hour that the clocks repeated on {} comes only once, and was taken as the "
                    "first. If the logger kept one offset all year, give that with --timezone.",
                    day,
                )
            )
