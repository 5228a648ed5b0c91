"""Names for the array types that the project passes around, and ragged indexing."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def expand_ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """For every integer of every range [first, stop): the range's index, and the integer."""
    counts = np.maximum(stop - first, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, first[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
