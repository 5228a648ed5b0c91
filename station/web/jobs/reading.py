"""What dropped files hold, before anything is stored."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from datetime import timedelta, tzinfo
from pathlib import Path

import numpy as np

from drivers.audio_file.takes import find_takes
from drivers.errors import InputError
from drivers.file import open_recording
from drivers.message import Message
from drivers.readings import AudioBlock, Instrument
from drivers.recording import Hints, Question, RecordingNotes, Unclear, overrides
from dsp.intervals import Intervals
from station.assessment.kept import KeptCorrections, kept_corrections
from station.core.language import Language, local_time
from station.ingest.pipeline.audio import AudioStage
from station.ingest.transfer import Progress, part_of
from station.store.database import Store, is_database
from station.store.intervals import extent
from station.store.site import read_site
from station.web.jobs.sketch import Sketch
from station.web.remedies import QUESTIONS, for_page, options_named
from station.web.results import Json

AUDIO_MEASURED_S = 300.0  # of all the recordings together: measuring is the slow part of an import
_MAX_CHOICES = 200


def preview(
    paths: Sequence[Path], hints_for: Callable[[str], Hints], t: Language, progress: Progress
) -> Json:
    """`hints_for` takes a file's name."""
    reader, takes = _Reader(hints_for, t), find_takes(paths)
    files = [
        reader.read(take, part_of(progress, done / len(takes), (done + 1) / len(takes)))
        for done, take in enumerate(takes)
    ]
    return {"files": files, "audio_cut_s": reader.audio_cut_s, **reader.sketch.json()}


def without_folder(text: str, *folders: Path) -> str:
    """The user knows a file by its name, and never chose the folder that it waits in."""
    for folder in folders:
        for form in (folder.absolute(), folder):
            text = text.replace(str(form / "_")[:-1], "")
    return text


def _openings(findings: RecordingNotes, texts: Sequence[str]) -> Iterator[Question]:
    """A question for each option that a message offers as its remedy, unless that is asked."""
    columns = {str(each.number): each.heading or str(each.number) for each in findings.columns}
    named = {option for text in texts for option in options_named(text)}
    for option in sorted(named & QUESTIONS.keys() - {each.option for each in findings.questions}):
        yield Question.among(
            QUESTIONS[option], option, columns if option == "--level-column" else {}
        )


class _Reader:
    def __init__(self, hints_for: Callable[[str], Hints], t: Language) -> None:
        self._hints_for, self._t = hints_for, t
        self._audio_s = 0.0
        self.audio_cut_s: float | None = None
        self.sketch = Sketch()

    def read(self, take: Sequence[Path], progress: Progress) -> Json:
        t, path = self._t, take[0]
        self._findings, self._instrument = RecordingNotes(), Instrument("file")
        self._span_s = [np.inf, -np.inf]
        self._site: Json | None = None
        refusal: InputError | None = None
        try:
            self._hints = self._hints_for(path.name)
            if is_database(path):
                self._read_database(path)
            else:
                self._read_recording(take, progress)
        except InputError as error:
            refusal = error
        findings, (start_s, end_s) = self._findings, self._span_s
        if not (refusal or start_s < end_s):
            refusal = InputError.saying("{} holds no levels.", path)
        needed = [refusal.question] if isinstance(refusal, Unclear) else []
        needed += [each for each in findings.questions if each.option == "--full-scale"]
        assumed = [each for each in findings.questions if each not in needed]
        if not needed:
            assumed += _openings(findings, [*findings.notes, *findings.warnings, str(refusal)])

        def shown(text: str, with_remedies: bool = True) -> str:
            return without_folder(for_page(t, text, with_remedies=with_remedies), path.parent)

        named = ("model", "serial_number", "accuracy_class")
        return {
            "names": [each.name for each in take],
            "format": t(findings.format),
            "start_s": None if refusal else start_s,
            "end_s": None if refusal else end_s,
            "own_offset_s": None if refusal else _other_offset_s(findings, self._hints.zone, end_s),
            "excluded_s": [each[:2] for each in findings.exclusions],
            "has_sound": findings.channels > 0,
            "site": self._site,
            "instrument": {key: getattr(self._instrument, key) for key in named},
            "columns": [asdict(each) | {"meaning": t(each.meaning)} for each in findings.columns],
            "notes": [shown(t(note)) for note in findings.notes],
            "warnings": [shown(t(each)) for each in findings.warnings],
            "refusal": refusal and shown(t.error(refusal), with_remedies=not needed),
            "needed": [self._question(each) for each in needed[:1]],
            "assumed": [self._question(each) for each in assumed],
        }

    def _read_database(self, path: Path) -> None:
        self._findings.format = Message("station database")
        with Store(path, readonly=True) as store:
            self._site = read_site(store).model_dump(mode="json", exclude={"id"})
            if kept_corrections(store) != KeptCorrections():
                self._findings.warn(
                    Message(
                        "Its corrections are not imported. Choose them again on the Reports tab."
                    )
                )
            self._cover(*(extent(store) or (np.inf, -np.inf)))

    def _read_recording(self, take: Sequence[Path], progress: Progress) -> None:
        recording, meter = open_recording(take[0], self._hints, take[1:]), AudioStage()
        self._findings = recording.findings
        for reading in recording.readings():
            progress(min(recording.share_read, 0.99))
            if isinstance(reading, Instrument):
                self._instrument = reading
            elif isinstance(reading, Intervals) and len(reading):
                self._cover(reading.start_s.min(), reading.end_s.max())
                self.sketch.add(reading)
            elif isinstance(reading, AudioBlock):
                self._measure(reading, meter)
        self.sketch.add(meter.flush())

    def _measure(self, block: AudioBlock, meter: AudioStage) -> None:
        duration_s = len(block.samples) / block.sample_rate_hz
        self._cover(block.start_s, block.start_s + duration_s)
        if self._audio_s >= AUDIO_MEASURED_S:
            self.audio_cut_s = AUDIO_MEASURED_S
        elif block.full_scale_db is not None:
            self._audio_s += duration_s
            self.sketch.add(meter.feed(block))

    def _cover(self, start_s: float, end_s: float) -> None:
        self._span_s = [min(self._span_s[0], float(start_s)), max(self._span_s[1], float(end_s))]

    def _question(self, question: Question) -> Json:
        t = self._t
        choices = [
            {
                "label": t(each.label) if isinstance(each.label, Message) else each.label,
                "options": dict(each.options),
            }
            for each in question.choices[:_MAX_CHOICES]
        ]
        return {"text": t(question.text), "option": question.option, "choices": choices}


def _other_offset_s(findings: RecordingNotes, zone: tzinfo | None, time_s: float) -> float | None:
    """The offset of the file's own clock, if it speaks against the zone. UTC says nothing."""
    own = [timedelta(seconds=each) for each in findings.offsets_s]
    if findings.zone and not own:
        own = [local_time(time_s, findings.zone).utcoffset() or timedelta()]
    if own and all(each and overrides(each, zone, time_s) for each in own):
        return own[0].total_seconds()
    return None
