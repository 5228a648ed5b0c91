"""From a map's scenario to the finished map."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt

from drivers.errors import InputError
from drivers.message import Message
from dsp.arrays import Bools, Floats
from station.assessment.limits import load_limits
from station.prediction.maps import buildings, gis_files, layers, osm
from station.prediction.maps.buildings import House
from station.prediction.maps.contours import IndicatorMap, Surface
from station.prediction.maps.exposure import Exposure, Facades, facades_of
from station.prediction.maps.field import GRID_CUTS, INDICATORS, POINT_CUTS, ROWS, Field
from station.prediction.maps.layers import Feature
from station.prediction.maps.measured import MeasuredField
from station.prediction.maps.projection import WGS_84, Plane, crs_of_typed
from station.prediction.maps.scenario import MapScenario
from station.prediction.maps.sources import MapSource, SourceBuilder, loose_end_notes, rejoined
from station.prediction.notes import some_of
from station.prediction.periods import DayParts, PeriodLimits
from station.prediction.rail.path import divergence_notes
from station.standards.gost_r_53187 import ByPeriod

MAX_GRID_POINTS = 4_000_000
MAX_WORK = 10**10  # grid points times straight pieces of lines and walls
# How far beyond the area an extract is read. Leaving out an obstacle can only make a map louder.
_EXTRACT_MARGINS_M = {"tracks": 3000, "roads": 1500, "screens": 1000, "buildings": 500, "points": 0}
_DEGREE_M = 111_000

_SHAPES: dict[str, layers.Shape] = {
    "points": "Point",
    "tracks": "LineString",
    "roads": "LineString",
    "screens": "LineString",
    "buildings": "Polygon",
}


@dataclass(frozen=True, eq=False)
class Grid:
    """`levels_db` is by a field's row, y and x. Indoors it repeats the nearest open point."""

    x: Floats
    y: Floats
    levels_db: Floats
    indoors: Bools


@dataclass(frozen=True, eq=False)
class NoiseMap:
    scenario: MapScenario
    plane: Plane
    limits: PeriodLimits
    features: dict[str, list[Feature]]  # by layer, in metres
    houses: list[House]
    sources: list[MapSource]
    measured: MeasuredField | None
    grid: Grid
    indicators: list[IndicatorMap]
    receiver_places: Floats
    receiver_db: Floats  # by the rows of a field, and receiver
    other_divergence_db: Floats | None  # the same, by the divergence that was not chosen
    facades: list[Facades]
    notes: list[Message]


def _around_the_area(scenario: MapScenario, margin_m: float) -> gis_files.Box | None:
    if not scenario.area or (scenario.crs or WGS_84).upper() != WGS_84:
        return None
    west, south, east, north = scenario.area
    if max(abs(west), abs(east)) > 180 or max(abs(south), abs(north)) > 89:
        return None
    up = margin_m / _DEGREE_M
    along = up / np.cos(np.radians(south))
    return west - along, south - up, east + along, north + up


def _read_features(
    scenario: MapScenario, path: Path, tags: osm.TagReader
) -> tuple[Plane, str, dict[str, list[Feature]], list[Message]]:
    """Also the coordinate system of the scenario's own points, and what was left out."""
    found = {
        name: layers.read_layer(
            file,
            name,
            shape,
            scenario.crs or WGS_84,
            osm.belongs,
            _around_the_area(scenario, _EXTRACT_MARGINS_M[name]),
        )
        for name, shape in _SHAPES.items()
        if (file := getattr(scenario, name))
    }
    needed = ["points"] if scenario.points else ["tracks", "roads"]
    first = next((found[name] for name in needed if name in found and found[name].features), None)
    if first is None:
        raise InputError(
            f"{path}: its {' and '.join(needed)} hold no features. Add some, and check area."
        )
    plane = Plane(first.points, first.crs, str(first.path))
    features = {
        name: tags.read(name, found[name].in_metres(plane)) if name in found else []
        for name in _SHAPES
    }
    if not any(features[name] for name in needed):
        raise InputError(f"{path}: none of its lines makes any noise. {' '.join(tags.notes())}")
    notes = [
        Message(
            "{}: features that have no shape are left out: {}.",
            layer.path.name,
            some_of(layer.shapeless),
        )
        for layer in found.values()
        if layer.shapeless
    ]
    typed = [*(scenario.area or ()), *(n for each in scenario.receivers for n in (each.x, each.y))]
    crs = scenario.crs or crs_of_typed(np.reshape(typed, (-1, 2)), first.crs)
    return plane, crs, features, notes


def _axes(corners: Floats, margin_m: float, step_m: float, work: int, path: Path) -> list[Floats]:
    low, high = corners.min(axis=0) - margin_m, corners.max(axis=0) + margin_m
    counts = np.maximum(2, np.ceil((high - low) / step_m - 1e-6) + 1)
    if counts.prod() > (maximum := min(MAX_GRID_POINTS, MAX_WORK // work)):
        width_km, depth_km = (high - low) / 1000
        raise InputError(
            f"{path}: {width_km:.1f} by {depth_km:.1f} km in steps of {step_m:g} m is over the "
            f"{maximum} grid points allowed for these layers. Set a smaller area or a larger step, "
            "and check crs."
        )
    return [start + step_m * np.arange(count) for start, count in zip(low, counts, strict=True)]


def _filled(levels_db: Floats, hidden: Bools) -> Floats:
    """Contours need a level everywhere, and one from inside a building would bend them."""
    if not hidden.any() or hidden.all():
        return levels_db
    rows, columns = np.asarray(
        distance_transform_edt(hidden, return_distances=False, return_indices=True)
    )
    return np.asarray(levels_db[:, rows, columns])


class _Survey:
    """Levels out of doors, with the allowance that the scenario and its limits ask for."""

    def __init__(
        self, field: Field | MeasuredField, houses: Sequence[House], allowance_db: float | None
    ) -> None:
        self._field, self._allowance_db = field, allowance_db
        self.roofs = buildings.Roofs(houses if isinstance(field, Field) else [])

    def levels_db(
        self,
        places: Floats,
        heights_m: Sequence[float],
        progress: Callable[[int], None] = lambda points: None,
        cuts: int = POINT_CUTS,
    ) -> Floats:
        indoors = self.roofs.height_m(places) >= np.array(heights_m)[:, None]
        levels_db = np.full((ROWS, *indoors.shape), np.nan)
        outside = ~indoors.all(axis=0)
        levels_db[..., outside] = self._field.levels_db(places[outside], heights_m, progress, cuts)
        levels_db[:, indoors] = np.nan
        if self._allowance_db is not None:
            plain_db, upper_db = np.split(levels_db, 2)
            upper_db[:] = plain_db + self._allowance_db
        return levels_db


def allowance_db(scenario: MapScenario, limits: PeriodLimits) -> float | None:
    """What is added to every level before it is compared. None stands for its own uncertainty."""
    if scenario.reserve is None and not limits.territory.add_uncertainty:
        return 0.0
    return scenario.reserve


def _calculated(
    scenario: MapScenario, features: dict[str, list[Feature]], houses: Sequence[House]
) -> tuple[Field, list[MapSource], list[Message]]:
    builder = SourceBuilder(scenario)
    by_feature = groupby(features["tracks"], lambda stretch: stretch.label)
    sources = [list(map(builder.track, stretches)) for _, stretches in by_feature]
    sources += [[builder.road(road)] for road in features["roads"]]
    walls = buildings.walls_of(houses, features["screens"])
    lines = [each.line for stretches in sources for each in stretches]
    field = Field(lines, walls, scenario.screening == "iso_9613")
    return field, list(map(rejoined, sources)), builder.notes


def make_map(
    scenario: MapScenario, path: Path, progress: Callable[[float], None] = lambda share: None
) -> NoiseMap:
    territory = load_limits(scenario.limits).territory(scenario.territory)
    limits = PeriodLimits.of(territory, DayParts.of(scenario.periods), scenario.first_row)
    tags = osm.TagReader(scenario)
    plane, crs, features, layer_notes = _read_features(scenario, path, tags)
    houses = [buildings.house_of(each, scenario.building_height) for each in features["buildings"]]

    sources: list[MapSource] = []
    field: Field | MeasuredField
    if features["points"]:
        field = MeasuredField(features["points"], scenario.periods)
        corners, work, source_notes = field.places, 1, list(field.notes())
        margin_m = min(scenario.margin, np.ptp(corners, axis=0).max() / 8)
    else:
        field, sources, source_notes = _calculated(scenario, features, houses)
        drawn = [feature.geometry for layer in features.values() for feature in layer]
        corners, margin_m, work = shapely.get_coordinates(drawn), scenario.margin, field.size
    if scenario.area:
        box = shapely.get_coordinates(shapely.box(*scenario.area))
        corners, margin_m = plane.to_metres(box, crs, f"{path}, area"), 0
    x, y = _axes(corners, margin_m, scenario.step, work, path)
    area = shapely.box(x[0], y[0], x[-1], y[-1])

    nodes = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
    counted = [house for house in houses if area.intersects(house.outline)]
    stated = np.array([(receiver.x, receiver.y) for receiver in scenario.receivers]).reshape(-1, 2)
    receivers = plane.to_metres(stated, crs, f"{path}, receivers")
    # A point of a facade every 10 m or at each corner. A further floor costs a part of the first.
    sizes = [
        (max(house.outline.length / 10, shapely.count_coordinates(house.outline)), house.floors)
        for house in counted
    ]
    if (
        len(nodes) + sum(count * (1 + floors / 10) for count, floors in sizes)
    ) * work > 2 * MAX_WORK:
        raise InputError(f"{path}: the area holds too many buildings. Map it in smaller parts.")
    advance = _counting(progress, len(nodes) + sum(count for count, _ in sizes))

    added_db, height = allowance_db(scenario, limits), [scenario.height]
    survey = _Survey(field, houses, added_db)
    node_db = survey.levels_db(nodes, height, advance, GRID_CUTS).reshape(ROWS, len(y), len(x))
    indoors = (survey.roofs.height_m(nodes) >= scenario.height).reshape(len(y), len(x))
    grid = Grid(x, y, _filled(node_db, indoors), indoors)
    if np.isnan(grid.levels_db).all():
        raise InputError(f"{path}: no grid point has a level. Check area, or set a smaller step.")
    facades = facades_of(counted, lambda places, floors: survey.levels_db(places, floors, advance))
    receiver_db, other_db = survey.levels_db(receivers, height)[:, 0], None
    if scenario.receivers and features["tracks"] and sources:
        other = scenario.model_copy(
            update={"propagation": scenario.propagation.with_other_divergence}
        )
        other_survey = _Survey(_calculated(other, features, houses)[0], houses, added_db)
        other_db = other_survey.levels_db(receivers, height)[:, 0]
    progress(1)

    surfaces = [Surface((x, y, grid.levels_db[n]), Exposure.of(facades, n)) for n in range(ROWS)]
    limits_db = {"Lden": limits.lden_db, "Lnight": ByPeriod(*limits.equivalent_db).night}
    indicators = [
        IndicatorMap(name, surfaces[n], surfaces[n + len(INDICATORS)], limits_db[name])
        for n, name in enumerate(INDICATORS)
    ]
    measured = field if isinstance(field, MeasuredField) else None
    notes = [
        *(loose_end_notes(sources, tags.left_out, area) if sources else ()),
        *source_notes,
        *(divergence_notes(scenario.propagation) if sources and features["tracks"] else ()),
        *_reserve_notes(scenario.reserve, sources),
        *tags.notes(),
        *layer_notes,
        *_empty_layer_notes(scenario, features),
        *buildings.house_notes(houses, is_calculated=measured is None),
        *_unknown_notes(surfaces[0].exposure, receiver_db[0]),
    ]
    return NoiseMap(
        scenario, plane, limits, features, houses, sources, measured, grid, indicators,
        receivers, receiver_db, other_db, facades, notes,
    )  # fmt: skip


def _counting(progress: Callable[[float], None], total: float) -> Callable[[int], None]:
    done = 0

    def advance(points: int) -> None:
        nonlocal done
        done += points
        progress(min(1, done / total))

    return advance


def _reserve_notes(reserve_db: float | None, sources: Sequence[MapSource]) -> Iterator[Message]:
    least_db = round(2 * min((source.line.sigma_db for source in sources), default=0), 1)
    if reserve_db is not None and reserve_db < least_db:
        yield Message(
            "The reserve of {} dB takes the place of the uncertainty, which is at least {} dB. "
            "Remove reserve to compare as GOST R 53187 asks.",
            reserve_db,
            least_db,
        )


def _empty_layer_notes(
    scenario: MapScenario, features: dict[str, list[Feature]]
) -> Iterator[Message]:
    for name, found in features.items():
        if (file := getattr(scenario, name)) and not found:
            yield Message("{}: nothing in it counts for the layer {}.", file.name, name)


def _unknown_notes(exposure: Exposure, receiver_db: Floats) -> Iterator[Message]:
    if houses := int(np.isnan(exposure.house_db).sum()):
        yield Message("Buildings with no level at any facade, which are not counted: {}.", houses)
    if np.isnan(receiver_db).any():
        yield Message("A receiver inside a building or outside the measured points has no level.")
