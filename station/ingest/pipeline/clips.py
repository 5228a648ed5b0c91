"""Audio clips of events, within a limit of size."""

import logging
from collections import deque
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.readings import AudioBlock
from dsp.events import Event
from station.core.files import replacing

_PATTERN = "????????T??????.???Z.flac"
_MAX_HELD_BYTES = 48 << 20  # four minutes at 48 kHz

_log = logging.getLogger(__name__)


def clip_start_s(event: Event, length_s: float) -> float:
    """A clip that is shorter than its event is centred on the loudest moment, within the event."""
    centred_s = (event.peak_s or event.start_s) - length_s / 2
    return max(min(centred_s, event.end_s - length_s), event.start_s)


class ClipRecorder:
    """Holds the last minutes of the first channel in memory; only events reach the disk."""

    def __init__(self, folder: Path, longest_s: float, max_bytes: float | None = None) -> None:
        self._folder, self._longest_s, self._max_bytes = folder, longest_s, max_bytes
        self._blocks: deque[tuple[float, NDArray[np.float32]]] = deque()
        self._held_bytes = 0
        self._rate_hz = 0

    def feed(self, block: AudioBlock) -> None:
        went_back = bool(self._blocks) and block.start_s < self._blocks[-1][0]
        if block.sample_rate_hz != self._rate_hz or went_back:
            self._rate_hz, self._held_bytes = block.sample_rate_hz, 0
            self._blocks.clear()
        samples = block.samples[:, 0].astype(np.float32)
        self._blocks.append((block.start_s, samples))
        self._held_bytes += samples.nbytes
        while self._held_bytes > _MAX_HELD_BYTES and len(self._blocks) > 1:
            self._held_bytes -= self._blocks.popleft()[1].nbytes

    def save(self, event: Event) -> str | None:
        """The clip's file name. A clip that cannot be written never costs the event."""
        import soundfile

        samples = self._samples_of(event)
        if not len(samples):
            return None
        moment = datetime.fromtimestamp(round(event.start_s, 3), UTC)
        path = self._folder / f"{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03}Z.flac"
        try:
            with replacing(path) as draft:
                soundfile.write(draft, np.nan_to_num(samples).clip(-1, 1), self._rate_hz, "PCM_24")
            self._delete_oldest()
        except (InputError, OSError, soundfile.SoundFileError) as error:
            _log.warning("An event's clip was not kept. %s", error)
        return path.name if path.exists() else None

    def _samples_of(self, event: Event) -> NDArray[np.float32]:
        if not self._blocks:
            return np.empty(0, np.float32)
        start_s = max(clip_start_s(event, self._longest_s), self._blocks[0][0])
        end_s = min(start_s + self._longest_s, event.end_s)
        parts = [
            samples[self._frame(start_s - first_s) : self._frame(end_s - first_s)]
            for first_s, samples in self._blocks
        ]
        return np.concatenate(parts)

    def _frame(self, offset_s: float) -> int:
        return max(round(offset_s * self._rate_hz), 0)

    def _delete_oldest(self) -> None:
        if self._max_bytes is None:
            return
        sizes = {path: path.stat().st_size for path in sorted(self._folder.glob(_PATTERN))}
        total = sum(sizes.values())
        for path, size in sizes.items():
            if total <= self._max_bytes:
                break
            path.unlink()
            total -= size
