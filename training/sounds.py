"""Endless variations of the recordings, and modelled sounds for what was never recorded."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Floats
from dsp.decibel import to_energy, to_level
from dsp.events.features import BANDS_HZ
from station.standards.gost_r_54933.source import CATEGORIES
from training import ripples
from training.recordings import A_WEIGHTS, PER_SECOND, STEP_S, Pool, Recording, Sound

_OCTAVES = np.log2(BANDS_HZ / 1000)
_GOST_SPECTRA_DB = [np.interp(_OCTAVES, range(-4, 4), c.spectrum_db) for c in CATEGORIES.values()]
_AIR_DB_PER_M = 0.005 * (BANDS_HZ / 1000) ** 1.3  # roughly ISO 9613-2 at 15 °C
NUISANCES = ("engine", "rain", "chainsaw", "wind", "fireworks", "horn", "thunder", "dog", "bells")
_FLANK_DB = 45.0
# Sorts that few people recorded are blended with their kin, or their few spectra would be learnt.
_KIN = {
    "bus": ("bus", "bus", "engine", "car"),
    "train": ("train", "train", "train", "tram"),
    "tram": ("tram", "car"),  # a fast one rolls at a higher pitch, and few were recorded
    "car": ("car", "bus", "tram"),
    "aircraft": ("aircraft", "helicopter", "flight"),
    "helicopter": ("aircraft", "flight"),
    **dict.fromkeys(NUISANCES, (*NUISANCES, "aircraft", "train")),
}


class Sounds:
    """Draws sounds from one fold's recordings, for a microphone `distance_m` from the track."""

    def __init__(self, pool: Pool, random: np.random.Generator, distance_m: float) -> None:
        self._pool, self._random, self._distance_m = pool, random, distance_m

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _between(self, low: float, high: float) -> float:
        """Even on a logarithmic scale."""
        return float(low * (high / low) ** self._random.random())

    def _recording(self, *labels: str) -> Recording:
        recordings = [each for label in labels for each in self._pool[label]]
        recording = recordings[self._random.integers(len(recordings))]
        # The recorded trams are one fleet. Half of them stand for other fleets.
        if recording.label == "tram" and self._chance(0.5):
            return recording
        ripples_db = ripples.retuned(recording.sound.ripples_db, self._random)
        return replace(recording, sound=replace(recording.sound, ripples_db=ripples_db))

    def _any(self, *labels: str) -> Sound:
        recording = self._recording(*labels)
        sound = recording.sound
        is_common = recording.label in ("tram", "car")
        if recording.label in _KIN and self._chance(0.3 if is_common else 0.8):
            sound = replace(sound, bands=sound.bands * to_energy(self._disguise_db(recording)))
            if not is_common and self._chance(0.3):
                return self._rippled(sound, *_KIN[recording.label])
        if recording.label == "tram" and self._chance(0.04):  # some wheels hardly ring
            return self._rippled(sound, "car")
        return sound

    def _rippled(self, sound: Sound, *labels: str) -> Sound:
        """With the ripples of another recording's loud part, or with no labels those of noise."""
        if not labels:
            seconds = np.arange(len(sound.energy)) // PER_SECOND
            ripples_db = ripples.of_noise(int(seconds[-1]) + 1, self._random)
            return replace(sound, ripples_db=ripples_db, seconds=seconds)
        other = self._recording(*labels).sound
        seconds = np.resize(other.seconds[other.energy > other.energy.max() / 5], len(sound.energy))
        return replace(sound, ripples_db=other.ripples_db, seconds=seconds)

    def _noise(self, spectrum: Floats, *labels: str) -> Sound:
        """A steady voice: a plain noise, or one that ripples like a recording."""
        count = 20 * PER_SECOND
        sound = Sound.plain(np.ones(count), np.tile(spectrum, (count, 1)))
        return self._rippled(sound, *(labels if self._chance(0.55) else ()))

    def _disguise_db(self, recording: Recording) -> Floats:
        """A gain that gives a recording a spectrum between its own and a kin's, with new tones."""
        random, labels = self._random, [k for k in _KIN[recording.label] if self._pool[k]]
        kin = self._pool[labels[random.integers(len(labels))]]
        own_db, other_db = (
            to_level(each.sound.bands.sum(axis=0))
            for each in (recording, kin[random.integers(len(kin))])
        )
        wanted_db = own_db + random.uniform(-0.2, 0.5) * (other_db - own_db)
        if self._chance(0.7):
            smooth_db = gaussian_filter1d(wanted_db, 1.2, mode="nearest")
            jags_db = np.roll(wanted_db - smooth_db, random.integers(-3, 4))
            wanted_db = smooth_db + jags_db * random.normal(0, 1)
        wanted_db += random.normal(0, self._between(0.3, 1.5), len(own_db)) * (1 - _OCTAVES / 5)
        wanted_db[random.integers(len(own_db))] += random.uniform(0, 6)
        return np.asarray(wanted_db - own_db + self.colouring_db(0.7))

    def colouring_db(self, strength: float = 1.0) -> Floats:
        """What another microphone, windscreen or ground does to a spectrum."""
        random = self._random
        tilt, low, high, dip = random.normal(0, (0.6, 3.5, 2.5, 2.0))
        shelves_db = low * (-_OCTAVES / 2 - 0.75).clip(0) + high * (_OCTAVES - 1.3).clip(0)
        dip_db = dip * np.exp(-(((_OCTAVES - random.uniform(-2.5, 1.5)) / 0.7) ** 2))
        ripple_db = random.normal(0, 0.5, len(_OCTAVES))
        return np.asarray(strength * (tilt * _OCTAVES + shelves_db + dip_db + ripple_db))

    def heard(self, sound: Sound, response_db: Floats) -> Sound:
        """Through some air and a microphone, with a top of 1 and spectra that sum to 1 dBA."""
        gain_db = response_db + self.colouring_db(0.6) - _AIR_DB_PER_M * self._between(2, 90)
        # Another speed moves the tones and the rolling noise.
        places = (np.arange(len(BANDS_HZ)) + self._random.normal(0, 0.4)).clip(
            0, len(BANDS_HZ) - 1.001
        )
        below, share = places.astype(int), places % 1
        bands = sound.bands[:, below] * (1 - share) + sound.bands[:, below + 1] * share
        energy = sound.energy / sound.energy.max()
        # The far flanks come through more air, and no real sound keeps one spectrum.
        far_m = self._between(1, 80) * np.log10(1 / np.maximum(energy, 1e-3))
        drifts_db = [self._wander_db(len(energy), self._between(1, 8), 1) for _ in range(2)]
        colours_db = [self.colouring_db(self._between(0.05, 0.6)) for _ in range(2)]
        changes = np.column_stack((far_m, *drifts_db)) @ np.array([-_AIR_DB_PER_M, *colours_db])
        bands *= to_energy(gain_db + changes)
        bands /= (bands @ A_WEIGHTS)[:, None]
        return Sound(energy, bands, ripples.varied(sound.ripples_db, self._random), sound.seconds)

    def passing(self, label: str) -> Sound:
        """A recorded pass-by, faster or slower, with the flanks that its recordist cut off."""
        sound = self._any(label)
        if label == "bus" and self._chance(0.4):  # few were recorded, and they move like any other
            sound = self._voiced(self._any("tram", "bus", "car").energy, sound)
        if label == "tram" and self._chance(0.15):  # fast and near, it passes as a car does
            sound = self._voiced(self._any("car").energy, sound)
        if self._chance(0.3):
            sound = sound[::-1]
        if self._chance(0.3):
            top = int(sound.energy.argmax())
            before, after = self._random.integers(20, 70, 2)
            sound = sound[max(top - before, 0) : top + after]
        farther = self._between(1, 2.2) if self._chance(0.2) else 1
        return self._with_flanks(self._stretched(sound, farther * self._between(0.62, 1.35)))

    def _stretched(self, sound: Sound, factor: float) -> Sound:
        return sound[(np.arange(0.5, len(sound.energy) * factor) / factor).astype(int)]

    def _with_flanks(self, sound: Sound, slopes_db_s: tuple[float, float] = (1.8, 8)) -> Sound:
        flanks = []
        for end in (sound.energy[:4].mean(), sound.energy[-4:].mean()):
            depth_db = max(_FLANK_DB + 10 * math.log10(end / sound.energy.max()), 1)
            slope_db_s = self._between(*slopes_db_s)
            down_db = np.arange(1, depth_db / slope_db_s * PER_SECOND + 2) * STEP_S * slope_db_s
            if self._chance(0.4):  # a point source falls ever more slowly
                down_db = 25 * np.log10(1 + down_db / 8)
                down_db += np.linspace(0, 1, len(down_db)) ** 3 * max(depth_db - down_db[-1], 0)
            flanks.append(end * to_energy(self._random.normal(-down_db, 0.3)))
        rows = np.arange(-len(flanks[0]), len(sound.energy) + len(flanks[1]))
        energy = np.concatenate((flanks[0][::-1], sound.energy, flanks[1]))
        return replace(sound[rows.clip(0, len(sound.energy) - 1)], energy=energy)

    def _wander_db(self, count: int, time_s: float, spread_db: float) -> Floats:
        knots = self._random.normal(0, spread_db, int(count * STEP_S / time_s) + 2)
        return np.interp(np.arange(count) * STEP_S / time_s, np.arange(len(knots)), knots)

    def _voiced(self, envelope: Floats, voice: Sound) -> Sound:
        """An envelope with the spectra and the quick flutter of a recording's loud part."""
        width = min(PER_SECOND, len(voice.energy))
        window = np.ones(width)
        slow = np.convolve(voice.energy, window, "same")
        slow /= np.convolve(np.ones(len(slow)), window, "same")
        (loud,) = (slow > slow.max() / 5).nonzero()
        steps = np.arange(len(envelope)) + self._random.integers(2 * len(loud))
        rows = np.concatenate((loud, loud[::-1]))[steps % (2 * len(loud))]
        flutter = (voice.energy / slow)[rows] ** self._random.choice((0, 0.5, 1, 1))
        unrest_db = self._wander_db(len(rows), self._between(0.3, 3), self._between(0.05, 1.2))
        unrest_db += self._random.normal(0, self._between(0.1, 0.6), len(rows))
        return replace(voice[rows], energy=envelope * flutter * to_energy(unrest_db))

    def _line(self, gains: Floats, car_m: float, speed_ms: float, distance_m: float) -> Floats:
        """A row of cars with two bogies each, passing at a distance."""
        reach_m = min(12 * distance_m + 150, 40 * speed_ms + 3 * distance_m)
        along_m = np.arange(-reach_m, reach_m, speed_ms * STEP_S)
        path_m = np.hypot(along_m, distance_m)
        bogie = (distance_m / path_m) ** self._random.uniform(2, 4)
        bogie *= to_energy(-path_m * self._between(0.002, 0.04))
        bogie *= (np.minimum(reach_m - abs(along_m), reach_m / 3) / reach_m) ** 2 + 1e-9
        places_m = (np.arange(len(gains))[:, None] + (0.15, 0.85)).ravel() * car_m
        bogies = np.bincount((places_m / (speed_ms * STEP_S)).astype(int), gains.repeat(2))
        return np.convolve(bogies, bogie)

    def modelled_vehicle(self, label: str) -> Sound:
        """A car, or a lorry with the voice of a bus, at any speed and distance."""
        length_m = 4.0 if label == "car" else self._random.uniform(8, 18)
        speed_ms = self._random.uniform(7, 28)
        distance_m = speed_ms * self._between(0.3, 2.5)
        envelope = self._line(np.ones(1), length_m, speed_ms, distance_m)
        return self._voiced(envelope, self._tyres() if self._chance(0.5) else self._any(label))

    def _tyres(self) -> Sound:
        """Summer tyres peak near 1 kHz, over an engine's hum. The recorded cars are Finnish."""
        off = _OCTAVES - self._random.uniform(-0.3, 0.3)
        slopes_db = np.where(off < 0, self._random.uniform(4, 8), self._random.uniform(5, 10))
        hum_db = self._random.uniform(-8, 4) - 4 * abs(_OCTAVES + 4)
        bands = to_energy(-slopes_db * (np.hypot(0.4, off) - 0.4)) + to_energy(hum_db)
        return self._noise(bands, "car")

    def stream(self) -> Sound:
        """Cars close behind one another, as from traffic lights."""
        if self._pool["road"] and self._chance(0.6):
            road, first = self._any("road"), self._random.integers(700)
            return self._with_flanks(road[first : first + self._random.integers(100, 900)])
        car = self.modelled_vehicle("car")
        gaps_s = self._random.uniform(0.4, 1.6, round(self._between(3, 70))) * self._between(2, 7)
        places = (gaps_s * PER_SECOND).astype(int).cumsum()
        gains = to_energy(self._random.normal(0, self._between(1.5, 4), len(places)))
        envelope = np.convolve(np.bincount(places, gains), car.energy) + 1e-9
        return self._voiced(envelope, car)

    def whole_train(self) -> Sound:
        """Only one was recorded, so most folds have none."""
        return self.passing("whole train") if self._pool["whole train"] else self.modelled_train()

    def waiting_bus(self) -> Sound:
        """It draws up, idles, and pulls away."""
        body = np.ones(round(self._between(4, 25) * PER_SECOND))
        return self._with_flanks(self._voiced(body, self._any("bus", "bus", "engine")))

    def modelled_tram(self) -> Sound:
        gains = to_energy(self._random.normal(0, 1.5, self._random.integers(2, 5)))
        envelope = self._line(gains, 11, self._random.uniform(5, 20), self._true_distance_m())
        return self._voiced(envelope, self._rolling() if self._chance(0.3) else self._any("tram"))

    def _true_distance_m(self) -> float:
        """People state the distance roughly, or not at all."""
        return self._distance_m * (self._between(0.25, 4) if self._chance(0.3) else 1)

    def _rolling(self) -> Sound:
        """The voice of a train: by GOST R 54933, or a broad hump."""
        if self._chance(0.7):
            first, second = (_GOST_SPECTRA_DB[n] for n in self._random.integers(4, size=2))
            spectrum_db = first + (second - first) * self._random.uniform(0, 0.5)
        else:
            off = _OCTAVES - self._random.uniform(-1.2, 1)
            spectrum_db = -np.hypot(1, off) * np.where(
                off < 0, *self._random.uniform((1, 3), (5, 7))
            )
        spectrum_db = spectrum_db + self._random.normal(0, self._between(0.1, 2), len(_OCTAVES))
        return self._noise(to_energy(spectrum_db), "train", "tram", "car")

    def _train_envelope(self) -> Floats:
        random = self._random
        is_freight = self._chance(0.25)
        car_m = 14.0 if is_freight else random.uniform(20, 26)
        cars = round(self._between(20, 90) if is_freight else self._between(2.4, 22))
        speed_ms = self._between(5, 27) if is_freight else self._between(12, 45)
        if cars > 5 and self._chance(0.14):
            speed_ms = random.uniform(35, 75)
        gains_db = random.normal(0, self._between(0.2, 3.5), cars)
        if self._chance(0.2):
            gains_db[random.choice((0, -1))] += random.uniform(3, 10)  # the locomotive
        if is_freight and self._chance(0.3):  # stretches of wagons with quiet brakes
            quiet = np.repeat(random.random(cars) < 0.35, random.integers(4, 16))[:cars]
            gains_db -= quiet * random.uniform(5, 12)
        envelope = self._line(to_energy(gains_db), car_m, speed_ms, self._true_distance_m())
        if self._chance(0.06):  # a horn
            at = random.choice(np.flatnonzero(envelope > envelope.max() / 10))
            envelope[at : at + random.integers(5, 25)] = envelope.max() * self._between(3, 80)
        return envelope

    def excerpt_train(self) -> Sound:
        """A recorded excerpt under a modelled envelope: no whole heavy train was recorded."""
        return self._voiced(self._train_envelope(), self._any("train"))

    def modelled_train(self) -> Sound:
        """Few were recorded, so some have a borrowed voice and are known by their shape alone."""
        borrowed = ("tram", "bus", "engine", "horn", "chainsaw", "rain")[self._random.integers(6)]
        voice = self._any(borrowed, "train") if self._chance(0.4) else self._rolling()
        return self._voiced(self._train_envelope(), voice)

    def screened_train(self, slopes_db_s: tuple[float, float] = (1, 10)) -> Sound:
        """One that comes out from behind houses or a cutting, so that its flanks are straight."""
        body = np.ones(round(self._between(5, 90 if self._chance(0.8) else 360) * PER_SECOND))
        return self._with_flanks(self._voiced(body, self._rolling()), slopes_db_s)

    def abrupt_train(self) -> Sound:
        return self.screened_train((10, 2000))

    def swiss_train(self) -> Sound:
        curve = self._stretched(self._any("swiss"), self._between(0.8, 1.5))
        voice = self._voiced(curve.energy, self._rolling())
        return self._with_flanks(replace(voice, energy=curve.energy), (2, 100))

    def logged_flight(self) -> Sound:
        sound = self._stretched(self._any("flight"), self._between(0.6, 1.6))
        if self._chance(0.5):  # other flanks than the log's, which are modelled
            (loud,) = (sound.energy > sound.energy.max() / 10).nonzero()
            sound = sound[loud[0] : loud[-1] + 1]
        sound = self._rippled(sound, *(("aircraft", "helicopter") if self._chance(0.6) else ()))
        sound = self._with_flanks(sound, (0.5, 2))
        flutter_db = self._wander_db(
            len(sound.energy), self._between(0.1, 0.5), self._between(0.2, 1.5)
        )
        return replace(sound, energy=sound.energy * to_energy(flutter_db))

    def excerpt_flight(self) -> Sound:
        return self.modelled_flight(("aircraft", "helicopter"))

    def modelled_flight(self, labels: Sequence[str] = ("flight",)) -> Sound:
        """A point source that takes 1.7 to 14 s to fly as far as it is away."""
        near_s = self._between(1.7, 14)
        along = np.arange(-1, 1, STEP_S / near_s / (reach := self._random.uniform(5, 9))) * reach
        envelope = (1 + along**2) ** -self._random.uniform(1, 1.7)
        envelope *= np.minimum((reach - abs(along)) / (0.3 * reach), 1) ** 3 + 1e-6
        voice = self._any(*labels)
        if "flight" in labels:
            voice = self._rippled(voice, *(("aircraft",) if self._chance(0.5) else ()))
        return self._voiced(envelope, voice)

    def nuisance(self) -> Sound:
        """As recorded, or going on for longer."""
        sound = self._stretched(self._any(*NUISANCES), self._between(0.8, 1.3))
        times = self._random.choice((1, 1, 1, 2, 4))
        return sound[np.tile(np.arange(len(sound.energy)), times)]

    def machine(self) -> Sound:
        """Switched on and off. Some are a single tone."""
        body = np.ones(round(self._between(3, 400 if self._chance(0.6) else 8) * PER_SECOND))
        voice = self._any(*NUISANCES) if self._chance(0.85) else self._rolling()
        if self._chance(0.1):
            hz = self._random.choice(BANDS_HZ)
            tone = self._noise(to_energy(-55 * abs(np.log2(BANDS_HZ / hz))) + 1e-6)
            voice = replace(tone, ripples_db=tone.ripples_db + ripples.of_tone(hz * 1.01, 40))
        running = self._voiced(body, voice)
        return self._with_flanks(running, (60, 2000)) if self._chance(0.3) else running

    def weather(self) -> Sound:
        """Gusts or a shower."""
        count = round(self._between(6, 60) * PER_SECOND)
        level_db = self._wander_db(count, self._between(0.7, 4), self._random.uniform(2, 6))
        level_db += to_level(np.hanning(count + 2)[1:-1]) * self._between(0.5, 2)
        return self._voiced(to_energy(level_db), self._any("wind", "rain"))

    def thunder(self) -> Sound:
        """As recorded, or a clap that drops at once and then rolls away."""
        if self._chance(0.4):
            return self._stretched(self._any("thunder"), self._between(0.8, 1.5))
        time_s = np.arange(0, self._between(6, 30), STEP_S)
        level_db = self._wander_db(len(time_s), self._between(0.2, 2), self._random.uniform(1, 3))
        level_db += self._random.uniform(5, 25) * np.exp(-time_s / self._between(0.7, 3))
        level_db -= time_s / time_s[-1] * self._random.uniform(3, 25)
        rumble = self._voiced(to_energy(level_db), self._any("thunder", "fireworks"))
        return self._with_flanks(rumble, (15, 200))
