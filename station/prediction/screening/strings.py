"""The shortest way past edges: a string pulled taut from each source to its receiver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Floats, Ints

# Edges that a string has passed are sifted out once less than this share is left.
_WORTH_SIFTING = 0.7


@dataclass(frozen=True, eq=False)
class Detours:
    """The strings that bend, and the lengths of their parts."""

    ray: Ints
    to_first_m: Floats
    between_m: Floats  # from the first edge to the last
    from_last_m: Floats
    direct_m: Floats

    @property
    def difference_m(self) -> Floats:
        return np.maximum(0, self.to_first_m + self.between_m + self.from_last_m - self.direct_m)


def touched_edges(
    ray: Ints, x: Floats, y: Floats, source_x: Floats, source_y: Floats
) -> list[Ints]:
    """The first edge of every string that bends, then the second of those that have one, and so on.

    Each ray has a plane of its own, with the receiver at the origin and the source at a negative x.
    The string passes above the edges (x, y). All rays are gift-wrapped at once.
    """
    at_x, at_y = source_x.astype(x.dtype), source_y.astype(x.dtype)
    edge, chosen = np.arange(len(ray)), np.empty(len(at_x), np.int64)
    touched: list[Ints] = []
    while True:
        from_x, from_y = at_x.take(ray), at_y.take(ray)
        above = from_y * x - from_x * y
        is_above = above > 0
        count = np.count_nonzero(is_above)
        if not count:
            return touched
        if count < _WORTH_SIFTING * len(ray):
            left = np.flatnonzero(is_above)
            ray, edge, above = ray.take(left), edge.take(left), above.take(left)
            x, y, from_x, from_y = (each.take(left) for each in (x, y, from_x, from_y))
        # Minus the cotangent of the angle by which an edge stands above the way to the receiver.
        with np.errstate(divide="ignore", invalid="ignore"):
            steepness = (from_x * (x - from_x) + from_y * (y - from_y)) / above
        if count < len(ray):
            steepness[np.flatnonzero(~is_above)] = -np.inf
        steepest = np.full(len(at_x), np.finfo(x.dtype).min, x.dtype)
        np.maximum.at(steepest, ray, steepness)
        best = np.flatnonzero(steepness == steepest.take(ray))
        bent = ray.take(best)
        # Of edges that tie, as the walls between terraced houses do, one is taken.
        chosen[bent] = best
        if not (alone := chosen.take(bent) == best).all():
            best, bent = best[alone], bent[alone]
        at_x[bent], at_y[bent] = x.take(best), y.take(best)
        touched.append(edge.take(best))


class Strings:
    """A higher receiver only lifts a string off its last edges, so one wrapping serves all floors.

    The arguments are those of `touched_edges` and its result. `stretch` multiplies each ray's x.
    """

    def __init__(
        self,
        touched: list[Ints],
        ray: Ints,
        edges: tuple[Floats, Floats],
        source: tuple[Floats, Floats],
        stretch: Floats | float = 1.0,
    ) -> None:
        self._source = source[0] * stretch, source[1]
        stretch = np.broadcast_to(stretch, source[0].shape)
        at_x, at_y = (each.copy() for each in self._source)
        self._first_m, run_m = np.zeros((2, len(at_x)))
        self._bends: list[tuple[Ints, Floats, Floats, Floats]] = []
        self._steps: list[tuple[Floats, Floats]] = []
        for edge in touched:
            bent = ray.take(edge)
            x, y = edges[0].take(edge) * stretch.take(bent), edges[1].take(edge).astype(float)
            dx, dy = x - at_x.take(bent), y - at_y.take(bent)
            step_m = np.sqrt(dx * dx + dy * dy)
            if self._bends:
                run_m[bent] = so_far_m = run_m.take(bent) + step_m
            else:
                self._first_m[bent], so_far_m = step_m, np.zeros(len(bent))
            at_x[bent], at_y[bent] = x, y
            self._bends.append((bent, x, y, so_far_m))
            self._steps.append((dx, dy))
        self._last = at_x, at_y, run_m

    @cached_property
    def _chain(self) -> tuple[Ints, Ints, Floats, list[Floats]]:
        """All bends in one list: each string's last, the one before each, the rise that lifts the
        string off each, and their x, y and length from the first."""
        last, before, count = np.zeros(len(self._first_m), np.int64), [], 0
        for bent, *_ in self._bends:
            before.append(last.take(bent))
            last[bent] = np.arange(count, count + len(bent))
            count += len(bent)
        _, x, y, run_m = map(np.concatenate, zip(*self._bends, strict=True))
        dx, dy = map(np.concatenate, zip(*self._steps, strict=True))
        lifting_m = y - x * dy / np.maximum(dx, 1e-9)
        lifting_m[: len(before[0])] = np.inf
        return last, np.concatenate(before), lifting_m, [x, y, run_m]

    def hidden_below_m(self, lift_m: Floats) -> Floats:
        """How far each receiver must rise to see a point that is `lift_m` above its source."""
        rise_m = np.full(len(self._first_m), -np.inf)
        source_x, seen_y = self._source[0], self._source[1] + lift_m
        for bent, x, y, _ in self._bends:
            slope = (y - seen_y.take(bent)) / np.maximum(x - source_x.take(bent), 1e-9)
            rise_m[bent] = np.maximum(rise_m.take(bent), y - x * slope)
        return rise_m

    def detours(self, rise_m: float = 0.0, ray: Ints | None = None) -> Detours:
        """With the receivers `rise_m` higher, for those `ray`s, which must still bend."""
        ray = np.flatnonzero(self._first_m) if ray is None else ray
        if rise_m and ray.size:
            last, before, lifting_m, bends = self._chain
            held = last.take(ray)
            loose = np.flatnonzero(lifting_m.take(held) <= rise_m)
            while loose.size:
                held[loose] = earlier = before.take(held.take(loose))
                loose = loose.take(np.flatnonzero(lifting_m.take(earlier) <= rise_m))
            last_x, last_y, run_m = (each.take(held) for each in bends)
        else:
            last_x, last_y, run_m = (each.take(ray) for each in self._last)
        from_last_m, direct_m = (
            np.sqrt(x * x + (y - rise_m) ** 2)
            for x, y in ((last_x, last_y), (each.take(ray) for each in self._source))
        )
        return Detours(ray, self._first_m.take(ray), run_m, from_last_m, direct_m)


def taut(ray: Ints, edges: tuple[Floats, Floats], source: tuple[Floats, Floats]) -> Strings:
    return Strings(touched_edges(ray, *edges, *source), ray, edges, source)
