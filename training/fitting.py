"""Fits a network by minimising cross-entropy with Adam, in single precision for speed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Ints, expand_ranges
from dsp.events.network import Layer, Network, probabilities


class Plan(NamedTuple):
    """A network's size, and how it is trained.

    `widths` are those of its first layers, and `reaches` those of the layers that follow. `decay`
    shrinks the weights, and `noise` blurs the inputs by that share of their spread.
    """

    widths: tuple[int, ...]
    reaches: tuple[int, ...]
    steps: int
    batch: int
    decay: float
    noise: float
    rate: float = 0.004


def fit_network(features: Floats, answers: Floats, sounds: Ints, plan: Plan) -> Network:
    """A row of `answers` holds each answer's share, and sums to the weight of that example."""
    random = np.random.default_rng(0)
    sample = features[:: max(len(features) // 100_000, 1)].astype(np.float64)
    mean, spread = sample.mean(axis=0), sample.std(axis=0) + 1e-3
    layers = _first_layers(features.shape[1], answers.shape[1], plan, random)
    moments = [np.zeros((2, *layer.weights.shape), np.float32) for layer in layers]
    blur = plan.noise * random.standard_normal((16 * plan.batch, len(mean)), np.float32)
    blur -= (mean / spread).astype(np.float32)
    scale = (1 / spread).astype(np.float32)
    batches = _batches(sounds, plan.batch, random)
    for step, rows in zip(range(1, plan.steps + 1), batches, strict=False):
        values = features[rows] * scale + blur[random.integers(15 * plan.batch) :][: len(rows)]
        slopes = _slopes(layers, values.astype(np.float32), answers[rows], sounds[rows])
        rate = plan.rate * min(step / 200, 1 - step / plan.steps)
        for (weights, _), slope, moment in zip(layers, slopes, moments, strict=True):
            slope[:-1] += plan.decay * weights[:-1]
            moment[0] += 0.1 * (slope - moment[0])
            moment[1] += 0.01 * (slope**2 + 1e-16 - moment[1])
            weights -= rate * moment[0] / np.sqrt(moment[1])
            weights[abs(weights) < 1e-9] = 1e-9  # denormal numbers are a hundred times slower
    # Through its text, so that what is evaluated is what is written.
    return Network.parse(Network(mean, spread, tuple(layers)).as_text())


def _first_layers(
    inputs: int, answers: int, plan: Plan, random: np.random.Generator
) -> list[Layer]:
    last = plan.widths[-1]
    sizes = [(a, b, 0) for a, b in zip((inputs, *plan.widths), plan.widths, strict=False)]
    sizes += [*((3 * last, last, reach) for reach in plan.reaches), (last, answers, 0)]
    return [
        Layer(random.normal(0, a**-0.5 / (2 if reach else 1), (a + 1, b)).astype("f"), reach)
        for a, b, reach in sizes
    ]


def _batches(sounds: Ints, size: int, random: np.random.Generator) -> Iterator[Ints]:
    """Rows without end, with each sound's together and in order."""
    edges = np.flatnonzero(np.diff(sounds, prepend=-1, append=-1))
    while True:
        order = random.permutation(len(edges) - 1)
        _, rows = expand_ranges(edges[order], edges[order + 1])
        yield from rows[: len(rows) // size * size].reshape(-1, size)


def _slopes(layers: list[Layer], values: Floats, answers: Floats, sounds: Ints) -> list[Floats]:
    """How the cross-entropy changes with each layer's weights."""
    inputs, active = [], []
    for layer in layers[:-1]:
        inputs.append(layer.inputs(values, sounds))
        result = np.maximum(layer.sums(inputs[-1]), 0)
        active.append(result > 0)
        values = values + result if layer.reach else result
    inputs.append(values)
    chances = probabilities(np.maximum(layers[-1].sums(values), -30).astype(np.float64))
    error = chances * answers.sum(axis=1, keepdims=True) - answers
    error = (error / answers.sum()).astype(np.float32)
    slopes, ones = [], np.ones(len(error), np.float32)
    for number, (weights, reach) in reversed(list(enumerate(layers))):
        own = error * active[number] if number < len(active) else error
        slopes.append(np.vstack((inputs[number].T @ own, ones @ own)))
        if reach:
            here, earlier, later = (own @ part.T for part in np.vsplit(weights[:-1], 3))
            same = (sounds[reach:] == sounds[:-reach])[:, None]
            error += here
            error[:-reach] += earlier[reach:] * same
            error[reach:] += later[:-reach] * same
        elif number:
            error = own @ weights[:-1].T
    return slopes[::-1]
