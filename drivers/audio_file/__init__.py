"""Audio files, with their level scale and start taken from the recorder's labels or the user."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from drivers.audio_file import wave
from drivers.audio_file.labels import Labels, read_labels
from drivers.audio_file.sound import Sound, open_sound
from drivers.audio_file.takes import to_the_sample
from drivers.errors import InputError
from drivers.message import Message
from drivers.readings import AudioBlock, Instrument, Reading
from drivers.recording import (
    NOMINAL_START_S,
    Hints,
    Placing,
    Question,
    Recording,
    Unclear,
    overrides,
)
from drivers.times import to_utc_seconds
from dsp.arrays import Floats
from dsp.bands import THIRD_OCTAVES_HZ
from dsp.meter.bank import measurable_bands_hz

INVALID_SAMPLES = Message("Some samples were not numbers, and were left out.")

_MAGICS = (*wave.MAGICS, b"fLaC", b"OggS", b"FORM", b"caff", b"riff", b".snd", b"ID3")
_SUFFIXES = {".wav", ".bwf", ".rf64", ".w64", ".flac", ".ogg", ".opus", ".mp3", ".m4a", ".aac"}


def is_audio(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4)
    return (
        head.startswith(_MAGICS) or Path(path.name.lower().removesuffix(".gz")).suffix in _SUFFIXES
    )


class AudioRecording(Recording):
    """`later_parts` go on where the file ends, sample for sample."""

    def __init__(self, path: Path, hints: Hints, later_parts: Sequence[Path] = ()) -> None:
        super().__init__(path, hints)
        self.paths = [path, *later_parts]

    def readings(self) -> Iterator[Reading]:
        for done, path in enumerate(self.paths):
            with open_sound(path) as sound:
                if not done:
                    labels = read_labels(path.name, sound.chunks)
                    self._judge_labels(labels)
                    full_scale_db = self._full_scale_db(labels)
                    start_s = self._start_s(to_the_sample(labels, sound.sample_rate_hz))
                    first = self._first_channel(sound)
                    yield self._instrument(sound, labels, full_scale_db)
                    frames, clip_level = 0, 1 - 2.0 ** (1 - min(max(sound.bits or 16, 8), 16))
                before = frames
                for block in sound.blocks:
                    samples = block[:, first : first + 2]
                    if sound.bits is None:
                        clip_level = self._checked_floats(samples[:, 0], clip_level)
                    block_start_s = start_s + frames / sound.sample_rate_hz
                    yield AudioBlock(
                        samples, sound.sample_rate_hz, block_start_s, full_scale_db, clip_level
                    )
                    frames += len(block)
                    share = (frames - before) / (sound.promised_frames or math.inf)
                    self.share_read = (done + share) / len(self.paths)
                self._judge(path, sound, frames - before)

    def _instrument(self, sound: Sound, labels: Labels, full_scale_db: float | None) -> Instrument:
        self.findings.format = f"{sound.format}, {sound.sample_rate_hz} Hz"
        if len(self.paths) > 1:
            names = ", ".join(path.name for path in self.paths)
            self.findings.note(Message("The parts of one take were joined: {}.", names))
        return Instrument(
            "file",
            labels.model,
            labels.serial_number,
            full_scale_db=full_scale_db,
            origin=self.path.name,
        )

    def _checked_floats(self, samples: Floats, clip_level: float) -> float:
        """The clip level from here on. A sample past 1 shows that nothing cut the sound there."""
        finite = np.isfinite(samples)
        if not finite.all():
            self.findings.warn(INVALID_SAMPLES)
        if not (np.abs(samples[finite]) > 1.001).any():
            return clip_level
        self.findings.note(
            Message("The floating-point samples pass 1.0, so that is no overload here.")
        )
        return math.inf

    def _judge_labels(self, labels: Labels) -> None:
        if labels.time_expansion != 1:
            raise InputError.saying(
                "{} is slowed down {:g} times, as bat detectors record, so its frequencies and "
                "length are not those of the sound. Use a direct recording.",
                self.path,
                labels.time_expansion,
            )
        if labels.high_pass_hz > THIRD_OCTAVES_HZ[0]:
            self.findings.warn(
                Message(
                    "The recorder filtered out sound below {:g} Hz, so the levels are too low.",
                    labels.high_pass_hz,
                )
            )
        if labels.automatic_gain:
            raise InputError.saying(
                "{} was recorded with automatic gain control (AGC), so no sound level follows "
                "from it. Use the meter's log, or record with a fixed gain.",
                self.path,
            )

    def _full_scale_db(self, labels: Labels) -> float | None:
        given_db, stated_db = self.hints.full_scale_db, labels.full_scale_db
        if given_db is None:
            if stated_db is None:
                text = Message("What level does full scale stand for?")
                self.findings.ask(Question(text, "--full-scale"))
            return stated_db
        if stated_db is not None and abs(given_db - stated_db) > 0.005:
            self.findings.warn(
                Message(
                    "The file states a full scale of {:g} dB; the given {:g} dB was used.",
                    stated_db,
                    given_db,
                )
            )
        return given_db

    def _start_s(self, start: datetime | None) -> float:
        hints = self.hints
        if start and start.tzinfo and not hints.zone:
            self.findings.zone = start.tzinfo
        if hints.start_s is not None:
            return hints.start_s
        if start is None or not (start.tzinfo or hints.zone):
            if hints.needs_time:
                raise self._unplaced(start)
            self.findings.placing = Placing.LOCAL if start else Placing.NONE
            return start.replace(tzinfo=UTC).timestamp() if start else NOMINAL_START_S
        if start.tzinfo and overrides(start.utcoffset(), hints.zone, start.timestamp()):
            self.findings.warn(
                Message(
                    "The file states its own zone, {}, which was used in place of {} to read its "
                    "times.",
                    str(start.tzinfo),
                    str(hints.zone),
                )
            )
        try:
            return to_utc_seconds(start, hints.zone)
        except InputError as error:
            message = Message(
                "{}: its start cannot be placed ({}). Give --start.", self.path, error
            )
            question = Question(Message("When does the file start?"), "--start")
            raise Unclear(message, question) from error

    def _unplaced(self, start: datetime | None) -> Unclear:
        if start:
            return Unclear(
                Message("{} starts at {} in an unknown zone. Give --timezone.", self.path, start),
                Question(Message("Which zone did the clock keep?"), "--timezone"),
            )
        return Unclear(
            Message("{} does not say when it starts. Give --start (`start`).", self.path),
            Question(Message("When does the file start?"), "--start"),
        )

    def _first_channel(self, sound: Sound) -> int:
        channel = self.hints.channel or 1
        if channel > sound.channels:
            raise InputError.saying(
                "{} has no channel {}: it has {}.", self.path, channel, sound.channels
            )
        if sound.channels > 1:
            self.findings.note(
                Message("Levels are those of channel {} of {}.", channel, sound.channels)
            )
            numbers = {str(n): str(n) for n in range(1, sound.channels + 1)}
            text = Message("Which channel is to be measured?")
            self.findings.ask(Question.among(text, "--channel", numbers))
        self.findings.channels = sound.channels - channel + 1
        return channel - 1

    def _judge(self, path: Path, sound: Sound, frames: int) -> None:
        if not frames:
            raise InputError.saying("{} holds no samples. Copy or export it again.", path)
        if frames < (promised := sound.promised_frames or 0):
            self.findings.warn(
                Message(
                    "The file is cut short: it holds {} of {} frames ({:.3f} s), and only those "
                    "were measured.",
                    frames,
                    promised,
                    frames / sound.sample_rate_hz,
                )
            )
        bands_hz = measurable_bands_hz(sound.sample_rate_hz)
        if bands_hz and sound.sample_rate_hz < 44_100:
            self.findings.warn(
                Message(
                    "At {} Hz there is no band above {:g} Hz, and the weightings cannot meet "
                    "class 1 above {} Hz.",
                    sound.sample_rate_hz,
                    bands_hz[-1],
                    sound.sample_rate_hz // 2,
                )
            )
        if sound.lossy:
            self.findings.warn(Message("Lossy compression changes peaks and the highest bands."))
        self.findings.warnings += sound.faults
