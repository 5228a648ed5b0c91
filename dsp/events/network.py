"""The small neural networks that judge sounds. `python -m training` makes their coefficients."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.events.features import with_timbres

COEFFICIENTS = Path(__file__).with_name("coefficients.npz")


class Layer(NamedTuple):
    """Weighted sums. The last row of `weights` is their offsets.

    A layer with a `reach` also hears the rows that far before and after each row, and adds its
    result to what it was given.
    """

    weights: Floats
    reach: int = 0

    def inputs(self, values: Floats, sounds: Ints | None) -> Floats:
        """`sounds` numbers the sound that each row is from. No row hears another sound."""
        if not self.reach:
            return values
        assert sounds is not None
        reach, width = self.reach, values.shape[1]
        same = (sounds[reach:] == sounds[:-reach])[:, None]
        heard = np.zeros((len(values), 3 * width), values.dtype)
        heard[:, :width] = values
        np.copyto(heard[reach:, width : 2 * width], values[:-reach], where=same)
        np.copyto(heard[:-reach, 2 * width :], values[reach:], where=same)
        return heard

    def sums(self, inputs: Floats) -> Floats:
        sums = inputs @ self.weights[:-1]
        sums += self.weights[-1]
        return sums


@dataclass(frozen=True, eq=False)
class Network:
    """Layers with max(0, x) between them."""

    mean: Floats
    spread: Floats
    layers: tuple[Layer, ...]

    def standardised(self, features: Floats) -> Floats:
        return np.asarray((features - self.mean) / self.spread)

    def scores(self, features: Floats, sounds: Ints | None = None) -> Floats:
        """For each row of features, the logarithm of each answer's odds."""
        values = self.standardised(features)
        for layer in self.layers[:-1]:
            result = np.maximum(layer.sums(layer.inputs(values, sounds)), 0)
            values = values + result if layer.reach else result
        return self.layers[-1].sums(values)


@dataclass(frozen=True, eq=False)
class Pair:
    """One network for sounds with bands, and one for those with only a level history."""

    spectrum: Network
    shape: Network

    def scores(self, shapes: Floats, timbres: Floats, sounds: Ints | None = None) -> Floats:
        has_bands = ~np.isnan(timbres[:, 0])
        if not has_bands.any():
            return self.shape.scores(shapes, sounds)
        scores = np.empty((len(shapes), self.shape.layers[-1].weights.shape[1]))
        for network, features, rows in (
            (self.shape, shapes, ~has_bands),
            (self.spectrum, with_timbres(shapes, timbres), has_bands),
        ):
            scores[rows] = network.scores(features[rows], None if sounds is None else sounds[rows])
        return scores


@dataclass(frozen=True, eq=False)
class Model:
    """`seconds` tells whether a train is passing just now, and `events` what made a whole event."""

    seconds: Pair
    events: Pair

    def save(self, path: Path) -> None:
        arrays = {}
        networks = (
            self.seconds.spectrum,
            self.seconds.shape,
            self.events.spectrum,
            self.events.shape,
        )
        for number, network in enumerate(networks):
            arrays[f"{number} scales"] = np.array([network.mean, network.spread])
            arrays[f"{number} reaches"] = np.array([layer.reach for layer in network.layers])
            for place, layer in enumerate(network.layers):
                arrays[f"{number} layer {place}"] = layer.weights.astype(np.float16)
        np.savez(path, allow_pickle=False, **arrays)

    @staticmethod
    def load(path: Path) -> "Model":
        with np.load(path) as arrays:
            networks = [
                Network(
                    arrays[f"{number} scales"][0],
                    arrays[f"{number} scales"][1],
                    tuple(
                        Layer(arrays[f"{number} layer {place}"].astype(np.float64), reach)
                        for place, reach in enumerate(arrays[f"{number} reaches"].tolist())
                    ),
                )
                for number in range(4)
            ]
        return Model(Pair(*networks[:2]), Pair(*networks[2:]))


@cache
def trained_model() -> Model:
    return Model.load(COEFFICIENTS)


def probabilities(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
