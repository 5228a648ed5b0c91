"""Rows kept on disk, since the step and the order are known only after the last one."""

import tempfile
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.logs.fields import LINE, TIME, stamps_s
from drivers.tables import Sheet
from dsp.arrays import Floats

MAX_CELLS_TO_SORT = 5_000_000
_BLOCK_ROWS = 20_000


class _Block(NamedTuple):
    position: int
    row_count: int
    first_row: Floats
    varying: list[int]  # only these fields are in the file


class Spool:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._file = sheet, tempfile.TemporaryFile()  # noqa: SIM115
        self._blocks: list[_Block] = []
        self._last_s: list[float] = []
        self._forward = self._backward = 0
        self.share_replayed, self.was_sorted = 0.0, False

    def close(self) -> None:
        self._file.close()

    def add(self, rows: Floats) -> None:
        times_s = stamps_s(rows)
        steps_s = np.diff(np.concatenate([self._last_s, times_s]))
        self._forward += int(np.count_nonzero(steps_s > 0))
        self._backward += int(np.count_nonzero(steps_s < 0))
        self._last_s = [times_s[-1]]
        bits = rows.view(np.int64)  # so that NaN equals NaN
        varying = np.flatnonzero((bits != bits[:, :1]).any(axis=1)).tolist()
        self._blocks.append(_Block(self._file.tell(), rows.shape[1], rows[:, :1].copy(), varying))
        for field in varying:
            self._file.write(np.ascontiguousarray(rows[field]).data)

    @property
    def is_jumbled(self) -> bool:
        """Whether neighbours in the file are often not neighbours in time."""
        return 10 * min(self._forward, self._backward) > self._forward + self._backward

    def _replay(self) -> Iterator[Floats]:
        """Oldest first, also if the file has the newest first."""
        way = -1 if self._backward > self._forward else 1
        for done, block in enumerate(self._blocks[::way], 1):
            rows = np.empty((len(block.first_row), block.row_count))
            rows[:] = block.first_row
            self._file.seek(block.position)
            for field in block.varying:
                self._file.readinto(rows[field].data)
            self.share_replayed = done / len(self._blocks)
            yield rows[:, ::way]

    def in_order(self, in_utc: Callable[[Iterator[Floats]], Iterator[Floats]]) -> Iterator[Floats]:
        """A row is held back only while an earlier one is still to come."""
        if not (self._forward and self._backward):
            yield from in_utc(self._replay())
            return
        earliest_s = [rows[TIME].min() for rows in in_utc(self._replay())]
        to_come_s = np.minimum.accumulate([np.inf, *earliest_s[::-1]])[::-1][1:]
        held: list[Floats] = []
        for rows, limit_s in zip(in_utc(self._replay()), to_come_s, strict=True):
            rows = np.hstack([*held, rows])
            if (np.diff(rows[TIME]) < 0).any():
                self.was_sorted = True
                rows = rows.take(np.argsort(rows[TIME], kind="stable"), axis=1)
            ready = int(np.searchsorted(rows[TIME], limit_s))
            held = [rows[:, ready:]]
            if held[0].size > MAX_CELLS_TO_SORT:
                raise InputError.saying(
                    "{}: the time goes back too far for the rows to be sorted. Sort them by time, "
                    "or split the file there.",
                    self._sheet.place(self._line_at(limit_s, in_utc)),
                )
            for first in range(0, ready, _BLOCK_ROWS):
                yield rows[:, first : min(first + _BLOCK_ROWS, ready)]

    def _line_at(
        self, time_s: float, in_utc: Callable[[Iterator[Floats]], Iterator[Floats]]
    ) -> int:
        lines = (
            line for rows in in_utc(self._replay()) for line in rows[LINE, rows[TIME] == time_s]
        )
        return int(next(lines))
