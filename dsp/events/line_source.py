"""A train as an even line of incoherent sources."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats


def line_energy(
    head_m: ArrayLike, length_m: ArrayLike, distance_m: float, dipole_share: ArrayLike
) -> Floats:
    """Mean square pressure with the head this far past the microphone; 1 for an endless train.

    A dipole radiates as cos² of the angle from the normal to the track. Real trains lie between
    that and no directivity.
    """

    def up_to(along_m: ArrayLike) -> Floats:
        tangent = np.asarray(along_m) / distance_m
        return np.asarray(
            np.arctan(tangent) + np.multiply(dipole_share, tangent / (1 + tangent**2))
        )

    return (up_to(head_m) - up_to(np.subtract(head_m, length_m))) / np.pi


def length_from_widths(
    widths_m: Floats, downs_db: Floats, distance_m: float, distance_is_known: bool
) -> float:
    """The length of the line whose pass-by is this wide at these depths below its top.

    A short train's pass-by is much wider than the train. How much depends on its directivity,
    which the lower widths reveal.
    """
    lengths = np.linspace(0.1, 8, 80)[:, None, None]  # all in distances
    shares = np.linspace(0, 1, 11)[None, :, None]
    beyond = np.linspace(0, 14, 141)
    energy = line_energy(lengths / 2 + beyond, lengths, 1.0, shares)
    depth_db = -10 * np.log10(energy / energy[..., :1]).reshape(-1, len(beyond))
    model = np.log([2 * np.interp(downs_db, row, beyond) for row in depth_db])
    misfit = np.log(widths_m / distance_m) - model
    scale = np.zeros(len(model)) if distance_is_known else misfit.mean(axis=1)
    # Widths are good to about 5 %. The priors settle what they leave open.
    cost = ((misfit - scale[:, None]) ** 2).sum(axis=1) / 0.05**2 + (scale / 0.7) ** 2
    likelihood = np.exp((cost.min() - cost) / 2)
    candidates_m = np.repeat(lengths.ravel(), shares.size) * distance_m * np.exp(scale)
    return float(likelihood @ candidates_m / likelihood.sum())
