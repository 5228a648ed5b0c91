"""What the microphones hear of the trains and of a town, as samples or directly as levels."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from drivers.readings import AudioBlock
from drivers.simulator.traffic import Timetable, busyness
from dsp.arrays import Floats
from dsp.bands import THIRD_OCTAVES_HZ
from dsp.decibel import to_energy, to_level
from dsp.events import Category
from dsp.intervals import Flag, Intervals
from dsp.meter.weighting import weighting_db

FULL_SCALE_DB = 130.0
HOUR_S = 3600

_NIGHT_DB, _DAY_DB = 38.0, 49.0
_BANDS_HZ = np.array(THIRD_OCTAVES_HZ, np.float64)
_OCTAVES_HZ = (16, 63, 125, 250, 500, 1000, 2000, 4000, 8000, 20000)
# Rounded from table 2 of GOST R 54933. None is the town.
_SPECTRA_DB: dict[Category | None, tuple[float, ...]] = {
    Category.PASSENGER: (-16, -13, -15, -18, -6, -4, -6, -12, -23, -45),
    Category.FREIGHT: (-4, 3, -6, -6, -3, -5, -7, -12, -22, -45),
    Category.EMU: (-18, -15, -17, -17, -4, -3, -6, -14, -24, -45),
    Category.HIGH_SPEED: (-4, 1, -5, -14, -7, -5, -5, -11, -19, -40),
    None: (4, 7, 3, -1, -3, -4, -9, -16, -23, -35),
}


def _shape(category: Category | None, frequency_hz: Floats) -> Floats:
    return to_energy(np.interp(np.log(frequency_hz), np.log(_OCTAVES_HZ), _SPECTRA_DB[category]))


def _normalised(energy: Floats, frequency_hz: Floats) -> Floats:
    """Scaled to an A-weighted sum of 1."""
    return np.asarray(energy / (energy @ to_energy(weighting_db("A", frequency_hz))))


@cache
def _thirds(category: Category | None) -> Floats:
    return _normalised(_shape(category, _BANDS_HZ), _BANDS_HZ)


@cache
def _bin_amplitudes(category: Category | None, sample_rate_hz: int) -> Floats:
    bins_hz = np.arange(1.0, sample_rate_hz // 2 + 1)
    energy = _normalised(_shape(category, bins_hz) / bins_hz * (bins_hz >= 18), bins_hz)
    return np.append(0, np.sqrt(energy) * sample_rate_hz / 2)


@dataclass(frozen=True)
class Scene:
    timetable: Timetable
    distance_m: float
    baseline_m: float

    def town_db(self, time_s: Floats) -> Floats:
        phases = np.random.default_rng([self.timetable.seed, 2]).uniform(0, 2 * np.pi, 4)
        swells = np.sin(2 * np.pi * time_s[:, None] / (37.0, 211.0, 3371.0, 230_003.0) + phases)
        busy = busyness(time_s, self.timetable.utc_offset_h)
        return np.asarray(_NIGHT_DB + (_DAY_DB - _NIGHT_DB) * busy + swells @ (0.7, 0.8, 1.0, 1.2))

    def audio(self, second: int, sample_rate_hz: int) -> AudioBlock:
        """Two channels. Bogies are incoherent, so each channel has noise of its own."""
        knots_s = np.linspace(0, 1, 51)
        time_s = second + knots_s
        town = to_energy(self.town_db(time_s))
        sources: list[tuple[Category | None, list[Floats]]] = [(None, [town, town])]
        for train in self.timetable.audible(second, second + 1):
            first_s, last_s = train.audible_s
            if first_s < second < last_s:
                heard = [
                    train.energy(time_s, at_m, self.distance_m) for at_m in (0, self.baseline_m)
                ]
                if np.max(heard) > town[0] / 300:
                    sources.append((train.category, heard))
        random = np.random.default_rng([self.timetable.seed, 3, second])
        frames_s = np.arange(sample_rate_hz) / sample_rate_hz
        samples = np.zeros((sample_rate_hz, 2))
        for category, energies in sources:
            amplitudes = _bin_amplitudes(category, sample_rate_hz)
            for channel, energy in enumerate(energies):
                spectrum = random.standard_normal(2 * len(amplitudes)).view(np.complex128)
                noise = np.fft.irfft(spectrum * amplitudes, sample_rate_hz)
                samples[:, channel] += noise * np.interp(frames_s, knots_s, np.sqrt(energy))
        samples = (samples * 10 ** (-FULL_SCALE_DB / 20)).clip(-1, 1)
        return AudioBlock(samples, sample_rate_hz, second, FULL_SCALE_DB, flags=Flag.SIMULATED)

    def levels(self, start_s: int, end_s: int, bands: bool) -> Intervals:
        """One-second intervals at the first microphone."""
        return Intervals.join(
            [
                _hour_of_levels(self, hour_s, bands)[max(start_s - hour_s, 0) : end_s - hour_s]
                for hour_s in range(start_s // HOUR_S * HOUR_S, end_s, HOUR_S)
            ]
        )


@lru_cache(maxsize=2)
def _hour_of_levels(scene: Scene, start_s: int, bands: bool) -> Intervals:
    random = np.random.default_rng([scene.timetable.seed, 4, start_s])
    seconds = start_s + np.arange(HOUR_S, dtype=np.float64)
    town = to_energy(scene.town_db(seconds + 0.5) + random.normal(0, 0.5, HOUR_S))
    quarters = np.repeat(town[:, None], 4, axis=1)
    thirds = town[:, None] * _thirds(None)
    for train in scene.timetable.audible(start_s, start_s + HOUR_S):
        heard = slice(*seconds.searchsorted(train.audible_s))
        time_s = (seconds[heard, None] + (0.125, 0.375, 0.625, 0.875)).ravel()
        energy = train.energy(time_s, 0, scene.distance_m).reshape(-1, 4)
        quarters[heard] += energy
        thirds[heard] += energy.mean(axis=1)[:, None] * _thirds(train.category)
    laeq_db = to_level(quarters.mean(axis=1))
    lceq_db = to_level(thirds @ to_energy(weighting_db("C", _BANDS_HZ)))
    # The detectors are not modelled: these are the usual steps from Leq for broadband noise.
    swing_db = random.uniform(0.3, 0.9, HOUR_S)
    highest_db = to_level(quarters.max(axis=1)) + swing_db
    return Intervals.of(
        seconds,
        1.0,
        {
            "LAeq": laeq_db,
            "LCeq": lceq_db,
            "LZeq": to_level(thirds.sum(axis=1)),
            "LAFmax": highest_db,
            "LAFmin": to_level(quarters.min(axis=1)) - swing_db,
            "LASmax": laeq_db + swing_db / 3,
            "LAImax": highest_db + swing_db,
            "LCpeak": lceq_db + 11 + swing_db,
        },
        Flag.SIMULATED,
        third_octave_db=to_level(thirds) if bands else None,
    )
