"""The engine that runs the filters as matrix products.

A filter's response to a block of samples is linear in the block and in the state at its start, and
the states follow from a short recursion over the blocks. So a second of sound takes a few BLAS
calls, and gives what a sample-by-sample loop would.

Vectors are rows throughout: `state @ transition`.
"""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats

# Smaller factors and states count as zero, so that ringing never decays into slow denormals.
_NEGLIGIBLE = 1e-30
_RADIX = 4


def _state_space(sections: Floats, order: int) -> tuple[Floats, Floats, Floats, float]:
    """A chain of sections (b0 z² + b1 z + b2) / (z² + a1 z + a2) as one linear system.

        output = state @ readout + sample * direct
        next state = state @ transition + sample * drive

    A section's poles are centre ± sqrt(centre² - a2), and its transition is written about that
    centre. In the direct form of scipy's tf2ss, its powers would lose their precision where the
    poles lie near z = 1. States beyond two for each section stay at zero.
    """
    transition, direct = np.zeros((order, order)), 1.0
    drive, readout = np.zeros(order), np.zeros(order)
    for index, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        own, centre = slice(2 * index, 2 * index + 2), -a1 / 2
        # The output of the chain so far drives this section's first state.
        transition[:, own.start], drive[own.start] = readout, direct
        transition[own, own] = [[centre, 1.0], [centre**2 - a2, centre]]
        c1, c2 = b1 - b0 * a1, b2 - b0 * a2  # the numerator less b0 times the denominator
        readout, direct = readout * b0, direct * b0
        readout[own] = c1, c2 + c1 * centre
    return transition, drive, readout, direct


def without_denormals(values: Floats) -> Floats:
    """The values, with zero in place of those too small to matter."""
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, values)


def _powers(matrices: Floats, highest: int) -> Floats:
    """Powers 0 to `highest` of a stack of matrices, along a new first axis."""
    powers = [np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape)]
    for _ in range(highest):
        powers.append(powers[-1] @ matrices)
    return without_denormals(np.array(powers))


class _Recursion:
    """Solves state[k + 1] = state[k] @ step + push[k], for a stack of filters.

    A group of steps is one product. The states between groups obey the same kind of recursion.
    """

    def __init__(self, step: Floats) -> None:
        powers, nothing = _powers(step, _RADIX), np.zeros_like(step)
        # A group's states follow from all its pushes but the last, and from its first state.
        rows = [
            [powers[j - i] if j >= i else nothing for j in range(_RADIX)] for i in range(_RADIX)
        ]
        self._within = np.block(rows[1:] + rows[:1])
        self._to_end = np.concatenate(list(powers[_RADIX - 1 :: -1]), axis=1)
        self._group_step = powers[_RADIX]
        self._dies_in_a_group = not self._group_step.any()
        self._between_groups: _Recursion | None = None

    def solve(self, first: Floats, inputs: Floats, to_push: Floats) -> Floats:
        """The states from the first to the last. The pushes are `inputs @ to_push`."""
        (filters, order), steps = first.shape, inputs.shape[-2]
        count = steps // _RADIX + 1
        pushes = np.empty((filters, count * _RADIX, order))
        np.matmul(inputs, to_push, out=pushes[:, :steps])
        pushes[:, steps:] = 0.0
        groups = pushes.reshape(filters, count, -1)
        # Each group's first state takes the place of its last push.
        if count == 1:
            groups[:, 0, -order:] = first
        elif self._dies_in_a_group:
            groups[:, 1:, -order:] = groups[:, :-1] @ self._to_end
            groups[:, 0, -order:] = first
        else:
            self._between_groups = self._between_groups or _Recursion(self._group_step)
            groups[:, :, -order:] = self._between_groups.solve(first, groups[:, :-1], self._to_end)
        return np.asarray(groups @ self._within).reshape(pushes.shape)[:, : steps + 1]


class BlockFilters:
    """Filters that share an input, `length` samples a block. It keeps their states.

    A block's output is `block @ from_block[i] + state @ from_state[i]` for filter i.
    """

    def __init__(self, filters: Sequence[Floats], length: int) -> None:
        order = 2 * max(map(len, filters))
        systems = [_state_space(sections, order) for sections in filters]
        transition, drive, readout, direct = map(np.array, zip(*systems, strict=True))
        self.length = length
        self._powers = _powers(transition, length)
        self._to_state = np.einsum("fi,kfij->fkj", drive, self._powers[length - 1 :: -1]).copy()
        self.from_state: Floats = np.einsum("kfij,fj->fik", self._powers[:length], readout).copy()
        impulse = np.einsum("fi,fik->fk", drive, self.from_state)
        impulse = np.column_stack([direct, impulse])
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
        states = self._recursion.solve(self._state, blocks, self._to_state)
        state = states[:, -1]
        if spare:
            state = (states[:, -1:] @ self._powers[spare])[:, 0] + rest @ self._to_state[:, -spare:]
        self._state = without_denormals(state)
        return blocks, rest, states


class MatrixFilter:
    """A streaming filter of second-order sections. Call it with the next samples.

    Several filters share the work, and give a row each.
    """

    def __init__(self, *filters: Floats) -> None:
        self._filters = BlockFilters(filters, 16)

    def reset(self) -> None:
        self._filters.reset()

    def __call__(self, samples: Floats) -> Floats:
        from scipy.linalg.blas import dgemm

        filters = self._filters
        blocks, rest, states = filters.advance(samples)
        outputs = np.empty((*states.shape[:2], filters.length))
        for number, output in enumerate(outputs):  # one by one, to stay within the cache
            np.matmul(states[number], filters.from_state[number], out=output)
            if len(blocks):  # output[:-1] += blocks @ from_block, with no array in between
                dgemm(1, filters.from_block[number].T, blocks.T, 1, output[:-1].T, overwrite_c=True)
        if len(rest):
            outputs[:, -1] += rest @ filters.from_block[:, : len(rest)]
        rows = outputs.reshape(len(outputs), -1)[:, : len(samples)]
        return rows if len(rows) > 1 else rows[0]


class MatrixStage:
    """The band filters of one sample rate, and the low-pass that feeds the next rate.

    A band's energy is a quadratic form in the blocks and states, so its output is never formed,
    and the costliest product, that of the blocks with themselves, serves all bands.
    """

    def __init__(self, bands: Sequence[Floats], lowpass: Floats, block_length: int) -> None:
        self._filters = BlockFilters([*bands, lowpass], block_length)
        from_block, from_state = self._filters.from_block[:-1], self._filters.from_state[:-1]
        self._block_form = (from_block @ from_block.mT).reshape(len(bands), block_length**2)
        self._cross_form = 2 * from_block @ from_state.mT
        self._state_form = from_state @ from_state.mT

    def reset(self) -> None:
        self._filters.reset()

    def __call__(self, samples: Floats, kept: slice) -> tuple[Floats, Floats]:
        """Each band's sum of squares, and the `kept` samples of the low-pass's output.

        Those are right only if the step of `kept` divides the block length.
        """
        filters = self._filters
        blocks, rest, states = filters.advance(samples)
        band_states = states[:-1, :-1]
        energy = self._block_form @ (blocks.T @ blocks).reshape(-1)
        energy += _dots(self._cross_form, blocks.T @ band_states)
        energy += _dots(band_states, band_states @ self._state_form)

        slower = blocks @ filters.from_block[-1, :, kept].copy()
        slower += states[-1, :-1] @ filters.from_state[-1, :, kept].copy()
        if not (spare := len(rest)):
            return energy, slower.reshape(-1)
        last = rest @ filters.from_block[:, :spare, :spare]
        last += (states[:, -1:] @ filters.from_state[:, :, :spare])[:, 0]
        return energy + _dots(last[:-1], last[:-1]), np.append(slower, last[-1, kept])


def _dots(ones: Floats, others: Floats) -> Floats:
    """For each filter, the sum of the products of all their elements."""
    return np.asarray(np.vecdot(ones.reshape(len(ones), -1), others.reshape(len(ones), -1)))
