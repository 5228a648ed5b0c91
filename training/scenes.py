"""Half-hours at invented sites, made of one fold's sounds, with the truth about each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.bands import THIRD_OCTAVES_HZ, octaves_from_thirds
from dsp.decibel import to_energy, to_level
from dsp.events import Event, Kind
from dsp.events.classify import ANSWERS
from dsp.events.features import BANDS, BANDS_HZ
from dsp.events.rules import Rules
from dsp.intervals import Intervals
from training import ripples
from training.recordings import A_WEIGHTS, PER_SECOND, STEP_S, Pool, Sound
from training.sounds import Sounds

SECONDS = 1800
_RAIL_SHARE = 0.4  # of the energy, from which a second or an event is the railway's


class Family(NamedTuple):
    """A sort of sound: how often it comes at a rail and at a tram site, and its highest dBA."""

    kind: Kind
    weights: tuple[float, float]
    levels_db: tuple[float, float]
    draw: Callable[[Sounds], Sound]


FAMILIES = {
    "recorded trams": Family(Kind.TRAM, (9, 28), (60, 90), lambda s: s.passing("tram")),
    "modelled trams": Family(Kind.TRAM, (1, 6), (60, 90), Sounds.modelled_tram),
    "train excerpts": Family(Kind.TRAIN, (14, 5), (60, 98), Sounds.excerpt_train),
    "modelled trains": Family(Kind.TRAIN, (14, 4), (56, 100), Sounds.modelled_train),
    "whole or modelled trains": Family(Kind.TRAIN, (4, 1), (60, 95), Sounds.whole_train),
    "screened trains": Family(Kind.TRAIN, (3, 0.5), (56, 95), Sounds.screened_train),
    "abrupt trains": Family(Kind.TRAIN, (2.5, 0.5), (80, 100), Sounds.abrupt_train),
    "Swiss trains": Family(Kind.TRAIN, (1.5, 0.5), (85, 107), Sounds.swiss_train),
    "recorded cars": Family(Kind.VEHICLE, (10, 13), (55, 84), lambda s: s.passing("car")),
    "recorded buses": Family(Kind.VEHICLE, (10, 13), (62, 88), lambda s: s.passing("bus")),
    "waiting buses": Family(Kind.VEHICLE, (1.2, 2), (58, 83), Sounds.waiting_bus),
    "streams of cars": Family(Kind.VEHICLE, (5, 4), (58, 86), Sounds.stream),
    "modelled cars": Family(Kind.VEHICLE, (3, 3), (55, 80), lambda s: s.modelled_vehicle("car")),
    "modelled lorries": Family(Kind.VEHICLE, (3, 3), (56, 86), lambda s: s.modelled_vehicle("bus")),
    "logged flights": Family(Kind.AIRCRAFT, (7, 6), (56, 92), Sounds.logged_flight),
    "aircraft excerpts": Family(Kind.AIRCRAFT, (5, 4), (56, 90), Sounds.excerpt_flight),
    "modelled flights": Family(Kind.AIRCRAFT, (2, 2), (56, 90), Sounds.modelled_flight),
    "other recordings": Family(Kind.OTHER, (8, 8), (55, 90), Sounds.nuisance),
    "machines": Family(Kind.OTHER, (4, 3), (52, 79), Sounds.machine),
    "loud machines": Family(Kind.OTHER, (0.3, 0.3), (79, 100), Sounds.machine),
    "wind and rain": Family(Kind.OTHER, (4, 3), (52, 82), Sounds.weather),
    "thunder": Family(Kind.OTHER, (3, 3), (60, 100), Sounds.thunder),
}
_TRAFFIC = {
    "recorded cars": 7.0,
    "modelled cars": 3.0,
    "recorded buses": 1.3,
    "modelled lorries": 0.4,
}


class Placed(NamedTuple):
    family: str
    peak_s: float
    lae_db: float


@dataclass(frozen=True, eq=False)
class Scene:
    rules: Rules
    vehicles_per_hour: float  # 0 where the sounds come one by one
    intervals: Intervals
    placed: list[Placed]
    exposures: Floats  # of each of ANSWERS, from the start to each second
    abreast: Bools  # the seconds in which a train is abreast

    def without_ripple(self) -> "Scene":
        return replace(self, intervals=replace(self.intervals, ripple_db=None))

    def without_bands(self) -> "Scene":
        return replace(
            self,
            intervals=replace(self.intervals, third_octave_db=None, octave_db=None, ripple_db=None),
        )

    def answer(self, event: Event) -> int:
        """The place in ANSWERS of what truly made an event."""
        exposures = self.exposures[round(event.end_s)] - self.exposures[round(event.start_s)]
        is_rail = exposures[:2].sum() > _RAIL_SHARE * exposures.sum()
        return int((exposures[:2] if is_rail else exposures).argmax())


class _Mix:
    def __init__(self, sounds: Sounds, random: np.random.Generator) -> None:
        self._sounds, self._random, self._response_db = sounds, random, sounds.colouring_db()
        self.background_db = random.uniform(32, 56)
        self.energies = np.zeros((len(ANSWERS), SECONDS * PER_SECOND))
        self.bands = np.zeros((SECONDS * PER_SECOND, len(BANDS_HZ)))
        self.ripples = ripples.Mix(SECONDS)
        self.abreast = np.zeros(SECONDS * PER_SECOND, bool)
        self.placed: list[Placed] = []

    def add(self, name: str, at_s: float, lower_db: float = 0.0) -> float:
        """Gives the time at which the sound ends."""
        family = FAMILIES[name]
        sound = self._sounds.heard(family.draw(self._sounds), self._response_db)
        level_db = max(self._random.uniform(*family.levels_db) - lower_db, self.background_db + 13)
        first = round(at_s * PER_SECOND)
        rows = slice(first, first + len(sound.energy))
        if rows.stop < len(self.abreast):
            energy = sound.energy * 10 ** (level_db / 10)
            self.energies[ANSWERS.index(family.kind), rows] += energy
            bands = energy[:, None] * sound.bands
            self.bands[rows] += bands
            starts = np.arange(-(first % PER_SECOND), len(energy), PER_SECOND)
            middles = sound.seconds[(starts + PER_SECOND // 2).clip(0, len(energy) - 1)]
            thirds = np.add.reduceat(bands, starts.clip(0))
            self.ripples.add(first // PER_SECOND, thirds, sound.ripples_db[middles])
            slow = np.convolve(energy, np.ones(PER_SECOND), "same")
            if family.kind in (Kind.TRAIN, Kind.TRAM):
                # Under a horn, the train's top is taken a little way down.
                (loud,) = (slow > np.sort(slow)[-min(30, len(slow))] / 5).nonzero()
                self.abreast[first + loud[0] : first + loud[-1]] = True
            lae_db = float(to_level(energy.sum() * STEP_S))
            self.placed.append(Placed(name, at_s + int(slow.argmax()) * STEP_S, lae_db))
        return rows.stop * STEP_S

    def intervals(self) -> Intervals:
        """As one of several sorts of meter would log it, over a background."""
        random, count = self._random, len(self.abreast)
        swell_db = np.interp(
            np.arange(count), np.arange(0, count, 40), random.normal(0, 1, count // 40)
        )
        level_db = self.background_db + swell_db * random.uniform(0, 1.5)
        background = to_energy(random.normal(level_db, 0.5))
        slope_db = -np.log2(BANDS_HZ) * random.uniform(0.5, 4) + self._sounds.colouring_db()
        spectrum = to_energy(slope_db + self._response_db)
        energy = self.energies.sum(axis=0) + background
        bands = self.bands + background[:, None] * spectrum / (spectrum @ A_WEIGHTS)
        is_audio = random.random() < 0.65
        steps = PER_SECOND if is_audio else random.choice((10, 10, 10, 10, 10, 1, 2, 5, 20, 30))
        thirds_db = np.full((count // steps, len(THIRD_OCTAVES_HZ)), np.nan)
        thirds_db[:, BANDS] = to_level(bands.reshape(-1, steps, len(BANDS_HZ)).mean(axis=1))
        # A noise's level scatters by 4.34 / sqrt(bandwidth * time).
        scatter_db = 4.34 / np.sqrt(0.23 * BANDS_HZ * steps * STEP_S) * random.uniform(0.3, 1.2)
        thirds_db[:, BANDS] += scatter_db * random.standard_normal((count // steps, len(BANDS_HZ)))
        in_octaves = not is_audio and random.random() < 0.25
        intervals = Intervals.of(
            np.arange(count // steps) * steps * STEP_S,
            steps * STEP_S,
            {"LAeq": to_level(energy.reshape(-1, steps).mean(axis=1))},
            third_octave_db=None if in_octaves else thirds_db,
            octave_db=octaves_from_thirds(thirds_db) if in_octaves else None,
            history_db=to_level(energy).reshape(-1, PER_SECOND) if is_audio else None,
        )
        if is_audio and random.random() < 0.9:  # stored levels have no ripple
            thirds = bands.reshape(SECONDS, PER_SECOND, -1).sum(axis=1)
            return replace(intervals, ripple_db=self.ripples.heard_db(thirds, random))
        return intervals


def make_scene(pool: Pool, random: np.random.Generator) -> Scene:
    """Sounds of every family one by one, or else trains among road traffic."""
    is_tram = random.random() < 0.45
    usual_m, others_m = (7.5, (3, 25)) if is_tram else (25.0, (2.5, 250))
    distance_m = (
        usual_m if random.random() < 0.5 else float(np.exp(random.uniform(*np.log(others_m))))
    )
    mix = _Mix(Sounds(pool, random, distance_m), random)

    def any_of(weights: dict[str, float]) -> str:
        shares = np.array(list(weights.values()))
        return list(weights)[random.choice(len(shares), p=shares / shares.sum())]

    weights = {name: family.weights[is_tram] for name, family in FAMILIES.items()}
    if distance_m > 40:
        weights |= {"recorded trams": 0, "Swiss trains": 0, "abrupt trains": 0.5}
    per_hour = float(np.exp(random.uniform(np.log(60), np.log(700)))) * (random.random() < 0.45)
    if per_hour:
        weights = {name: w for name, w in weights.items() if FAMILIES[name].kind in ANSWERS[:2]}
        lower_db = 13 * random.random() ** 1.5
        for at_s in random.uniform(40, SECONDS, round(per_hour * SECONDS / 3600)):
            mix.add(any_of(_TRAFFIC), at_s, lower_db)
    at_s = 40.0
    while at_s < SECONDS:
        at_s = mix.add(any_of(weights), at_s) + random.uniform(*((3, 50) if per_hour else (6, 12)))
    by_second = mix.energies.reshape(len(ANSWERS), SECONDS, PER_SECOND).sum(axis=2).T
    return Scene(
        Rules.for_site("tram" if is_tram else "rail", distance_m),
        per_hour,
        mix.intervals(),
        mix.placed,
        np.vstack((np.zeros(len(ANSWERS)), by_second.cumsum(axis=0))),
        mix.abreast[PER_SECOND // 2 :: PER_SECOND],
    )
