"""Where a train begins and ends among other noise, from what was heard second by second."""

import numpy as np

from dsp.arrays import Floats
from dsp.decibel import to_energy

_PASSING = 0.4  # the probability from which a second is a train's
PLAINLY_PASSING = 0.6  # and that which two of its seconds must reach
SHALLOWEST_DB = 3.0  # of the valleys that part anything
_DROWNED_S = 10  # the longest that a horn or a lorry hides a train
_LEVELLED_S = 8  # a flank that has not fallen for this long has met other noise
_TAKEN_OVER, _LITTLE_RAIL = 0.5, 0.4  # the railway's share of a second, and of all that follows
_UNMISTAKABLE = 0.85  # with no valley to show for it, only such a train is cut from its neighbour


def train_ends(
    level_db: Floats, chances: Floats, on_rails: Floats, rise_db: float, loud_db: float
) -> list[int]:
    """The seconds at which the flanks of trains meet other noise.

    `chances` are those of a train abreast, and `on_rails` those of a train's sound, or NaN.
    """
    if chances.max() <= PLAINLY_PASSING:
        return []
    levels_db = level_db.tolist()
    edges = [-1, *(edge for body in _bodies(levels_db, chances) for edge in body), len(levels_db)]

    def end(seconds: range) -> int | None:
        foot = _foot(levels_db, seconds, rise_db)
        within = seconds if foot is None else seconds[: seconds.index(foot) + 1]
        taken_over = _taken_over(level_db, on_rails, within)
        return foot if taken_over is None else taken_over

    ends: list[int] = []
    for after, before in zip(edges[::2], edges[1::2], strict=True):
        # From the last second of one train to the first of the next.
        follows, precedes = after >= 0, before < len(levels_db)
        stop = min(before, len(levels_db) - 1)
        left = end(range(after, stop + 1)) if follows else 0
        right = end(range(before, max(after, 0) - 1, -1)) if precedes else stop
        if left is None or right is None or right - left < 2:
            continue
        highest_db = max(levels_db[left : right + 1])
        # Two flanks that meet leave nothing between them but a valley.
        is_valley = follows and precedes and highest_db <= max(levels_db[left], levels_db[right])
        if highest_db > loud_db and not is_valley:
            ends += [left] * follows + [right] * precedes
    return ends


def _bodies(levels_db: list[float], chances: Floats) -> list[tuple[int, int]]:
    """The first and last second of each train. One goes on under a brief louder sound."""
    bodies: list[tuple[int, int]] = []
    for second in (chances > _PASSING).nonzero()[0].tolist():
        if bodies and second - (last := bodies[-1][1]) <= _DROWNED_S:
            lowest_db = min(levels_db[last : second + 1])
            if lowest_db > min(levels_db[last], levels_db[second]) - SHALLOWEST_DB:
                bodies[-1] = (bodies[-1][0], second)
                continue
        bodies.append((second, second))
    return [(a, b) for a, b in bodies if (chances[a : b + 1] > PLAINLY_PASSING).sum() > 1]


def _taken_over(level_db: Floats, on_rails: Floats, seconds: range) -> int | None:
    """Along a flank to where another sound has taken over with no valley between. None if none.

    It must bring more energy than a second at the train's end, or it is not worth a cut.
    """
    inwards = np.clip(seconds[0] - seconds.step * np.arange(5), 0, len(level_db) - 1)
    (others,) = (on_rails[seconds] < _TAKEN_OVER).nonzero()
    if not len(others) or on_rails[inwards].max() < _UNMISTAKABLE:
        return None
    rest = seconds[others[0] :]
    energy = to_energy(level_db[rest])
    matters = energy.sum() > to_energy(level_db[inwards].max())
    return rest[0] if matters and energy @ on_rails[rest] < _LITTLE_RAIL * energy.sum() else None


def _foot(levels_db: list[float], seconds: range, rise_db: float) -> int | None:
    """Down a flank to where the level rises again or levels out. None if it does neither."""
    lowest = fell = seconds[0]
    top_db = levels_db[lowest]
    for second in seconds:
        if levels_db[second] < levels_db[lowest]:
            lowest = second
            if levels_db[second] < levels_db[fell] - 1:
                fell = second
        # A sound that only sways about the train's level is the train.
        has_fallen = levels_db[lowest] < top_db - SHALLOWEST_DB
        if levels_db[second] >= (levels_db[lowest] if has_fallen else top_db) + rise_db:
            return lowest
        # A steady noise far below the train adds little to it.
        matters = has_fallen and levels_db[lowest] > top_db - 15
        if abs(second - fell) >= _LEVELLED_S * rise_db / SHALLOWEST_DB and matters:
            return fell
    return None
