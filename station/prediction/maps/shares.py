"""The share of each ray's energy that gets past the obstacles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints
from station.prediction.screening import iso
from station.prediction.screening.walls import Rays

# About so many rays of a point have their side paths traced. A weak one stands for its neighbours.
_SIDE_RAYS = 128
# A ray with less than these shares of its point's strongest is traced one in 2, 4, 8, 16 times.
_WEAK_SHARES = (1 / 4, 1 / 8, 1 / 16, 1 / 32)


@dataclass(frozen=True, eq=False)
class Spreading:
    """What a metre of line sends to one height in the open. The first three are by indicator."""

    kernels: Floats
    direct: Floats  # the same as a point source gives it, at DISTANCES_M
    octave_shares: Floats  # of the A-weighted energy, at DISTANCES_M
    ground_ratio: Floats  # 10^(A/10) of the ground, at DISTANCES_M and by octave


def stand_ins(
    receiver: Ints, line: Ints, cuts: tuple[Ints, Floats], strength: Floats, width: Floats
) -> tuple[Ints, Ints]:
    """The rays to trace, and for every ray the place among those of the one that stands for it.

    The pieces of one cut go together, and so do neighbouring weak cuts of one line. Their middle
    one is traced. `cuts` has each ray's number, and the share by which to shift its group.
    """
    cut, phase = cuts
    own_first = np.searchsorted(receiver, np.arange(receiver[-1] + 1))
    strongest = np.maximum.reduceat(strength, own_first).take(receiver)
    halvings = np.zeros(len(cut), np.int8)
    for share in _WEAK_SHARES:
        halvings += strength < share * strongest
    cut = cut + (phase * (1 << halvings)).astype(np.int8)
    starts = np.zeros(len(cut), bool)
    starts[0] = True
    for key in (receiver, line, halvings, cut >> halvings):
        starts[1:] |= key[1:] != key[:-1]
    first, so_far = np.flatnonzero(starts), np.cumsum(width)
    bounds = np.append(0, so_far.take(np.append(first[1:], len(cut)) - 1))
    # A little past the middle, so that rounding does not choose between two equal rays.
    middle = np.searchsorted(so_far, bounds[:-1] + 0.501 * np.diff(bounds))
    return np.maximum(first, middle), np.cumsum(starts.astype(np.int64)) - 1


def _sampled(receiver: Ints, energy: Floats) -> tuple[Ints, Floats]:
    """Each receiver's strong rays and an even sample of the weak, with what each stands for."""
    chance = np.minimum(1, _SIDE_RAYS * energy / (np.bincount(receiver, energy)[receiver] + 1e-300))
    chance[np.bincount(receiver)[receiver] <= _SIDE_RAYS] = 1
    # Whole numbers, so that a point's sample does not depend on the points before it.
    parts = np.ceil(chance * 1024).astype(np.int64)
    before = np.cumsum(parts) - parts
    before += 512 - before[np.searchsorted(receiver, receiver)]
    picked = np.flatnonzero((before + parts) // 1024 > before // 1024)
    return picked, 1024 / parts[picked]


def diffracted(
    paths: iso.Diffraction,
    rays: Rays,
    tables: Sequence[tuple[float, Spreading]],
    index: Ints,
    energy: Floats,
) -> Floats:
    """By indicator, height and ray. `index` is each ray's place in the table for a height."""
    shares = np.ones((len(tables[0][1].kernels), len(tables), len(index)))
    for n, (height_m, table) in enumerate(tables):
        ray = paths.blocked(height_m)
        at = index.take(ray)
        left = paths.over(height_m, ray, table.ground_ratio.take(at, axis=0))
        picked, times = _sampled(rays.receiver.take(ray), energy.take(ray))
        around = np.minimum(paths.around(height_m, ray.take(picked)), 1 - left[picked])
        left[picked] += around * times[:, None]
        shares[:, n, ray] = np.einsum("irb,rb->ir", table.octave_shares.take(at, axis=1), left)
    return shares
