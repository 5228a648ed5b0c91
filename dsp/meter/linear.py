"""Recursive filters that run as matrix products.

A filter's response to a block of samples is linear in the block and in the state at its start, and
the states follow from a short recursion over the blocks. So a second of sound takes a few BLAS
calls, gives what a sample-by-sample loop would, and needs no scipy.signal (85 MB to import).

Vectors are rows throughout: `state @ transition`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dsp.arrays import Floats

# Smaller factors and states count as zero, so that ringing never decays into slow denormals.
_NEGLIGIBLE = 1e-30
_RADIX = 4


@dataclass(frozen=True, eq=False)
class System:
    """output = state @ readout + sample * direct; state = state @ transition + sample * drive."""

    transition: Floats
    drive: Floats
    readout: Floats
    direct: float

    @property
    def order(self) -> int:
        return len(self.drive)

    def then(self, other: "System") -> "System":
        """This filter followed by another. Its states come first."""
        transition = np.block(
            [
                [self.transition, np.outer(self.readout, other.drive)],
                [np.zeros((other.order, self.order)), other.transition],
            ]
        )
        return System(
            transition,
            np.concatenate([self.drive, self.direct * other.drive]),
            np.concatenate([self.readout * other.direct, other.readout]),
            self.direct * other.direct,
        )

    def gain(self, cycles_per_sample: Floats | float) -> Floats:
        """The magnitude of the frequency response."""
        z = np.exp(2j * np.pi * np.asarray(cycles_per_sample))[..., None, None]
        states = np.linalg.solve(z * np.eye(self.order) - self.transition, self.readout)
        return np.asarray(np.abs(states @ self.drive + self.direct))

    def with_unit_gain_at(self, cycles_per_sample: float) -> "System":
        scale = 1 / float(self.gain(cycles_per_sample))
        return System(self.transition, self.drive, self.readout * scale, self.direct * scale)


def first_order(zero: float, pole: float) -> System:
    """(z - zero) / (z - pole)."""
    return System(np.array([[pole]]), np.ones(1), np.array([pole - zero]), 1.0)


def second_order(zeros: tuple[complex, complex], pole: complex) -> System:
    """Two zeros over a pole and its conjugate, in the coupled form, which is exact near z = 1."""
    residue = (pole - zeros[0]) * (pole - zeros[1]) / (2j * pole.imag)
    rotation = np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])
    return System(rotation, np.array([1.0, 0.0]), 2 * np.array([residue.real, -residue.imag]), 1.0)


def direct_form(numerator: Floats, denominator: Floats) -> System:
    """A ratio of monic polynomials in z. Only for low orders, with no pole near z = 1."""
    order = len(denominator) - 1
    transition = np.eye(order, k=1)
    transition[:, 0] = -denominator[1:]
    return System(transition, np.eye(order)[0], (numerator - denominator)[1:], 1.0)


def cascade(sections: Sequence[System]) -> System:
    return reduce(System.then, sections)


def _flushed(values: Floats) -> Floats:
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values)


def _powers(matrices: Floats, highest: int) -> Floats:
    """Powers 0 to `highest` of a stack of matrices, along a new first axis."""
    powers = [np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape)]
    for _ in range(highest):
        powers.append(powers[-1] @ matrices)
    return _flushed(np.array(powers))


class _Recursion:
    """Solves state[k] = state[k - 1] @ step + push[k] from rest, for a stack of filters.

    A group of steps is one product. The states between groups obey the same kind of recursion.
    """

    def __init__(self, step: Floats) -> None:
        powers = _powers(step, _RADIX)
        nothing = np.zeros_like(step)
        self._within = np.block(
            [[powers[j - i] if j >= i else nothing for j in range(_RADIX)] for i in range(_RADIX)]
        )
        self._to_end = np.concatenate(list(powers[_RADIX - 1 :: -1]), axis=1)
        self._from_start = np.concatenate(list(powers[1:]), axis=2)
        self._group_step = powers[_RADIX]
        self._between_groups: _Recursion | None = None

    def solve(self, pushes: Floats) -> Floats:
        filters, steps, order = pushes.shape
        if steps % _RADIX:
            pushes = np.concatenate([pushes, np.zeros((filters, -steps % _RADIX, order))], axis=1)
        groups = pushes.reshape(filters, -1, _RADIX * order)
        states: Floats = groups @ self._within
        if steps > _RADIX:
            self._between_groups = self._between_groups or _Recursion(self._group_step)
            ends = self._between_groups.solve(groups[:, :-1] @ self._to_end)
            states[:, 1:] += ends @ self._from_start
        return states.reshape(filters, -1, order)[:, :steps]


class BlockFilters:
    """Filters of one order that share an input, `length` samples a block. It keeps their states.

    A block's output is `block @ from_block[i] + state @ from_state[i]` for filter i.
    """

    def __init__(self, systems: Sequence[System], length: int) -> None:
        self.length = length
        self._powers = _powers(np.array([system.transition for system in systems]), length)
        drive = np.array([system.drive for system in systems])
        readout = np.array([system.readout for system in systems])
        self._to_state = np.einsum("fi,kfij->fkj", drive, self._powers[length - 1 :: -1]).copy()
        self.from_state: Floats = np.einsum("kfij,fj->fik", self._powers[:length], readout).copy()
        impulse = np.einsum("fi,fik->fk", drive, self.from_state)
        impulse = np.column_stack([[system.direct for system in systems], impulse])
        delay = np.arange(length) - np.arange(length)[:, None]
        self.from_block: Floats = np.ascontiguousarray(np.triu(impulse[:, np.abs(delay)]))
        self._recursion = _Recursion(self._powers[length])
        self._state = np.zeros_like(drive)

    def reset(self) -> None:
        self._state = np.zeros_like(self._state)

    def advance(self, samples: Floats) -> tuple[Floats, Floats, Floats]:
        """Take samples. Give their whole blocks, the rest, and the states before each of these."""
        count, spare = divmod(len(samples), self.length)
        blocks = samples[: count * self.length].reshape(count, self.length)
        rest = samples[count * self.length :]
        filters, order = self._state.shape
        pushes = np.zeros((filters, count + _RADIX - count % _RADIX, order))
        pushes[:, 0] = self._state
        np.matmul(blocks, self._to_state, out=pushes[:, 1 : count + 1])
        states = self._recursion.solve(pushes)[:, : count + 1]
        state = states[:, -1]
        if spare:
            state = (states[:, -1:] @ self._powers[spare])[:, 0] + rest @ self._to_state[:, -spare:]
        self._state = _flushed(state)
        return blocks, rest, states


class Filter:
    """One streaming filter."""

    def __init__(self, system: System, block_length: int = 16) -> None:
        self._filters = BlockFilters([system], block_length)

    def reset(self) -> None:
        self._filters.reset()

    def __call__(self, samples: Floats) -> Floats:
        filters = self._filters
        blocks, rest, states = filters.advance(samples)
        output: Floats = states[0] @ filters.from_state[0]
        output[:-1] += blocks @ filters.from_block[0]
        output[-1] += rest @ filters.from_block[0, : len(rest)]
        return output.reshape(-1)[: len(samples)]
