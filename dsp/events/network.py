"""The small neural networks that judge sounds. `python -m training` makes their coefficients."""

from base64 import b64decode, b64encode
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.events.features import with_timbres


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

    def as_text(self) -> str:
        """A line each for the inputs' means and spreads, and then one for each layer.

        A layer's holds its reach, its width, and its weights as half-precision numbers in base 64.
        """
        lines = [" ".join(map(str, scale.tolist())) for scale in (self.mean, self.spread)]
        for weights, reach in self.layers:
            packed = b64encode(weights.astype("<f2").tobytes()).decode()
            lines.append(f"{reach} {weights.shape[1]} {packed}")
        return "\n".join(lines)

    @staticmethod
    def parse(text: str) -> "Network":
        mean, spread, *lines = (line.split() for line in text.strip().splitlines())
        layers = []
        for reach, width, packed in lines:
            weights = np.frombuffer(b64decode(packed), "<f2").reshape(-1, int(width))
            layers.append(Layer(weights.astype(np.float64), int(reach)))
        return Network(np.array(mean, np.float64), np.array(spread, np.float64), tuple(layers))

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


@cache
def trained_model() -> Model:
    from dsp.events import coefficients as c

    return Model(
        Pair(Network.parse(c.SECONDS_BY_SPECTRUM), Network.parse(c.SECONDS_BY_SHAPE)),
        Pair(Network.parse(c.EVENTS_BY_SPECTRUM), Network.parse(c.EVENTS_BY_SHAPE)),
    )


def probabilities(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
