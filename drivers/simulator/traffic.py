"""Modelled trains, each a function of the seed and its place in the timetable.

The first microphone stands at 0 m along the track, the second at the baseline, and the gates
25 m to either side of the first.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from drivers.readings import GateEdge
from dsp.arrays import Floats
from dsp.events import Category
from dsp.events.event import KMH_PER_MS
from dsp.events.speed import STANDARD_BASELINE_M

_SOUND_MS = 343.0
_AUDIBLE_M = 1200.0
_MONOPOLE_SHARE = 0.3
_GROUND_M = 200.0  # beyond this, ground and air take the sound faster than distance does
_CAR_GAP_M = 0.8
_STEADY_OUTSIDE_S = 5.0
_LONGEST_HEARD_S = 240.0


@dataclass(frozen=True)
class _Stock:
    share: float
    speeds_kmh: tuple[float, float]
    cars: tuple[int, int]
    car_m: float
    level_db: float  # at 25 m and 100 km/h, were the train endless


_STOCK = {
    Category.EMU: _Stock(0.35, (60, 120), (6, 11), 22.0, 80.0),
    Category.PASSENGER: _Stock(0.3, (80, 150), (13, 19), 25.0, 82.0),
    Category.FREIGHT: _Stock(0.27, (55, 85), (42, 62), 14.0, 88.0),
    Category.HIGH_SPEED: _Stock(0.08, (205, 245), (10, 10), 25.0, 74.0),
}


@dataclass(frozen=True, eq=False)
class Train:
    category: Category
    head_s: float  # when the head is abreast of the first microphone
    speed_ms: float  # at that moment
    acceleration_ms2: float
    sign: int  # +1 towards the second microphone
    car_m: float
    car_levels_db: Floats  # of an endless train of each car, at 25 m

    @property
    def length_m(self) -> float:
        return self.car_m * len(self.car_levels_db)

    @property
    def _changing_s(self) -> tuple[float, float]:
        return -_STEADY_OUTSIDE_S, self.length_m / self.speed_ms + _STEADY_OUTSIDE_S

    def motion(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        """How far the head is past the first microphone, and its speed."""
        since_s = np.asarray(time_s, np.float64) - self.head_s
        changing_s = np.clip(since_s, *self._changing_s)
        speed_ms = self.speed_ms + self.acceleration_ms2 * changing_s
        changing_m = (self.speed_ms + speed_ms) / 2 * changing_s
        return changing_m + speed_ms * (since_s - changing_s), speed_ms

    def time_at(self, travelled_m: ArrayLike) -> Floats:
        """When the head is this far past the first microphone."""
        goal_m = np.asarray(travelled_m, np.float64)
        time_s = self.head_s + goal_m / self.speed_ms
        for _ in range(6):
            reached_m, speed_ms = self.motion(time_s)
            time_s = time_s + (goal_m - reached_m) / speed_ms
        return time_s

    @property
    def audible_s(self) -> tuple[float, float]:
        first_s, last_s = self.time_at([-_AUDIBLE_M, self.length_m + _AUDIBLE_M])
        return float(first_s), float(last_s)

    def energy(self, time_s: Floats, along_m: float, distance_m: float) -> Floats:
        """The A-weighted energy that a microphone hears from all the bogies."""
        starts_m = np.arange(len(self.car_levels_db)) * self.car_m
        behind_m = (starts_m[:, None] + self.car_m * np.array([0.15, 0.85])).ravel()
        head_m, speed_ms = self.motion(time_s)
        now_m = head_m[:, None] - self.sign * along_m - behind_m
        # What arrives now left each bogie further back.
        mach = speed_ms[:, None] / _SOUND_MS
        then_m = (now_m - mach * np.sqrt(now_m**2 + (1 - mach**2) * distance_m**2)) / (1 - mach**2)
        squared_m2 = then_m**2 + distance_m**2
        directivity = _MONOPOLE_SHARE + (1 - _MONOPOLE_SHARE) * distance_m**2 / squared_m2
        reaching = directivity / squared_m2 / (1 + squared_m2 / _GROUND_M**2) ** 2
        endless = math.pi * (1 + _MONOPOLE_SHARE) / 2 / 25 / (self.car_m / 2)
        return np.asarray(reaching @ np.repeat(10 ** (self.car_levels_db / 10), 2) / endless)

    def gate_edges(self) -> list[GateEdge]:
        """Two light barriers, each clear for a moment between the cars."""
        fronts_m = np.arange(len(self.car_levels_db)) * self.car_m
        backs_m = np.append(fronts_m[1:] - _CAR_GAP_M, self.length_m)
        return [
            GateEdge(time_s, gate, active)
            for gate, side in enumerate((-0.5, 0.5))
            for active, behind_m in ((True, fronts_m), (False, backs_m))
            for time_s in self.time_at(behind_m + self.sign * side * STANDARD_BASELINE_M).tolist()
        ]


@dataclass(frozen=True)
class Timetable:
    """One slot for each train at the busiest hour. Some stay empty, most of them at night."""

    seed: int
    trains_per_hour: float
    utc_offset_h: float = 0.0
    every_slot: bool = False

    def audible(self, start_s: float, end_s: float) -> list[Train]:
        if not self.trains_per_hour:
            return []
        slot_s = 3600 / self.trains_per_hour
        first, last = (start_s - _LONGEST_HEARD_S) // slot_s, (end_s + _LONGEST_HEARD_S) // slot_s
        trains = (_train(self, slot) for slot in range(max(int(first), 0), int(last) + 1))
        return [train for train in trains if train]


def busyness(time_s: ArrayLike, utc_offset_h: float) -> Floats:
    """From 0 at 03:00 to about 1 from morning to evening."""
    hour = np.asarray(time_s) / 3600 + utc_offset_h
    return np.asarray(1 - (0.5 + 0.5 * np.cos(2 * np.pi * (hour - 3) / 24)) ** 3)


@lru_cache(maxsize=256)
def _train(timetable: Timetable, slot: int) -> Train | None:
    random = np.random.default_rng([timetable.seed, 1, slot])
    slot_s = 3600 / timetable.trains_per_hour
    chance = 0.3 + 0.7 * busyness(slot * slot_s, timetable.utc_offset_h)
    if random.random() > chance and not timetable.every_slot:
        return None
    category = list(_STOCK)[random.choice(len(_STOCK), p=[s.share for s in _STOCK.values()])]
    stock = _STOCK[category]
    speed_kmh = random.uniform(*stock.speeds_kmh)
    cars = int(random.integers(stock.cars[0], stock.cars[1] + 1))
    level_db = stock.level_db + 30 * math.log10(speed_kmh / 100) + random.normal(0, 1.5)
    pass_time_s = cars * stock.car_m / (speed_kmh / KMH_PER_MS)
    spare_s = max(slot_s - 120, 0)
    return Train(
        category,
        head_s=(slot + 0.5) * slot_s + random.uniform(-0.5, 0.5) * spare_s - pass_time_s / 2,
        speed_ms=speed_kmh / KMH_PER_MS,
        acceleration_ms2=random.uniform(-1, 1) * min(0.2, 1.5 / pass_time_s),
        sign=int(random.choice((-1, 1))),
        car_m=stock.car_m,
        car_levels_db=level_db + random.normal(0, 2 if category == Category.FREIGHT else 1, cars),
    )
