"""How the ripples of spectra vary and mix. A ripple is a row of dB for RIPPLE_BANDS_HZ."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from dsp.arrays import Floats
from dsp.bands import RIPPLE_BANDS_HZ
from dsp.decibel import to_energy, to_level
from dsp.events.features import BANDS_HZ

_HZ = np.array(RIPPLE_BANDS_HZ)
_PLACES = np.arange(len(_HZ))
_THIRDS = abs(np.log(_HZ[:, None] / BANDS_HZ)).argmin(axis=1)  # that each band lies in
_SCATTER_DB = 4.34 / np.sqrt(0.05 * _HZ)  # of a noise's level, by the band's width and a second


def _ripple_of(levels_db: Floats) -> Floats:
    return np.asarray(levels_db - uniform_filter1d(levels_db, 5))


def of_noise(seconds: int, random: np.random.Generator) -> Floats:
    return _ripple_of(_SCATTER_DB * random.standard_normal((seconds, len(_HZ))))


def of_tone(hz: float, height_db: float) -> Floats:
    return _ripple_of(height_db * (abs(np.log10(_HZ / hz)) < 1 / 80))


def retuned(ripples_db: Floats, random: np.random.Generator) -> Floats:
    """Another make rings at other pitches: each of three ranges moves by up to half an octave."""
    ranges = np.sort(random.choice(_PLACES, 2)).searchsorted(_PLACES)
    places = abs(_PLACES + random.integers(-6, 7, 3)[ranges])
    return ripples_db[:, _PLACES[-1] - abs(_PLACES[-1] - places)]


def varied(ripples_db: Floats, random: np.random.Generator) -> Floats:
    """Stronger or weaker, with the echoes of its own path. Any vehicle may squeal or whistle."""
    path_db = random.normal(0, random.lognormal(-1, 0.6), len(_HZ))
    tone_db = of_tone(random.choice(_HZ), random.lognormal(1.6, 0.5) * (random.random() < 0.15))
    return np.asarray(ripples_db * random.lognormal(0, 0.2) + _ripple_of(path_db) + tone_db)


class Mix:
    """The ripple of many sounds together, second by second."""

    def __init__(self, seconds: int) -> None:
        self._energies, self._squares, self._smooth, self._rippled = np.zeros(
            (4, seconds, len(_HZ))
        )

    def add(self, first_s: int, thirds: Floats, ripples_db: Floats) -> None:
        """A sound's energies in BANDS_HZ and its ripples, with a row for each second."""
        rows = slice(first_s, first_s + len(thirds))
        energies, gains = thirds[:, _THIRDS], to_energy(ripples_db)
        smooth = energies / uniform_filter1d(gains, 5)  # a tone may hold most of the energy
        self._energies[rows] += energies
        self._squares[rows] += energies**2
        self._smooth[rows] += smooth
        self._rippled[rows] += smooth * gains

    def heard_db(self, thirds: Floats, random: np.random.Generator) -> Floats:
        """`thirds` are the energies of the whole scene, with its background."""
        whole = thirds[:, _THIRDS]
        background = (whole - self._energies).clip(0)
        mixed_db = to_level((self._rippled + background) / (self._smooth + background))
        # Mixing has averaged away some of the scatter that any noise has.
        lacking = np.sqrt((1 - self._squares / whole**2).clip(0.15))
        mixed_db += lacking * of_noise(len(whole), random) + _of_place(random)
        return mixed_db.astype(np.float32)


def _of_place(random: np.random.Generator) -> Floats:
    """A wall's echo is a comb over every sound, and a microphone's housing has resonances."""
    levels_db = np.zeros(len(_HZ))
    if random.random() < 0.25:
        turns = _HZ * random.uniform(0.002, 0.015)
        depth = random.uniform(0.2, 0.7) * np.sinc(0.08 * turns)  # a band spans many high teeth
        levels_db += to_level(1 + depth * np.cos(2 * np.pi * turns))
    if random.random() < 0.3:
        levels_db += random.normal(0, 2.5, len(_HZ)) * (random.random(len(_HZ)) < 0.06)
    return _ripple_of(levels_db)
