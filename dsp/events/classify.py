"""What made an event, judged from its sound alone.

The rules are those of a source that moves past at a distance d with a speed v: each flank lasts a
few d/v, a long source has a plateau, and the plateau cannot change faster than the flanks do.
"""

import math
from dataclasses import dataclass

from dsp.bands import OCTAVES_HZ
from dsp.decibel import energy_sum, to_energy, to_level
from dsp.events.event import Category, Event, Kind
from dsp.events.history import History, middle_value, running_mean
from dsp.events.rules import Rules
from dsp.events.shape import Outline, count_dips
from dsp.events.speed import FASTEST_MS

_NEAR_M = 7.5  # assumed where the distance is not given, since it rules out the least
_FLANK_DB = 15.0
# Between 15 dB and 3 dB below the plateau, the steepest real source (a line of dipoles) moves
# this many distances.
_FLANK_DISTANCES = 1.5
_FREIGHT_TOP_MS = 36.0


@dataclass(frozen=True)
class Traits:
    rise_s: float | None  # over _FLANK_DB; None where too little of the flank was seen
    fall_s: float | None
    body_s: float  # within 3 dB of the plateau
    wide_s: float  # within 10 dB
    spikiness_db: float  # the energy mean of the loud part over its median
    dips: int

    @staticmethod
    def of(history: History, outline: Outline, distance_m: float) -> "Traits":
        head_db = min(outline.head_depth_db() - 0.5, _FLANK_DB)
        tail_db = min(outline.tail_depth_db() - 0.5, _FLANK_DB)
        step_s = history.step_s
        loud = history.between(outline.rise_s(10) - step_s / 2, outline.fall_s(10) + step_s / 2)
        slow_db = to_level(running_mean(to_energy(loud.level_db), round(1 / step_s)))
        fine = history.step_s < 0.3
        # The rows and their smoothing give even a switch a flank of this length.
        blur_s = 2 * step_s if fine else step_s / 2
        return Traits(
            _flank_s(outline.rise_s() - outline.rise_s(head_db) - blur_s, head_db),
            _flank_s(outline.fall_s(tail_db) - outline.fall_s() - blur_s, tail_db),
            max(outline.width_s(), step_s / 2),
            max(outline.width_s(10), step_s),
            middle_value(slow_db - loud.level_db) if fine else 0.0,
            # Close to the track, single bogies and cars stand out.
            count_dips(slow_db, 5.0 if distance_m >= 15 else 9.0),
        )

    @property
    def squareness(self) -> float:
        """0.33 to 0.44 for a point source, and towards 1 for a long one."""
        return self.body_s / self.wide_s

    @property
    def flank_s(self) -> float | None:
        flanks_s = [flank_s for flank_s in (self.rise_s, self.fall_s) if flank_s is not None]
        return sum(flanks_s) / len(flanks_s) if flanks_s else None


def _flank_s(time_s: float, depth_db: float) -> float | None:
    return max(time_s, 0.01) * (_FLANK_DB - 3) / (depth_db - 3) if depth_db >= 8 else None


def kind_of(event: Event, history: History, outline: Outline, rules: Rules) -> Kind:
    if rules.source == "industrial":
        return Kind.OTHER
    distance_m = rules.distance_m or _NEAR_M
    traits = Traits.of(history, outline, distance_m)
    if not _moves_past(traits, distance_m) or _is_rain(event):
        return Kind.OTHER
    if rules.source == "road":
        return Kind.VEHICLE
    if rules.source == "aircraft":
        return Kind.AIRCRAFT if _flies(traits, 6.0) else Kind.OTHER
    if rules.source is None:
        return _kind_anywhere(event, traits, rules)
    if _runs_on_rails(event, traits, rules):
        return rail_kind(rules)
    return Kind.OTHER


def rail_kind(rules: Rules) -> Kind:
    return Kind.TRAM if rules.source == "tram" else Kind.TRAIN


def _moves_past(traits: Traits, distance_m: float) -> bool:
    if traits.spikiness_db > 2.5:  # barking, hammering
        return False
    if traits.rise_s and traits.fall_s and traits.fall_s > 6 * traits.rise_s:  # thunder, a bang
        return False
    if traits.flank_s is None:
        return True
    # A machine starts and stops more sharply than any train of its duration could.
    least_speed_ms = _FLANK_DISTANCES * distance_m / traits.flank_s
    longest_m = 800.0 if least_speed_ms > _FREIGHT_TOP_MS else 4000.0
    return least_speed_ms < FASTEST_MS and least_speed_ms * traits.body_s < longest_m


def _is_rain(event: Event) -> bool:
    """A quiet hiss: rolling noise has its energy lower."""
    return _excess_db(event, (4000, 8000), (250, 500)) > 6 and (event.pass_level_db or 0) < 70


def _flies(traits: Traits, shortest_s: float) -> bool:
    slow_flanks = traits.flank_s is None or traits.flank_s >= shortest_s / 4
    return traits.wide_s >= shortest_s and slow_flanks and traits.squareness < 0.7


def _runs_on_rails(event: Event, traits: Traits, rules: Rules) -> bool:
    if (event.pass_level_db or 0) < rules.train_level_db:
        return False
    if traits.dips > traits.wide_s / 20:  # a string of cars, gusts, rolls of thunder
        return False
    # Tyre noise peaks at 1 kHz. Steel wheels and drives usually put more into 250 and 500 Hz.
    steel = _excess_db(event, (250, 500), (1000, 2000)) > 3
    if rules.source == "tram":
        return traits.wide_s >= (2.5 if steel else 4.0) or traits.squareness >= 0.6
    if traits.squareness >= 0.6:
        return traits.body_s >= 1.0
    if steel:
        return traits.wide_s >= 4.0 and (traits.squareness >= 0.42 or traits.wide_s < 12)
    return traits.body_s >= 3.0 and traits.squareness >= 0.42


def _kind_anywhere(event: Event, traits: Traits, rules: Rules) -> Kind:
    stands_out = (event.margin_db or 0) >= 14
    if stands_out and traits.squareness >= 0.5 and _runs_on_rails(event, traits, rules):
        return Kind.TRAIN
    if traits.dips:
        return Kind.OTHER
    if stands_out and traits.squareness < 0.5 and _flies(traits, 20.0):
        return Kind.AIRCRAFT
    return Kind.VEHICLE if 1.5 <= traits.wide_s < 20 and traits.squareness < 0.65 else Kind.OTHER


def _excess_db(event: Event, bands_hz: tuple[int, ...], over_hz: tuple[int, ...]) -> float:
    """How much louder some octaves are than others. NaN, which passes no test, if unknown."""
    if event.octave_le_db is None:
        return math.nan
    by_band = dict(zip(OCTAVES_HZ, event.octave_le_db, strict=True))
    levels_db = [[by_band[hz] or math.nan for hz in group] for group in (bands_hz, over_hz)]
    return energy_sum(levels_db[0]) - energy_sum(levels_db[1])


def suggest_category(event: Event) -> Category | None:
    """By the speeds, lengths and spectra that GOST R 54933 gives for its four categories."""
    if event.kind != Kind.TRAIN or event.pass_time_s is None:
        return None
    # Freight has as much at 63 Hz as at 1 kHz; coaches and multiple units have 9 to 12 dB less.
    rumbles = _excess_db(event, (63,), (1000,)) > 0
    if event.speed_kmh is None or event.length_m is None:
        long_s = 18.0 if rumbles else 30.0
        return Category.FREIGHT if event.pass_time_s >= long_s else Category.PASSENGER
    if event.speed_kmh > 200 or (event.speed_kmh > 165 and rumbles):
        return Category.HIGH_SPEED
    if event.speed_kmh <= 125 and event.length_m > 520:
        return Category.FREIGHT
    if event.speed_kmh <= 95 and event.length_m > 280 and rumbles:
        return Category.FREIGHT
    if event.speed_kmh <= 165 and event.length_m <= 280:
        return Category.EMU
    return Category.PASSENGER
