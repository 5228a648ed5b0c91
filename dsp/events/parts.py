"""Cuts loud spans into the parts that become events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.events.curves import Curves, pick
from dsp.events.ends import PLAINLY_PASSING, SHALLOWEST_DB, train_ends
from dsp.events.history import History
from dsp.events.listening import Listener
from dsp.events.rules import Rules
from dsp.events.shape import held_db, rim_levels_db

_BETWEEN_TRAINS_DB = 8.0
_USUAL_SPLIT_DB = 15.0  # a greater `split` deepens the shallower valleys by as much
_LONG_S = 30.0


@dataclass(frozen=True, eq=False)
class Parts:
    """Part n is the rows of a history from `first[n]` up to `last[n]`, in span number `span[n]`."""

    first: Ints
    last: Ints
    span: Ints
    valley_row: Ints  # where its deepest valley lies
    valley_db: Floats
    has_dips: Bools

    @staticmethod
    def of(first: Ints, last: Ints, span: Ints) -> "Parts":
        """With no valleys yet."""
        return Parts(first, last, span, *(np.zeros(len(first), t) for t in (np.int64, float, bool)))

    @staticmethod
    def join(groups: Sequence["Parts"]) -> "Parts":
        return Parts(*map(np.concatenate, zip(*(vars(g).values() for g in groups), strict=True)))

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Bools | Ints) -> "Parts":
        return Parts(*(column[chosen] for column in vars(self).values()))

    def in_order(self) -> "Parts":
        return self[self.first.argsort(kind="stable")]

    def cut(self, rows: Ints) -> "Parts":
        """The parts, which are in order, with a new one starting at each of these rows."""
        owners = self.first.searchsorted(rows, "right") - 1
        first = np.union1d(self.first, rows[(owners >= 0) & (rows < self.last[owners])])
        owners = self.first.searchsorted(first, "right") - 1
        last = np.minimum(self.last[owners], np.append(first[1:], self.last[-1:]))
        return Parts.of(first, last, self.span[owners])

    def hold(self, marked: Bools) -> Bools:
        """Whether each has any of the marked rows of the history."""
        rows = np.flatnonzero(marked)
        return rows.searchsorted(self.first) < rows.searchsorted(self.last)


@dataclass(frozen=True, eq=False)
class Cutter:
    """`at_gates` marks the rows of the history in which the gates saw a train."""

    rules: Rules
    history: History
    backgrounds_db: Floats  # of the spans
    at_gates: Bools

    def batches(self, parts: Parts) -> Iterator[tuple[Ints, Curves, Floats]]:
        """Parts of like length: their places among all, their curves and their backgrounds."""
        for places, curves in Curves.batches(self.history, parts.first, parts.last):
            yield places, curves, self.backgrounds_db[parts.span[places]]

    def surveyed(self, parts: Parts) -> Parts:
        """The parts with their valleys. None lies within a train that the gates saw."""
        parts = Parts.of(parts.first, parts.last, parts.span)
        for places, curves, _ in self.batches(parts):
            rims_db = rim_levels_db(curves)
            depths_db = rims_db - held_db(curves, self.rules.merge_gap_s)
            too_short = curves.count < self.rules.merge_gap_s / curves.step_s + 3
            depths_db[self.at_gates[curves.rows] | too_short[:, None]] = 0
            deepest = depths_db.argmax(axis=1)
            parts.valley_row[places] = curves.first + deepest
            parts.valley_db[places] = pick(depths_db, deepest)
            parts.has_dips[places] = (rims_db - curves.slow_db >= SHALLOWEST_DB).any(axis=1)
        return parts

    def at_deep_valleys(self, parts: Parts) -> Parts:
        """Here and below, the parts come and go in order."""
        parts, whole = self.surveyed(parts), []
        while (deep := parts.valley_db >= self.rules.split_db).any():
            whole.append(parts[~deep])
            parts = self.surveyed(parts[deep].cut(parts.valley_row[deep]))
        return Parts.join([*whole, parts]).in_order()

    def around_trains(self, parts: Parts, listener: Listener) -> tuple[Parts, list[int]]:
        """Free each train from the traffic before and after it, and from the next train.

        Also gives the rows at which other noise was cut off. Without bands, only a part that is
        long or has dips is listened to.
        """
        has_bands = listener.has_bands((parts.first + parts.last) // 2)
        (mixed,) = (has_bands | parts.has_dips | self._are_long(parts)).nonzero()
        passing, is_cut = np.zeros(len(self.history), bool), np.zeros(len(parts), bool)
        cuts: list[int] = []
        rise_db = SHALLOWEST_DB + max(self.rules.split_db - _USUAL_SPLIT_DB, 0)
        for places, curves, background_db in self.batches(parts[mixed]):
            seconds, chances = listener.listen(curves, background_db)
            chances[self.at_gates[seconds.rows]] = 1
            passing[seconds.rows] = chances > PLAINLY_PASSING
            edges = pairwise([0, *seconds.counts.cumsum().tolist()])
            louds_db = (background_db + self.rules.threshold_db).tolist()
            on_rails = listener.on_rails(seconds.rows)
            for number, (first, last) in enumerate(edges):
                levels_db, loud_db = seconds.level_db[first:last], louds_db[number]
                for end in train_ends(
                    levels_db, chances[first:last], on_rails[first:last], rise_db, loud_db
                ):
                    if not self.at_gates[row := int(seconds.rows[first + end])]:
                        cuts.append(row)
                        is_cut[mixed[places[number]]] = True
        if cuts:
            pieces = self.surveyed(parts[is_cut].cut(np.array(cuts)))
            parts = Parts.join([parts[~is_cut], pieces]).in_order()
        return self._at_shallow_valleys(parts, passing, cuts), cuts

    def _are_long(self, parts: Parts) -> Bools:
        return self.history.end_s[parts.last - 1] - self.history.start_s[parts.first] > _LONG_S

    def _at_shallow_valleys(self, parts: Parts, passing: Bools, cuts: list[int]) -> Parts:
        """Trains fade so slowly that the valley between two of them is shallow.

        Quiet wagons make valleys too, but seldom just one. A long row of cars is parted as well,
        and its rows are added to `cuts`, since as a whole it would look like a freight train.
        """
        least_db = _BETWEEN_TRAINS_DB + max(self.rules.split_db - _USUAL_SPLIT_DB, 0)
        whole = []
        while (deep := parts.valley_db >= least_db).any():
            whole.append(parts[~deep])
            parts = parts[deep]
            sides = self.surveyed(parts.cut(parts.valley_row))
            trains = sides.hold(passing).reshape(-1, 2).sum(axis=1)
            is_lone = sides.valley_db.reshape(-1, 2).max(axis=1) <= parts.valley_db / 2
            are_cars = (trains == 0) & self._are_long(parts)
            parted = are_cars | (trains == 2) & is_lone & ~parts.hold(self.at_gates)
            cuts += parts.valley_row[are_cars].tolist()
            whole.append(parts[~parted])
            parts = sides[parted.repeat(2)]
        return Parts.join([*whole, parts]).in_order()
