"""Lden and Lnight at any points, from lines and walls."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from dsp.arrays import Floats, Ints, expand_ranges
from dsp.decibel import to_level
from station.prediction.maps.kernel import DISTANCES_M, NEAREST_M, coarse_index, kernel_index
from station.prediction.maps.shares import Spreading, diffracted, stand_ins
from station.prediction.screening import iso, standard
from station.prediction.screening.walls import Rays, Walls
from station.standards.gost_r_54933.assessment import upper_level

INDICATORS = ("Lden", "Lnight")
# The rows of a field: the indicators, and then each with its uncertainty added.
ROWS = 2 * len(INDICATORS)
# A line is cut, for each receiver, at equal steps of asinh(along / across): every 2.4° where it
# is near, and every 4 % of the distance where it is far. The grid starts with two thirds as many.
POINT_CUTS, GRID_CUTS = 24, 16
# In a deep shadow, one ray that finds or misses a gap moves the level by decibels. So a point's
# rays are doubled while the heaviest, unscreened, would bring over this share of all that arrives.
_HEAVIEST_SHARE = 0.25
_MAX_DOUBLINGS = 3
# With smaller batches the threads wait for the interpreter more than they gain from the cache.
_PAIRS_AT_ONCE = 800_000
_CUTS_AT_ONCE = 4096  # points times their cuts
_SPARE_BYTES = 30 << 20
_MAX_THREADS = 4
_STRAIGHT_WITHIN_M = 0.1
_SHARP_COSINE = 0.5
_GOLDEN_SHARE = 0.618
_TINY = 1e-300

_Tables = list[tuple[float, Spreading]]


@dataclass(frozen=True, eq=False)
class LineSource:
    """The energy is the product of `gains`, by indicator, and the kernels for a height."""

    lines: Sequence[Floats]
    spreading: Callable[[float], Spreading]
    gains: Floats
    sigma_db: float  # the standard uncertainty of the levels that it gives
    behind_m: float
    height_m: float
    wavelength_m: float
    lift_m: float = 0.0  # of the source, above the level that formula (22) counts from

    @property
    def emitter(self) -> tuple[float, float, float, float]:
        return self.behind_m, self.height_m, self.wavelength_m, self.lift_m


@dataclass(frozen=True)
class _Cuts:
    per_unit: int  # of asinh(along / across)
    phases: Floats  # by segment: the share of a cut by which they are shifted


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Segments of lines, as they are cut for each receiver."""

    pair: Ints  # of a receiver and a segment
    receiver: Ints
    segment: Ints
    cut: Ints
    weight: Floats
    growth: Floats  # exp(asinh(along / across)) at the piece's middle
    index: Ints  # in a kernel
    side_m: Floats  # by pair: from the receiver to the segment's straight line, with a sign


def _joined(sources: Sequence[LineSource]) -> Iterator[tuple[int, Floats]]:
    """Lines with the index of their source. Like lines that meet are joined, and then lose the
    points that lie in a straight run, so that the rays do not depend on how a line was drawn."""
    alike: dict[tuple[float, ...], list[int]] = {}
    for n, each in enumerate(sources):
        key = (id(each.spreading), *each.gains, each.sigma_db, *each.emitter)
        alike.setdefault(key, []).append(n)
    for group in alike.values():
        drawn = [shapely.LineString(line) for n in group for line in sources[n].lines]
        for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(drawn))):
            yield group[0], shapely.get_coordinates(line.simplify(_STRAIGHT_WITHIN_M))


def _phases(lines: Sequence[Floats]) -> Floats:
    """Lines side by side are cut at different places, so their rays do not all miss one gap."""
    middles = np.array([(line[0] + line[-1]) / 2 for line in lines]).round()
    rank = np.unique(middles, axis=0, return_inverse=True)[1].ravel()
    return np.asarray(rank * _GOLDEN_SHARE % 1)


class Field:
    def __init__(self, sources: Sequence[LineSource], walls: Walls, by_iso: bool = False) -> None:
        self._walls, self._blocks = walls, iso.blocks_of(walls) if by_iso else None
        lines = sorted(_joined(sources), key=lambda line: sources[line[0]].sigma_db)
        owner = np.concatenate([np.full(len(line) - 1, n) for n, line in lines])
        line_of = np.repeat(np.arange(len(lines)), [len(line) - 1 for _, line in lines])
        start = np.vstack([line[:-1] for _, line in lines])
        run = np.vstack([np.diff(line, axis=0) for _, line in lines])
        length_m = np.hypot(*run.T)
        real = length_m > 1e-6
        owner, self._line, self._length_m = owner[real], line_of[real], length_m[real]
        self._phases = _phases([line for _, line in lines]).take(self._line)
        self._start, self._direction = start[real].T, run[real].T / self._length_m
        # Past a sharp corner the rays point elsewhere, so it starts another line.
        turns = (self._direction[:, 1:] * self._direction[:, :-1]).sum(axis=0) < _SHARP_COSINE
        self._line = np.append(0, np.cumsum(turns | (np.diff(self._line) != 0)))
        self._first_of_line = np.searchsorted(self._line, self._line)

        self._spreadings = list(dict.fromkeys(source.spreading for source in sources))
        self._spreading = np.array([self._spreadings.index(s.spreading) for s in sources])[owner]
        self._gains = np.array([source.gains for source in sources])[owner].T
        sigmas_db = np.array([source.sigma_db for source in sources])[owner]
        self._sigmas_db, self._first_of_sigma = np.unique(sigmas_db, return_index=True)
        self._emitters = np.array([source.emitter for source in sources])[owner].T
        self._tables = lru_cache(maxsize=64)(self._tables_at)

    @property
    def size(self) -> int:
        """Straight pieces of lines and walls: the work for one point grows with it."""
        return len(self._length_m) + len(self._walls.x)

    def _tables_at(self, height_m: float) -> Spreading:
        """Those of all sources, one after another."""
        each = [spreading(height_m) for spreading in self._spreadings]
        return Spreading(
            np.hstack([own.kernels for own in each]),
            np.hstack([own.direct for own in each]),
            np.hstack([own.octave_shares for own in each], dtype=np.float32),
            np.vstack([own.ground_ratio for own in each], dtype=np.float32),
        )

    def levels_db(
        self,
        places: Floats,
        heights_m: Sequence[float],
        progress: Callable[[int], None] = lambda points: None,
        cuts: int = POINT_CUTS,
    ) -> Floats:
        """By row, height (the lowest first) and place. `progress` hears of each batch of places."""
        tables = [(height_m, self._tables(height_m)) for height_m in heights_m]
        # Once glibc has freed a block this large, it keeps smaller ones for use again. Otherwise
        # every batch gets fresh pages from the kernel, which takes a sixth of the time.
        np.empty(_SPARE_BYTES, np.uint8)
        energy, heaviest = self._traced(places, tables, _Cuts(cuts, self._phases), progress)
        again = np.arange(len(places))
        for n in range(_MAX_DOUBLINGS):
            allowed = _HEAVIEST_SHARE * 2**n * energy[:, :, again].sum(axis=-1)
            again = again[(heaviest[..., again] > allowed).any(axis=(0, 1))]
            # The new rays lie half-way between all those before.
            between = _Cuts(cuts << n, (self._phases * 2**n + (n == 0) / 2) % 1)
            more = self._traced(places[again], tables, between, lambda points: None)[0]
            energy[:, :, again] = (energy[:, :, again] + more) / 2
        total = energy.sum(axis=-1)
        # The sources are taken to err together, as in `predict rail`.
        sigma_db = energy @ self._sigmas_db / (total + _TINY)
        return np.vstack([to_level(total), upper_level(to_level(total), sigma_db)])

    def _traced(
        self, places: Floats, tables: _Tables, cuts: _Cuts, progress: Callable[[int], None]
    ) -> tuple[Floats, Floats]:
        """`_energy` in batches."""
        energy = np.zeros((len(INDICATORS), len(tables), len(places), len(self._sigmas_db)))
        heaviest = np.zeros(energy.shape[:-1])
        threads = min(_MAX_THREADS, os.cpu_count() or 1)
        most = max(1, min(_PAIRS_AT_ONCE // self.size, _CUTS_AT_ONCE // cuts.per_unit))
        rounds = max(1, math.ceil(len(places) / (most * threads)))
        step = max(1, math.ceil(len(places) / (rounds * threads)))
        batches = [slice(first, first + step) for first in range(0, len(places), step)]
        # numpy lets go of the interpreter while it works, so threads do use more cores.
        pool = ThreadPoolExecutor(threads)
        try:
            results = pool.map(lambda some: self._energy(places[some], tables, cuts), batches)
            for some, found in zip(batches, results, strict=True):
                energy[:, :, some], heaviest[..., some] = found
                progress(found[0].shape[2])
        finally:
            pool.shutdown(cancel_futures=True)
        return energy, heaviest

    def _pieces(self, x: Floats, y: Floats, cuts: _Cuts) -> _Pieces:
        east, north = self._direction
        to_x, to_y = self._start[0] - x[:, None], self._start[1] - y[:, None]
        along_m = to_x * east + to_y * north
        side_m = to_x * north - to_y * east
        across_m = np.maximum(abs(side_m), NEAREST_M)
        count = cuts.per_unit
        own_begin = np.arcsinh(along_m / across_m) * count
        span = np.arcsinh((along_m + self._length_m) / across_m) * count - own_begin
        # The count runs on past a line's bends, so a finely drawn curve takes no more rays.
        begin = np.cumsum(span, axis=1) - span
        begin += (own_begin - begin).take(self._first_of_line, axis=1) + cuts.phases
        begin, end, shift = begin.ravel(), (begin + span).ravel(), (begin - own_begin).ravel()

        first = np.floor(begin).astype(np.int64)
        pair, cut = expand_ranges(first, np.maximum(first + 1, np.ceil(end).astype(np.int64)))
        low, high = np.maximum(cut, begin.take(pair)), np.minimum(cut + 1, end.take(pair))
        growth, across_m = (
            np.exp(((low + high) / 2 - shift.take(pair)) / count),
            across_m.take(pair),
        )
        receiver = pair // len(self._length_m)
        return _Pieces(
            pair,
            receiver,
            pair - receiver * len(self._length_m),
            cut,
            (high - low) / count,
            growth,
            kernel_index(across_m * (growth + 1 / growth) / 2),
            side_m.ravel(),
        )

    def _rays(self, pieces: _Pieces, traced: Ints) -> Rays:
        segment, growth = pieces.segment.take(traced), pieces.growth.take(traced)
        side_m = pieces.side_m.take(pieces.pair.take(traced))
        across_m = np.maximum(abs(side_m), NEAREST_M)
        along_m = across_m * (growth - 1 / growth) / 2
        east, north = (each.take(segment) for each in self._direction)
        return Rays(
            pieces.receiver.take(traced),
            along_m * east + side_m * north,
            along_m * north - side_m * east,
            across_m,
            *(values.take(segment) for values in self._emitters[:2]),
        )

    def _energy(self, places: Floats, tables: _Tables, cuts: _Cuts) -> tuple[Floats, Floats]:
        """By indicator, height, place and the sources' uncertainty. Also what each place's heaviest
        ray brings in the open, by indicator and height."""
        x, y = places.T
        pieces = self._pieces(x, y, cuts)
        segment, heights_m = pieces.segment, [height_m for height_m, _ in tables]
        own, gains = self._spreading.take(segment), self._gains.take(segment, axis=1)
        at = own * (tables[0][1].kernels.shape[1] // len(self._spreadings)) + pieces.index
        # Of a whole cut, however little of it the line fills.
        strength = tables[-1][1].kernels[0].take(at) * gains[0]
        gains *= pieces.weight
        pairs = np.arange(len(places))[:, None] * len(self._length_m) + self._first_of_sigma
        starts = np.searchsorted(pieces.pair, pairs.ravel())

        def sent_by(kernels: Sequence[Floats], at: Ints) -> Floats:
            sent = np.empty((len(INDICATORS), len(tables), len(at)))
            for row, n in np.ndindex(sent.shape[:2]):
                np.multiply(kernels[n][row].take(at), gains[row], out=sent[row, n])
            return sent

        def summed(sent: Floats) -> Floats:
            return np.add.reduceat(sent, starts, axis=-1).reshape(*sent.shape[:-1], *pairs.shape)

        sent = sent_by([table.kernels for _, table in tables], at)
        in_the_open = summed(sent)
        if not len(self._walls.x):
            return in_the_open, np.zeros(in_the_open.shape[:-1])
        line, phase = self._line.take(segment), cuts.phases.take(segment)
        traced, stand_in = stand_ins(
            pieces.receiver, line, (pieces.cut, phase), strength, pieces.weight
        )
        rays, unscreened = self._rays(pieces, traced), in_the_open
        if self._blocks:
            # ISO 9613-2 weighs the pieces as point sources. Their sum in the open stays the same.
            at = own * len(DISTANCES_M) + coarse_index(pieces.index)
            sent = sent_by([table.direct for _, table in tables], at)
            unscreened = summed(sent)
        borne = np.asarray(np.bincount(stand_in, sent[0, -1]), float)
        if self._blocks:
            paths = iso.Diffraction(self._walls, self._blocks, x, y, heights_m[0], rays)
            shares = diffracted(paths, rays, tables, at.take(traced), borne)
        else:
            wavelength_m, lift_m = self._emitters[2:].take(segment.take(traced), axis=1)
            waves = wavelength_m, lift_m
            lost_db = standard.screening_db(self._walls, (x, y), heights_m, rays, waves)
            shares = np.exp(lost_db * np.float32(-np.log(10) / 10))
        sent *= shares.take(stand_in, axis=-1)
        heaviest = np.maximum.reduceat(borne, stand_in.take(starts[:: pairs.shape[1]]))
        heaviest /= unscreened[0, -1].sum(axis=-1) + _TINY
        passed = summed(sent) / (unscreened + _TINY)
        return in_the_open * passed, in_the_open.sum(axis=-1) * heaviest
