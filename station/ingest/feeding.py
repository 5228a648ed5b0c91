"""Recordings and level logs into a store, through the same pipeline as live data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.microphone.response import read_microphone_file
from drivers.readings import AudioBlock, Instrument, Reading
from drivers.recording import Hints, Recording, RecordingNotes
from drivers.times import format_time
from dsp.intervals import Flag, Intervals
from station.assessment.caveats import flag_warnings
from station.core.config.events import EventSettings
from station.core.config.site import Site
from station.core.garbage import collector_paused
from station.ingest.pipeline import Measured, Pipeline, Record
from station.ingest.pipeline.audio import AudioStage
from station.ingest.pipeline.clips import ClipRecorder
from station.ingest.pipeline.crew import Crew
from station.ingest.pipeline.events import EventStage
from station.ingest.pipeline.storing import write_records
from station.store.changes import login_name
from station.store.clips import clip_folder
from station.store.database import Store
from station.store.exclusions import add_exclusion
from station.store.intervals import Added, Overlap
from station.store.units import NO_UNIT, note_record

_BATCH_INTERVALS = 600


@dataclass(frozen=True)
class ImportOptions:
    """`site`, `instrument` and `events` hold fields that the user states."""

    hints: Hints = field(default_factory=Hints)
    site: dict[str, Any] = field(default_factory=dict)
    instrument: dict[str, Any] = field(default_factory=dict)
    events: dict[str, Any] = field(default_factory=dict)
    response_path: Path | None = None
    own_hints: Mapping[Path, Hints] = field(default_factory=dict)  # of single files; not the zone
    keep_clips: bool = False

    def hints_for(self, path: Path) -> Hints:
        return replace(self.own_hints.get(path, self.hints), zone=self.hints.zone)


@dataclass
class Imported:
    path: Path
    findings: RecordingNotes
    added: Added = field(default_factory=Added)
    start_s: float = np.inf
    end_s: float = -np.inf
    duration_s: float = 0.0
    instrument: Instrument | None = None
    id: int = NO_UNIT
    replaced: list[int] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "file": str(self.path),
            "format": self.findings.format,
            "start": format_time(self.start_s, self.findings.zone),
            "end": format_time(self.end_s, self.findings.zone),
            "duration_s": round(self.duration_s, 6),
            "stored": self.added.new,
            "already_stored": self.added.same,
            "completed": self.added.completed,
            "replaced": self.replaced,
            "notes": self.findings.notes,
            "warnings": self.findings.warnings,
            **self.findings.reading_json(),
        }


class Feeder:
    """One pipeline serves files that follow one another, so an event may span two of them."""

    def __init__(
        self, store: Store, site: Site, options: ImportOptions, takes: Sequence[Sequence[Path]] = ()
    ) -> None:
        """`takes` are the files to come, so that other cores can start on them. Then `close` it."""
        self.store, self.site, self.options = store, site, options
        path = options.response_path
        self._response = read_microphone_file(path).response if path else None
        self._crew = Crew(takes, options.hints_for, self._response)
        self._events = EventSettings(**options.events)
        self._pipeline, self._end_s = self._new_pipeline(), -np.inf
        self._pending: list[Record] = []
        self._pending_intervals = 0

    def _new_pipeline(self) -> Pipeline:
        clips = None
        if self.options.keep_clips:
            clips = ClipRecorder(clip_folder(self.store.path), self._events.clip_duration)
        events = EventStage(self._events, self.site, clips=clips)
        events.learn(self.store)
        return Pipeline(events, AudioStage(response=self._response, metering=self._crew))

    def feed(self, recording: Recording, result: Imported) -> Iterator[None]:
        """Yields after each step of the work."""
        self._crew.begin(recording.path)
        try:
            for reading in recording.readings():
                try:
                    self._take(self._checked(reading, recording), result)
                except Overlap:
                    raise
                except InputError as error:
                    raise InputError.saying("{}: {}.", recording.path, error) from error
                yield
            self._keep(self._pipeline.flush_audio(), result)
            self._write(result)
            self._exclude(recording.findings.exclusions, result)
        except Overlap as error:
            raise InputError.saying(
                "{}: its data for {} overlaps different data that was read just before. Nothing "
                "was stored. Check the time zone and the start; keep each microphone in its own "
                "database; choose one sheet of a workbook with --sheet.",
                recording.path,
                format_time(error.time_s, result.findings.zone),
            ) from error

    def _exclude(self, spans: list[tuple[float, float, str]], result: Imported) -> None:
        """What the file marks as excluded goes with it, also when the import is undone."""
        for start_s, end_s, reason in spans:
            exclusion = add_exclusion(self.store, start_s, end_s, reason, login_name())
            note_record(self.store, result.id, "exclusion", exclusion.uid)

    def finish(self) -> None:
        write_records(self.store, self._pipeline.flush())

    def close(self) -> None:
        self._crew.close()

    def _checked(self, reading: Reading, recording: Recording) -> Reading:
        if isinstance(reading, Instrument):
            if self._events.baseline and recording.findings.channels < 2:
                raise InputError("--baseline needs a recording with two microphones' channels")
            if self.options.response_path:
                if not recording.findings.channels:
                    raise InputError("--response applies to audio, and this is a level log")
                recording.findings.note(f"The response in {self.options.response_path} was undone.")
            return replace(reading, **self.options.instrument)
        return reading

    @collector_paused()
    def _take(self, reading: Reading, result: Imported) -> None:
        starts_s = reading.start_s if isinstance(reading, AudioBlock | Intervals) else np.inf
        if np.min(starts_s, initial=np.inf) < self._end_s - 0.5:  # events are sought forwards only
            self._keep(self._pipeline.flush(), result)
            instrument, self._pipeline = self._pipeline.instrument, self._new_pipeline()
            self._pipeline.instrument, self._end_s = instrument, -np.inf
        self._keep(self._pipeline.feed(reading), result)
        if self._pending_intervals >= _BATCH_INTERVALS:
            self._write(result)

    def _keep(self, records: list[Record], result: Imported) -> None:
        self._pending += records
        for record in (record for record in records if isinstance(record, Measured)):
            intervals, result.instrument = record.intervals, record.instrument
            self._pending_intervals += len(intervals)
            self._end_s = float(intervals.end_s[-1])
            result.start_s = min(result.start_s, float(intervals.start_s[0]))
            result.end_s = max(result.end_s, self._end_s)
            result.duration_s += float(intervals.duration_s.sum())
            if (intervals.flags & Flag.DEAD_SENSOR).any():
                result.findings.warn(*flag_warnings(Flag.DEAD_SENSOR))

    def _write(self, result: Imported) -> None:
        result.added += write_records(self.store, self._pending, unit=result.id)
        self._pending, self._pending_intervals = [], 0
