"""Measuring long or many recordings on every core, with the levels that one core would give.

Recordings are cut into pieces, which the processes measure in turn. Each reads all the audio, which
is quick, so no format needs to seek and no samples pass between them. The first process hands on
every level in order; the others send it theirs.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from drivers.audio_file import AudioRecording, is_audio
from drivers.errors import InputError
from drivers.readings import AudioBlock
from drivers.recording import Hints
from dsp.arrays import Floats
from dsp.intervals import Intervals
from dsp.meter import Meter, Response
from station.ingest.pipeline.audio import AudioStage, Metering
from station.ingest.pipeline.engine import ENGINE_VARIABLE, chosen_engine

CORES_VARIABLE = "STATION_CORES"

_PIECE_S = 480
# The meter's longest memory, the hold of time weighting I, sinks by 232 dB in this time: from full
# scale to under what the meter takes for silence.
_RUN_IN_S = 80
_WORTH_A_PROCESS_BYTES = 50_000_000  # starting one costs as much as measuring some ten minutes
_MEMORY_A_PROCESS_BYTES = 450_000_000
_NOTHING = Intervals.join([])


@dataclass(frozen=True)
class _Plan:
    takes: Sequence[Sequence[Path]]
    hints: Mapping[Path, Hints]  # by the first part of each take
    response: Response | None
    piece_s: int
    size: int = 1  # the number of processes


class _Member(Metering):
    """Measures its own pieces, and the run-in before each."""

    def __init__(self, plan: _Plan, number: int) -> None:
        self.plan, self.number = plan, number
        self.take = self._frames = 0

    def _owner(self, second: int) -> int:
        return (self.take + second // self.plan.piece_s) % self.plan.size

    def feed(self, meter: Meter, samples: Floats) -> Intervals:
        parts, rate_hz, piece_s = [], meter.sample_rate_hz, self.plan.piece_s
        while len(samples):
            second = self._frames // rate_hz
            next_piece_s = (second // piece_s + 1) * piece_s
            runs_in = second >= next_piece_s - _RUN_IN_S
            edge_s = next_piece_s if runs_in else next_piece_s - _RUN_IN_S
            count = min(len(samples), edge_s * rate_hz - self._frames)
            some, samples = samples[:count], samples[count:]
            self._frames += count
            if (owner := self._owner(second)) == self.number:
                parts.append(self._own(meter.feed(some)))
            else:
                if runs_in and self._owner(next_piece_s) == self.number:
                    meter.feed(some)
                parts.append(self._foreign(owner, self._frames // rate_hz - second))
            if self._frames == next_piece_s * rate_hz:
                self._end_piece()
                if self._owner(next_piece_s) != self.number:
                    meter.flush()
        return Intervals.join([part for part in parts if len(part)])

    def flush(self, meter: Meter) -> Intervals:
        second, spare = divmod(self._frames, meter.sample_rate_hz)
        rest, owner = meter.flush(), self._owner(second)
        rest = self._own(rest) if owner == self.number else self._foreign(owner, int(spare > 0))
        self._end_piece()
        self.take, self._frames = self.take + 1, 0
        return rest

    def _own(self, rows: Intervals) -> Intervals:
        return rows

    def _foreign(self, owner: int, count: int) -> Intervals:
        return _NOTHING

    def _end_piece(self) -> None:
        pass


class Crew(_Member):
    """The first process. Call `begin` before each recording, and `close` at the end."""

    def __init__(
        self,
        takes: Sequence[Sequence[Path]],
        hints_for: Callable[[Path], Hints],
        response: Response | None,
    ) -> None:
        hints = {take[0]: hints_for(take[0]) for take in takes}
        super().__init__(_Plan([], hints, response, _PIECE_S), 0)
        self._takes = [take for take in takes if take[0].is_file() and is_audio(take[0])]
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._received = _NOTHING

    def begin(self, path: Path) -> None:
        """If a recording was passed over, the work is shared out anew."""
        firsts = [take[0] for take in self._takes]
        if path not in firsts:
            return
        place = firsts.index(path)
        takes, self._takes = self._takes[place:], self._takes[place + 1 :]
        if self.plan.takes and not place:
            return
        self.close()
        size_bytes = sum(part.stat().st_size for take in takes for part in take)
        size = min(usable_cores(), 1 + size_bytes // _WORTH_A_PROCESS_BYTES)
        self.plan, self.take = replace(self.plan, takes=takes, size=size), 0
        for _ in range(1, size):
            self._helpers.append(_start_helper())
        for number, helper in enumerate(self._helpers, 1):
            assert helper.stdin
            with suppress(OSError), helper.stdin:  # its death is told when its levels are due
                pickle.dump((self.plan, number), helper.stdin)

    def close(self) -> None:
        while self._helpers:
            with self._helpers.pop() as helper:
                helper.kill()

    def _foreign(self, owner: int, count: int) -> Intervals:
        if count > len(self._received):
            answers = self._helpers[owner - 1].stdout
            assert answers
            with suppress(EOFError, pickle.UnpicklingError):
                self._received = _NOTHING if len(self._received) else pickle.load(answers)
        if count > len(self._received):
            raise InputError.saying(
                "a process that measured part of it has stopped, for lack of memory or because the "
                "file is changing. Try again with {}=1 in the environment",
                CORES_VARIABLE,
            )
        rows, self._received = self._received[:count], self._received[count:]
        return rows

    def _end_piece(self) -> None:
        self._received = _NOTHING


class _Helper(_Member):
    def __init__(self, plan: _Plan, number: int) -> None:
        super().__init__(plan, number)
        self._rows: list[Intervals] = []

    def work(self) -> None:
        stage = AudioStage(response=self.plan.response, metering=self)
        try:
            for path, *later in self.plan.takes:
                for reading in AudioRecording(path, self.plan.hints[path], later).readings():
                    if isinstance(reading, AudioBlock):
                        stage.feed(reading)
                stage.flush()
        except InputError:  # the first process will get as far, and tell of it
            self._end_piece()

    def _own(self, rows: Intervals) -> Intervals:
        if len(rows):
            self._rows.append(rows)
        return _NOTHING

    def _end_piece(self) -> None:
        if self._rows:
            pickle.dump(Intervals.join(self._rows), sys.stdout.buffer)
            sys.stdout.buffer.flush()
            self._rows = []


def usable_cores() -> int:
    """As the environment says, or else as many as there are and as the memory can serve."""
    if given := os.environ.get(CORES_VARIABLE, "").strip():
        if not given.isdecimal() or not 1 <= int(given) <= 64:
            raise InputError.saying(
                "{} must be a number from 1 to 64. Correct or unset it.", CORES_VARIABLE
            )
        return int(given)
    cores = os.cpu_count() or 1
    if sys.platform == "linux":
        memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        cores = min(len(os.sched_getaffinity(0)), memory_bytes // _MEMORY_A_PROCESS_BYTES)
    return max(1, min(cores, 16))  # with more, each would spend most of its time reading


def _start_helper() -> subprocess.Popen[bytes]:
    """`multiprocessing` would run the caller's own script again, or fork a server's threads."""
    settings = {
        ENGINE_VARIABLE: chosen_engine().value,
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import help_out; help_out()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
    )


def help_out() -> None:
    _Helper(*pickle.load(sys.stdin.buffer)).work()
