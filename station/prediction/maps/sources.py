"""The tracks and roads of a map as line sources."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import shapely

from drivers.errors import InputError
from drivers.message import Message
from dsp.arrays import Floats
from dsp.decibel import to_energy, to_level
from station.core.config.toml import validate
from station.prediction.maps.field import LineSource
from station.prediction.maps.kernel import DISTANCES_M, kernel_of
from station.prediction.maps.layers import Feature
from station.prediction.maps.scenario import MapScenario
from station.prediction.maps.shares import Spreading
from station.prediction.notes import some_of
from station.prediction.periods import DayParts
from station.prediction.rail import emission, path
from station.prediction.rail.receivers import rail_correction_db
from station.prediction.rail.scenario import MeasuredLevels, Track, Uncertainty
from station.prediction.rail.timetable import read_timetable
from station.prediction.road.emission import road_emission
from station.prediction.road.receivers import (
    angle_notes,
    open_terms,
    point_losses_db,
    vertical_angle_deg,
)
from station.prediction.road.scenario import Road, RoadLevels
from station.prediction.settings import GivenLevels, loss_db
from station.standards import iso_9613, sp_276
from station.standards.gost_r_53187 import PERIODS
from station.standards.gost_r_53187.rating import lden_shares
from station.standards.gost_r_54933.assessment import combined_sigma_db, path_sigma_db

_COUNTS = ("vehicles_day", "vehicles_evening", "vehicles_night", "vehicles_daily")
_NEAR_THE_MAP_M = 200
# Table 10's greater figure. Its 1 dB is for paths that no obstacle comes near.
PATH_SIGMA_DB = float(path_sigma_db(1000, 1.5))
# Of a road's level at 7.5 m. The formula misses the five Tomsk points by 2.9 dB, root mean square.
MEASURED_ROAD_SIGMA_DB, CALCULATED_ROAD_SIGMA_DB = 1.0, 3.0

_Spreads = Callable[[float], Spreading]


@dataclass(frozen=True, eq=False)
class MapSource:
    kind: Literal["track", "road"]
    name: str
    length_m: float
    levels_db: Floats  # day, evening and night at 25 m or 7.5 m
    line: LineSource


def _measured_levels(feature: Feature) -> GivenLevels:
    return GivenLevels(**{name: feature.number([f"LAeq_{name}"], 0, 150) for name in PERIODS})


def _spreading(energies: Floats, spectra: Floats, losses_db: tuple[Floats, Floats]) -> Spreading:
    """By indicator: the energy beside an endless line, and the source's unweighted octaves."""
    air_db, ground_db = losses_db
    # The least energy keeps the shares defined for a silent period.
    weighted = (spectra + 1e-30) * to_energy(iso_9613.A_WEIGHTS_DB)
    arriving = weighted[:, None] * to_energy(-air_db - ground_db)
    shares = arriving / np.maximum(arriving.sum(axis=-1, keepdims=True), 1e-300)
    return Spreading(
        np.array([kernel_of(each) for each in energies]),
        energies / np.pi,
        shares,
        to_energy(ground_db),
    )


def _road_spreading(road: Road, height_m: float) -> Spreading:
    energy = to_energy(-loss_db(open_terms(DISTANCES_M, height_m, road)))
    spectra = to_energy([sp_276.TRAFFIC_SPECTRUM_DB] * 2)
    return _spreading(np.array([energy] * 2), spectra, point_losses_db(DISTANCES_M, height_m, road))


class SourceBuilder:
    """Features that are alike share one kernel."""

    def __init__(self, scenario: MapScenario) -> None:
        self._scenario, self._parts = scenario, DayParts.of(scenario.periods)
        self._rail: dict[object, tuple[emission.Emission, _Spreads]] = {}
        self._road: dict[str, _Spreads] = {}
        self.notes: list[Message] = []

    def _indicator_energies(self, levels_db: Floats) -> Floats:
        """From day, evening and night on the last axis to Lden and Lnight on the first."""
        lden = lden_shares(levels_db, self._parts.starts).sum(axis=-1)
        return np.array([lden, to_energy(levels_db[..., 2])])

    def track(self, feature: Feature) -> MapSource:
        track = feature.over(self._scenario.track)
        key = (self._track_traffic(feature), track, feature.number(["maxspeed"], 5, 600))
        if key not in self._rail:
            source = self._emission(*key)
            self._rail[key] = source, partial(self._rail_spreading, source.flows, track.height)
        source, spreading = self._rail[key]
        share = feature.number(["share"], 0.001, 100) or 1.0
        gain = share * to_energy(rail_correction_db(self._scenario))
        by_flow = np.array(
            [(flow.equivalent_db, flow.equivalent_sigma_db) for flow in source.flows]
        )
        at_source_db = np.nanmax(emission.weighted_sigma_db(by_flow[:, 0], by_flow[:, 1]))
        sigma_db = round(float(combined_sigma_db(at_source_db, PATH_SIGMA_DB)), 2)
        lift_m = self._scenario.propagation.source_height
        emitter = track.far_track, track.height + lift_m, path.WAVELENGTHS_M[0], lift_m
        line = LineSource(feature.parts(), spreading, np.full(2, gain), sigma_db, *emitter)
        shared_db = source.levels_db[:, 0] + 10 * np.log10(share)
        return MapSource(
            "track", feature.name or feature.label, feature.geometry.length, shared_db, line
        )

    def _track_traffic(self, feature: Feature) -> Path | MeasuredLevels:
        levels = _measured_levels(feature)
        if levels != GivenLevels():
            if np.isnan(levels.by_period(self._parts)).any():
                raise InputError(
                    f"{feature.place}: give all of LAeq_day, LAeq_evening and LAeq_night."
                )
            values = {
                k: v for k, v in feature.properties.items() if k in ("category", "mean_length")
            }
            return validate(MeasuredLevels, {"LAeq": levels, **values}, feature.path, feature.label)
        if own := feature.properties.get("trains"):
            return feature.path.parent / str(own)
        if self._scenario.trains is None:
            raise InputError(
                f"{feature.place}: the track has no trains. Set trains in the scenario, or give "
                "the feature a trains property that names a table."
            )
        return self._scenario.trains

    def _emission(
        self, traffic: Path | MeasuredLevels, track: Track, top_speed_kmh: float | None
    ) -> emission.Emission:
        if isinstance(traffic, MeasuredLevels):
            return emission.emission_of_levels(traffic, self._parts)
        timetable = read_timetable(traffic, self._parts)
        if top_speed_kmh:
            speed_kmh = np.minimum(timetable.speed_kmh, top_speed_kmh)
            timed_s = timetable.timed_s * timetable.speed_kmh / speed_kmh
            timetable = replace(timetable, speed_kmh=speed_kmh, timed_s=timed_s)
        formulas = emission.formulas_with(self._scenario.coefficients)
        trains = emission.rate_trains(timetable, formulas, track, Uncertainty())
        source = emission.emission_of_trains(trains, self._parts, with_maxima=False)
        self.notes += [Message("{}: {}", traffic.name, note) for note in source.notes]
        return source

    def _rail_spreading(
        self, flows: Sequence[emission.Flow], raised_m: float, height_m: float
    ) -> Spreading:
        air = self._scenario.propagation
        paths = [path.open_path(flow, DISTANCES_M, height_m, raised_m, air) for flow in flows]
        levels_db = path.rail_levels(flows, paths, None, {}).levels_db[..., 0]
        energies = self._indicator_energies(np.nan_to_num(levels_db, nan=-np.inf, neginf=-np.inf))
        spectra = self._indicator_energies(emission.Emission(self._parts, list(flows)).levels_db.T)
        held = to_energy(path.reference_ground_db(raised_m, air))
        losses_db = path.point_losses_db(DISTANCES_M, height_m, raised_m, air)
        return _spreading(energies, spectra[:, 1:] * held, losses_db)

    def road(self, feature: Feature) -> MapSource:
        measured, defaults = _measured_levels(feature), self._scenario.traffic
        # A road's own figure for one period must not meet another road's for the rest.
        if measured != GivenLevels() or any(key in feature.properties for key in _COUNTS):
            defaults = defaults.model_copy(update=dict.fromkeys(_COUNTS))
        road, traffic = feature.over(self._scenario.road), feature.over(defaults)
        if measured.evening is None and traffic.vehicles_evening is None:
            measured = measured.model_copy(update={"evening": measured.day})
        source = road_emission(
            traffic, RoadLevels(LAeq=measured), self._parts, feature.place, with_maxima=False
        )
        if np.isnan(source.equivalent_db).any():
            raise InputError(
                f"{feature.place}: Lden needs traffic or LAeq for both day and night. Add the "
                "missing vehicles_day, vehicles_night, LAeq_day or LAeq_night."
            )
        self.notes += source.notes
        angle_db = float(sp_276.vertical_angle_db(vertical_angle_deg(road)))
        self.notes += angle_notes(angle_db, self._scenario.method)
        angle_db *= self._scenario.method == "sp_276_angle"
        sigma_db = MEASURED_ROAD_SIGMA_DB if source.is_measured.all() else CALCULATED_ROAD_SIGMA_DB
        line = LineSource(
            feature.parts(),
            self._road.setdefault(road.ground, partial(_road_spreading, road)),
            self._indicator_energies(source.equivalent_db - angle_db),
            float(combined_sigma_db(sigma_db, PATH_SIGMA_DB)),
            road.far_lane,
            road.height + sp_276.SOURCE_HEIGHT_M,
            sp_276.SCREEN_WAVELENGTH_M,
        )
        name = feature.name or feature.label
        return MapSource("road", name, feature.geometry.length, source.equivalent_db, line)


def rejoined(stretches: Sequence[MapSource]) -> MapSource:
    """One track for the report, at the mean energy of its stretches."""
    if len(stretches) == 1:
        return stretches[0]
    lengths_m = np.array([each.length_m for each in stretches])
    energy = lengths_m @ to_energy([each.levels_db for each in stretches]) / lengths_m.sum()
    line = replace(stretches[0].line, lines=[n for each in stretches for n in each.line.lines])
    return replace(stretches[0], length_m=lengths_m.sum(), levels_db=to_level(energy), line=line)


def loose_end_notes(
    sources: Sequence[MapSource], silent: Sequence[Feature], area: shapely.Polygon
) -> Iterator[Message]:
    """A line that is merely cut off leaves the map near its end too quiet. A tunnel is no end."""
    lines = [(source.name, line) for source in sources for line in source.line.lines]
    drawn = [shapely.LineString(line) for _, line in lines]
    tree = shapely.STRtree([*drawn, *(feature.geometry for feature in silent)])
    ends = shapely.points(np.vstack([line[[0, -1]] for _, line in lines]))
    touching = np.bincount(tree.query(ends, "dwithin", 1.0)[0], minlength=2 * len(lines))
    closed = np.repeat([(line[0] == line[-1]).all() for _, line in lines], 2)
    loose = np.flatnonzero((touching == 1) & ~closed & shapely.dwithin(area, ends, _NEAR_THE_MAP_M))
    if loose.size:
        yield Message(
            "These lines end on or near the map: {}. If they really go on, draw them well past its "
            "edge, or levels near their ends are up to 3 dB too low, and more beyond them.",
            some_of(dict.fromkeys(lines[end // 2][0] for end in loose)),
        )
