"""Blocks of audio in, stamped intervals out."""

from dataclasses import replace

import numpy as np

from drivers.errors import InputError
from drivers.message import Message
from drivers.readings import AudioBlock
from dsp.arrays import Floats
from dsp.intervals import Flag, Intervals
from dsp.meter import Meter, Response
from station.ingest.pipeline.engine import chosen_engine

UNCALIBRATED = Message(
    "this audio is not calibrated, so its sound pressure level is unknown. Give the level "
    "that sample value 1.0 stands for, with --full-scale DB or as full_scale under "
    "[input]. To find it, put a calibrator on the microphone and run `station calibrate -c "
    "station.toml`, or record the calibrator with the same gain and run `station "
    "calibrate RECORDING`"
)

# The clock is slewed by far less than this; more is a step that no Gap announced.
_LARGEST_SLIP_S = 0.25
_NOTHING = Intervals.join([])


class Metering:
    """How the meter is put to work. Of the rows' times, only their lengths are used."""

    def feed(self, meter: Meter, samples: Floats) -> Intervals:
        return meter.feed(samples)

    def flush(self, meter: Meter) -> Intervals:
        return meter.flush()


class AudioStage:
    """Measures the first channel.

    An interval holds a second of samples. It starts where the one before it ended and ends when
    its block says, so intervals touch exactly and follow the clock, not the sound card's crystal.
    """

    def __init__(
        self, *, response: Response | None = None, metering: Metering | None = None
    ) -> None:
        """`response` applies from the next flush on."""
        self.response, self._metering = response, metering or Metering()
        self._scale_db: float | None = None
        self._estimated = False
        self._meter: Meter | None = None
        self._meter_response: Response | None = None
        self._start_s: float | None = None  # of the unfinished interval; None before any audio
        self._end_s = 0.0  # of the last block
        self._frames = 0  # in the unfinished interval
        self._flags = 0  # of the blocks in it

    @property
    def full_scale_db(self) -> float | None:
        """The scale in force: the one that was set, or else that of the last block."""
        if self._scale_db is None and self._meter is not None:
            return self._meter.full_scale_db
        return self._scale_db

    def set_scale(self, full_scale_db: float | None, estimated: bool = False) -> None:
        """Override the blocks' full scale from the unfinished interval on. None ends that."""
        self._scale_db, self._estimated = full_scale_db, estimated

    def feed(self, block: AudioBlock) -> Intervals:
        """The intervals that this block completes."""
        full_scale_db = block.full_scale_db if self._scale_db is None else self._scale_db
        if full_scale_db is None:
            raise InputError(UNCALIBRATED)
        if not len(block.samples):
            return _NOTHING
        before = _NOTHING if self._continues(block) else self.flush()
        meter = self._meter_for(block, full_scale_db)
        if self._start_s is None:
            self._start_s = block.start_s
        flags = int(block.flags | Flag.ESTIMATED_SCALE if self._estimated else block.flags)
        self._flags |= flags
        intervals = self._metering.feed(meter, block.samples[:, 0])
        first_end = block.sample_rate_hz - self._frames
        self._frames = (self._frames + len(block.samples)) % block.sample_rate_hz
        self._end_s = block.start_s + len(block.samples) / block.sample_rate_hz
        if not len(intervals):
            return before

        ends_s = block.start_s + (first_end / block.sample_rate_hz + np.arange(len(intervals)))
        starts_s = np.append(self._start_s, ends_s[:-1])
        all_flags = intervals.flags | flags
        all_flags[0] |= self._flags
        self._start_s, self._flags = float(ends_s[-1]), flags if self._frames else 0
        stamped = replace(
            intervals, start_s=starts_s, duration_s=ends_s - starts_s, flags=all_flags
        )
        return Intervals.join([before, stamped]) if len(before) else stamped

    def flush(self) -> Intervals:
        """The unfinished interval, at a gap or the end. The next block starts afresh."""
        if self._meter is None or self._start_s is None:
            return _NOTHING
        rest = self._metering.flush(self._meter)
        rest = replace(rest, start_s=rest.start_s * 0 + self._start_s).flagged(self._flags)
        self._start_s, self._frames, self._flags = None, 0, 0
        return rest

    def _continues(self, block: AudioBlock) -> bool:
        return (
            self._meter is not None
            and self._meter.sample_rate_hz == block.sample_rate_hz
            and abs(block.start_s - self._end_s) <= _LARGEST_SLIP_S
        )

    def _meter_for(self, block: AudioBlock, full_scale_db: float) -> Meter:
        if (
            self._meter is None
            or self._meter.sample_rate_hz != block.sample_rate_hz
            or (self._start_s is None and self._meter_response is not self.response)
        ):
            engine = chosen_engine()
            try:
                self._meter = Meter(
                    block.sample_rate_hz,
                    full_scale_db,
                    response=self.response,
                    engine=engine,
                    ripple=True,
                )
            except ValueError as error:
                raise InputError(f"{error}. Record or resample at 48000 Hz") from error
            self._meter_response = self.response
        self._meter.full_scale_db, self._meter.clip_level = full_scale_db, block.clip_level
        return self._meter
