"""Walls in plan, and which of them stand between receivers and the pieces of a line."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Bools, Floats, Ints
from station.standards.gost_r_54933 import screens

_FLATTEST_COSINE = float(np.cos(np.arctan(screens.LONG_SCREEN_RATIO)))
_FULL_TURN = 4  # of `_bearing`
_SECTORS = 512  # in a quarter of a turn

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Walls:
    """The corners of outlines, one outline after another. A wall runs from a corner to the next."""

    x: Floats
    y: Floats
    height_m: Floats
    correction_db: Floats
    outline: Ints

    @staticmethod
    def of(outlines: Sequence[tuple[Floats, float, float]]) -> "Walls":
        """From the points, height and correction of each outline."""
        rows = [
            np.column_stack([points, np.full((len(points), 3), (height_m, correction_db, n))])
            for n, (points, height_m, correction_db) in enumerate(outlines)
        ]
        x, y, heights_m, corrections_db, outline = np.vstack([np.empty((0, 5)), *rows]).T.copy()
        return Walls(x, y, heights_m, corrections_db, outline.astype(np.int64))

    @cached_property
    def starts_a_wall(self) -> Bools:
        return np.asarray(np.diff(self.outline, append=-1) == 0)

    @cached_property
    def corrections_db(self) -> Floats:
        return np.unique(self.correction_db)

    @cached_property
    def run(self) -> tuple[Floats, Floats]:
        return np.diff(self.x), np.diff(self.y)


@dataclass(frozen=True, eq=False)
class Rays:
    """From receivers to pieces of lines."""

    receiver: Ints
    dx: Floats
    dy: Floats
    across_m: Floats  # from the receiver to the straight line that the piece lies on
    behind_m: Floats  # from the piece to the farthest track or lane
    source_height_m: Floats

    def some(self, ray: Ints) -> "Rays":
        return Rays(*(getattr(self, each.name).take(ray) for each in fields(self)))

    @cached_property
    def length_m(self) -> Floats:
        return np.sqrt(self.dx**2 + self.dy**2)

    @cached_property
    def section_m(self) -> Floats:
        """The ray as the line's cross-section shows it, within the angle of formula (20)."""
        return np.maximum(self.across_m, _FLATTEST_COSINE * self.length_m)

    @cached_property
    def reach(self) -> Floats:
        """How many times longer the ray is if it goes on to the farthest track or lane."""
        return 1 + self.behind_m / self.section_m


def _bearing(dx: Singles, dy: Singles) -> Singles:
    """From 0 to 4 with the angle, opposite directions 2 apart, and with no arctangent."""
    return 2 + np.copysign(1 - dx / (abs(dx) + abs(dy) + np.float32(1e-30)), dy)


def _places(receiver: Ints, bearing: Singles, corners: Singles) -> Ints:
    """How many of the sorted rays come before each corner, whose rows are the receivers.

    A table of sectors answers for most corners, several times faster than a search.
    """
    width = _FULL_TURN * _SECTORS + 2
    offsets = np.arange(len(corners), dtype=np.float32) * width
    # Rounding moves rays and corners alike, so their sectors keep the order of their bearings.
    sector = (bearing * _SECTORS + offsets.take(receiver)).astype(np.int64)
    own = (corners * _SECTORS + offsets[:, None]).astype(np.int64).ravel()
    place = np.cumsum(np.bincount(sector + 1, minlength=len(corners) * width)).take(own)
    # That is the first ray of the corner's sector or after it. A few corners lie beyond it.
    flat, following = corners.ravel(), np.append(bearing, np.float32(_FULL_TURN))
    beyond = np.flatnonzero(following.take(place) < flat)
    keys = np.append(2.0 * _FULL_TURN * receiver + bearing, np.inf)
    wanted = 2.0 * _FULL_TURN * (beyond // corners.shape[1]) + flat.take(beyond)
    found = place.take(beyond)
    found += keys.take(found) < wanted
    farther = np.flatnonzero(keys.take(found) < wanted)
    found[farther] = np.searchsorted(keys, wanted.take(farther))
    place[beyond] = found
    return place


def crossings(walls: Walls, x: Floats, y: Floats, rays: Rays) -> tuple[Ints, Ints, Floats]:
    """Ray, wall, and the share of the ray from the receiver to the wall.

    Rays are sorted by bearing, so those that point at a wall lie between the places of its corners.
    This is a map's widest step, and single precision halves the memory that it goes through.
    """
    dx, dy = rays.dx.astype(np.float32), rays.dy.astype(np.float32)
    bearing = _bearing(dx, dy)
    order = np.argsort(2.0 * _FULL_TURN * rays.receiver + bearing, kind="stable")
    receiver = rays.receiver.take(order)
    to_x, to_y = (
        (corners - at[0]).astype(np.float32) - (at - at[0]).astype(np.float32)[:, None]
        for corners, at in ((walls.x, x), (walls.y, y))
    )
    corners = _bearing(to_x, to_y)
    # From here on the rows are one list, in which the last corner of an outline starts no wall.
    place = _places(receiver, bearing.take(order), corners)
    wraps = abs(np.diff(corners.ravel())) > _FULL_TURN / 2
    seen = np.flatnonzero(
        ((place[1:] != place[:-1]) | wraps) & np.tile(walls.starts_a_wall, len(x))[:-1]
    )
    start, end = place.take(seen), place[1:].take(seen)
    first, stop = np.minimum(start, end), np.maximum(start, end)

    # A wall that lies across the bearing 0 takes the rays outside its corners, in two ranges.
    twice = np.flatnonzero(wraps.take(seen))
    ends, own = np.searchsorted(receiver, np.arange(len(x) + 1)), seen[twice] // len(walls.x)
    first, stop = np.append(first, ends[own]), np.append(stop, first[twice])
    first[twice], stop[twice] = stop[twice], ends[own + 1]
    seen = np.append(seen, seen[twice])

    count, wall = stop - first, seen - seen // len(walls.x) * len(walls.x)
    so_far = np.cumsum(count)
    each = np.cumsum(np.bincount(so_far)[:-1])  # unlike np.repeat, it lets other threads run
    at = (stop - so_far).take(each)
    at += np.arange(len(at))
    # Cramer's rule. A wall in line with the receiver hides nothing.
    run_x, run_y = (run.astype(np.float32).take(wall) for run in walls.run)
    offset = to_x.take(seen) * run_y - to_y.take(seen) * run_x
    offset[abs(offset) < 1e-6] = np.inf
    inverse = _paired(dx, dy).take(order).take(at)
    inverse *= _paired(run_y / offset, run_x / offset).take(each)
    hit = np.flatnonzero(inverse.real > 1)
    share = np.reciprocal(inverse.take(hit).real)
    return order.take(at.take(hit)), wall.take(each.take(hit)), share


def _paired(real: Singles, imaginary: Singles) -> NDArray[np.complex64]:
    """One look-up then fetches both, and a product's real part is a cross product."""
    return np.stack([real, imaginary], axis=-1).view(np.complex64).ravel()
