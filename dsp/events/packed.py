"""A row of levels in two bytes each, so that a year of events fits in memory."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats, Ints

_NOT_GIVEN = -32768
_LARGEST = 32767


class PackedLevels(bytes):
    """Levels in hundredths of a decibel, as little-endian 16-bit integers."""

    __slots__ = ()

    @staticmethod
    def of(levels_db: Floats | Sequence[float | None]) -> "PackedLevels":
        """What is None, not finite or beyond all bounds is "not given"."""
        hundredths = np.rint(np.asarray(levels_db, np.float64) * 100)
        hundredths[~(abs(hundredths) <= _LARGEST)] = _NOT_GIVEN
        return PackedLevels(hundredths.astype("<i2").tobytes())

    @staticmethod
    def of_rows(levels_db: Floats, counts: Ints) -> list["PackedLevels"]:
        """The first `counts[n]` levels of each row n of a matrix."""
        packed, firsts = PackedLevels.of(levels_db), np.arange(len(counts)) * levels_db.shape[1]
        edges = zip((2 * firsts).tolist(), (2 * (firsts + counts)).tolist(), strict=True)
        return [PackedLevels(packed[first:last]) for first, last in edges]

    @property
    def size(self) -> int:
        return len(self) // 2

    def array(self) -> Floats:
        """In dB, with NaN for what is not given."""
        hundredths = np.frombuffer(self, "<i2")
        return np.where(hundredths == _NOT_GIVEN, np.nan, hundredths / 100)

    def tolist(self) -> list[float | None]:
        """In dB, with None for what is not given."""
        return [None if n == _NOT_GIVEN else n / 100 for n in np.frombuffer(self, "<i2").tolist()]
