"""Names for the array types that the project passes around, and ragged indexing."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def keep_freed_memory(values: int) -> None:
    """Once glibc has freed an array of so many values, it keeps smaller ones for reuse.

    Otherwise it returns a job's work arrays to the system at each step, and faults them in again.
    """
    np.empty(min(values, 4_000_000))


def expand_ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """For every integer of every range [first, stop): the range's index, and the integer."""
    counts = np.maximum(stop - first, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, first[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def last_reached(edges: Floats, values: Floats) -> Ints:
    """For each value, the index of the last of the ordered edges that it has reached, or -1."""
    if values.ndim == 1 and len(values) > 4 * len(edges) and (values[1:] >= values[:-1]).all():
        counts = np.diff(values.searchsorted(edges), prepend=0, append=len(values))
        return np.repeat(np.arange(-1, len(edges)), counts)  # few searches in place of many
    return np.asarray(edges.searchsorted(values, "right") - 1)
