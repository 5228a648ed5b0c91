"""Formula (21) of GOST R 54933 on each ray of a map."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats
from station.prediction.screening.strings import Strings, touched_edges
from station.prediction.screening.walls import Rays, Walls, crossings
from station.standards.gost_r_54933 import screens


def screening_db(
    walls: Walls,
    places: tuple[Floats, Floats],
    heights_m: Sequence[float],
    rays: Rays,
    waves: tuple[Floats, Floats],
) -> Floats:
    """By height, the lowest first, and ray.

    `waves` has each ray's wavelength, and how far its source is above the level that the formula
    counts from.
    """
    wavelength_m, lift_m = waves
    found_db: NDArray[Any] = np.zeros((len(heights_m), len(rays.dx)), np.float32)
    for correction_db, strings in _strings(walls, places, heights_m[0], rays, lift_m):
        hidden_below_m = strings.hidden_below_m(lift_m)
        for row, height_m in zip(found_db, heights_m, strict=True):
            rise_m = height_m - heights_m[0]
            over = strings.detours(rise_m, np.flatnonzero(hidden_below_m > rise_m))
            fresnel = screens.fresnel_number(over.difference_m, wavelength_m.take(over.ray))
            own_db = screens.long_screen_db(fresnel, correction_db)
            row[over.ray] = np.maximum(row.take(over.ray), own_db)
    return found_db


def _strings(
    walls: Walls, places: tuple[Floats, Floats], height_m: float, rays: Rays, lift_m: Floats
) -> Iterator[tuple[float, Strings]]:
    """For each correction, the path over all the walls that earn at least as much."""
    ray, wall, share = crossings(walls, *places, rays)
    x, y = -share, (walls.height_m - height_m).astype(share.dtype).take(wall)
    source = -rays.reach, rays.source_height_m - lift_m - height_m
    run_x, run_y = walls.run
    for n, correction_db in enumerate(walls.corrections_db):
        if n:
            kept = np.flatnonzero((walls.correction_db >= correction_db).take(wall))
            ray, wall, x, y = ray.take(kept), wall.take(kept), x.take(kept), y.take(kept)
        if touched := touched_edges(ray, x, y, *source):
            # The standard works in the cross-section, so a ray that is oblique to both the line and
            # its first wall is shortened to it. A long screen then acts as in `predict rail`.
            bent, first = ray.take(touched[0]), wall.take(touched[0])
            turn = rays.dx[bent] * run_y[first] - rays.dy[bent] * run_x[first]
            section_m = rays.section_m.copy()
            across_wall_m = abs(turn) / np.hypot(run_x, run_y)[first]
            section_m[bent] = np.maximum(section_m[bent], across_wall_m)
            yield correction_db, Strings(touched, ray, (x, y), source, section_m)
