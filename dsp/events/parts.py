"""Cuts loud spans into the parts that become events."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.events.curves import Curves, pick
from dsp.events.history import History
from dsp.events.listening import Listener
from dsp.events.rules import Rules
from dsp.events.shape import valleys_db

_PASSING = 0.4  # the probability from which a second is a train's
_PLAINLY_PASSING = 0.6  # and that which two of its seconds must reach
_BETWEEN_TRAINS_DB = 8.0
_SHALLOWEST_DB = 3.0
_USUAL_SPLIT_DB = 15.0  # a greater `split` deepens the two valleys above by as much
_DROWNED_S = 10  # the longest that a horn or a lorry hides a train
_LEVELLED_S = 8  # a flank that has not fallen for this long has met other noise
_LONG_S = 30.0


class Part(NamedTuple):
    """The rows of a history from `first` up to `last`, in the span with this number."""

    first: int
    last: int
    span: int
    valley_row: int = 0  # where its deepest valley lies
    valley_db: float = 0.0
    has_dips: bool = False


@dataclass(frozen=True, eq=False)
class Cutter:
    """`at_gates` marks the rows of the history in which the gates saw a train."""

    rules: Rules
    history: History
    backgrounds_db: Floats  # of the spans
    at_gates: Bools

    def batches(self, parts: list[Part]) -> Iterator[tuple[Ints, Curves, Floats]]:
        """Parts of like length: their places in the list, their curves and their backgrounds."""
        first, last, span = np.array([part[:3] for part in parts], np.int64).reshape(-1, 3).T
        for places, curves in Curves.batches(self.history, first, last):
            yield places, curves, self.backgrounds_db[span[places]]

    def surveyed(self, parts: list[Part]) -> list[Part]:
        """The parts with their valleys. None lies within a train that the gates saw."""
        surveyed = list(parts)
        for places, curves, _ in self.batches(parts):
            depths_db = valleys_db(curves, self.rules.merge_gap_s)
            too_short = curves.count < self.rules.merge_gap_s / curves.step_s + 3
            depths_db[self.at_gates[curves.rows] | too_short[:, None]] = 0
            deepest = depths_db.argmax(axis=1)
            has_dips = valleys_db(curves, 0).max(axis=1) >= _SHALLOWEST_DB
            found = (places, curves.first + deepest, pick(depths_db, deepest), has_dips)
            for place, *valley in zip(*(column.tolist() for column in found), strict=True):
                surveyed[place] = Part(*parts[place][:3], *valley)
        return surveyed

    def at_deep_valleys(self, parts: list[Part]) -> list[Part]:
        whole: list[Part] = []
        while parts:
            surveyed, parts = self.surveyed(parts), []
            for part in surveyed:
                if part.valley_db >= self.rules.split_db:
                    parts += cut(part, [part.valley_row])
                else:
                    whole.append(part)
        return whole

    def around_trains(self, parts: list[Part], listener: Listener) -> tuple[list[Part], set[int]]:
        """Free each train from the traffic before and after it, and from the next train.

        Also gives the rows at which other noise was cut off. Without bands, only a part that is
        long or has dips is listened to.
        """
        plain: list[Part] = []
        mixed: list[Part] = []
        have_bands = listener.has_bands(np.array([(p.first + p.last) // 2 for p in parts], int))
        for part, has_bands in zip(parts, have_bands.tolist(), strict=True):
            (mixed if has_bands or part.has_dips or self._is_long(part) else plain).append(part)
        passing = np.zeros(len(self.history), bool)
        pieces: list[Part] = []
        cuts: set[int] = set()
        rise_db = _SHALLOWEST_DB + max(self.rules.split_db - _USUAL_SPLIT_DB, 0)
        for places, curves, background_db in self.batches(mixed):
            seconds, chances = listener.listen(curves, background_db)
            chances[self.at_gates[seconds.rows]] = 1
            passing[seconds.rows] = chances > _PLAINLY_PASSING
            edges = pairwise([0, *seconds.counts.cumsum().tolist()])
            louds_db = (background_db + self.rules.threshold_db).tolist()
            for number, (first, last) in enumerate(edges):
                place = int(places[number])
                levels_db, loud_db = seconds.level_db[first:last], louds_db[number]
                ends = _train_ends(levels_db, chances[first:last], rise_db, loud_db)
                rows = [
                    row for end in ends if not self.at_gates[row := int(seconds.rows[first + end])]
                ]
                cuts.update(rows)
                if rows:
                    pieces += cut(mixed[place], rows)
                else:
                    plain.append(mixed[place])
        return self._at_shallow_valleys(plain + self.surveyed(pieces), passing, cuts), cuts

    def _is_long(self, part: Part) -> bool:
        return bool(self.history.end_s[part.last - 1] - self.history.start_s[part.first] > _LONG_S)

    def _at_shallow_valleys(self, parts: list[Part], passing: Bools, cuts: set[int]) -> list[Part]:
        """Trains fade so slowly that the valley between two of them is shallow.

        Quiet wagons make valleys too, but seldom just one. A long row of cars is parted as well,
        and its rows are added to `cuts`, since as a whole it would look like a freight train.
        """
        least_db = _BETWEEN_TRAINS_DB + max(self.rules.split_db - _USUAL_SPLIT_DB, 0)
        whole = [part for part in parts if part.valley_db < least_db]
        parts = [part for part in parts if part.valley_db >= least_db]
        while parts:
            sides = self.surveyed([side for p in parts for side in cut(p, [p.valley_row])])
            parted: list[Part] = []
            for part, pair in zip(parts, zip(sides[::2], sides[1::2], strict=True), strict=True):
                trains = sum(bool(passing[side.first : side.last].any()) for side in pair)
                is_lone = all(side.valley_db <= part.valley_db / 2 for side in pair)
                if trains == 2 and is_lone and not self.at_gates[part.first : part.last].any():
                    parted += pair
                elif not trains and self._is_long(part):
                    parted += pair
                    cuts.add(part.valley_row)
                else:
                    whole.append(part)
            whole += [part for part in parted if part.valley_db < least_db]
            parts = [part for part in parted if part.valley_db >= least_db]
        return whole


def cut(part: Part, rows: list[int]) -> list[Part]:
    edges = sorted({part.first, *rows, part.last})
    return [Part(first, last, part.span) for first, last in pairwise(edges)]


def _train_ends(level_db: Floats, chances: Floats, rise_db: float, loud_db: float) -> list[int]:
    """The seconds at which the flanks of trains meet other noise."""
    if chances.max() <= _PLAINLY_PASSING:
        return []
    levels_db = level_db.tolist()
    edges = [-1, *(edge for body in _bodies(levels_db, chances) for edge in body), len(levels_db)]
    ends: list[int] = []
    for after, before in zip(edges[::2], edges[1::2], strict=True):
        # From the last second of one train to the first of the next.
        follows, precedes = after >= 0, before < len(levels_db)
        stop = min(before, len(levels_db) - 1)
        left = _foot(levels_db, range(after, stop + 1), rise_db) if follows else 0
        right = (
            _foot(levels_db, range(before, max(after, 0) - 1, -1), rise_db) if precedes else stop
        )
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
            if lowest_db > min(levels_db[last], levels_db[second]) - _SHALLOWEST_DB:
                bodies[-1] = (bodies[-1][0], second)
                continue
        bodies.append((second, second))
    return [(a, b) for a, b in bodies if (chances[a : b + 1] > _PLAINLY_PASSING).sum() > 1]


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
        has_fallen = levels_db[lowest] < top_db - _SHALLOWEST_DB
        if levels_db[second] >= (levels_db[lowest] if has_fallen else top_db) + rise_db:
            return lowest
        # A steady noise far below the train adds little to it.
        matters = has_fallen and levels_db[lowest] > top_db - 15
        if abs(second - fell) >= _LEVELLED_S * rise_db / _SHALLOWEST_DB and matters:
            return fell
    return None
