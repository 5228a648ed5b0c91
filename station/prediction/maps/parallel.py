"""One table of trains, shared among the tracks that run side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from dsp.arrays import Floats, Ints, expand_ranges
from station.prediction.maps.layers import Feature

# To either side. That spans four tracks with a platform between them.
REACH_M = 25.0
_STEP_M = 20.0
_PARALLEL_COSINE = float(np.cos(np.radians(15)))


def shared(tracks: Sequence[Feature]) -> list[list[Feature]]:
    """Each track in stretches. Where n tracks run abreast, a stretch has the `share` 1/n."""
    lines, owner = shapely.get_parts([track.geometry for track in tracks], return_index=True)
    steps = np.maximum(1, np.ceil(shapely.length(lines) / _STEP_M)).astype(np.int64)
    line, step = expand_ranges(np.zeros_like(steps), steps)
    behind, ahead = (
        shapely.get_coordinates(
            shapely.line_interpolate_point(lines[line], (step + at) / steps[line], normalized=True)
        )
        for at in (0.49, 0.51)
    )
    counts = np.split(_abreast(list(lines), behind, ahead), np.cumsum(steps)[:-1])
    found: list[list[Feature]] = [[] for _ in tracks]
    for n, drawn, count in zip(owner, lines, counts, strict=True):
        found[n] += _stretches(tracks[n], drawn, count)
    return found


def _abreast(lines: Sequence[shapely.LineString], behind: Floats, ahead: Floats) -> Ints:
    """How many tracks cross the cross-section between each pair of points, its own included."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    ends = np.stack([points[:-1], points[1:]], axis=1)[np.diff(line) == 0]
    middle, along = (behind + ahead) / 2, ahead - behind
    along /= np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    across = along[:, ::-1] * (1, -1)
    sections = np.stack([middle - REACH_M * across, middle + REACH_M * across], axis=1)
    tree = shapely.STRtree(shapely.linestrings(ends))
    place, segment = tree.query(shapely.linestrings(sections), "intersects")
    run = ends[segment, 1] - ends[segment, 0]
    parallel = abs((run * along[place]).sum(axis=1)) > _PARALLEL_COSINE * np.hypot(*run.T)
    place, segment, run = place[parallel], segment[parallel], run[parallel]
    to_start = ends[segment, 0] - middle[place]
    share = -(to_start * along[place]).sum(axis=1) / (run * along[place]).sum(axis=1)
    offset_m = ((to_start + share[:, None] * run) * across[place]).sum(axis=1)
    # A section through the joint of two segments meets one track.
    met = np.unique(np.column_stack([place, np.round(offset_m * 10).astype(np.int64)]), axis=0)
    return np.maximum(1, np.bincount(met[:, 0], minlength=len(middle)))


def _stretches(track: Feature, line: shapely.LineString, count: Ints) -> Iterator[Feature]:
    bounds = np.flatnonzero(np.diff(count, prepend=0, append=0))
    for first, stop in pairwise(bounds):
        part = substring(line, first / len(count), stop / len(count), normalized=True)
        share = {"share": 1 / int(count[first])}
        yield replace(track, geometry=part, properties={**track.properties, **share})
