"""Buildings and screens: what they hide, and who lives behind which facade."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from drivers.errors import InputError
from drivers.message import Message
from dsp.arrays import Floats
from station.prediction.maps.layers import Feature
from station.prediction.screening.walls import Walls
from station.prediction.settings import Construction
from station.prediction.vocabulary import DWELLINGS_KEYS, FLOORS_KEYS, HEIGHT_KEYS, PEOPLE_KEYS
from station.standards.gost_r_54933.screens import construction_db

_FLOOR_M = 3.0
_FACADE_GAP_M = 2.0
_FACADE_STEP_M = 10.0
_STRAIGHT_WITHIN_M = 0.1
_PLAIN_FACADE_WITHIN_M = 0.5


@dataclass(frozen=True, eq=False)
class House:
    name: str | None
    outline: BaseGeometry
    height_m: float
    height_is_assumed: bool
    people: float | None
    dwellings: float | None
    floors: int

    @property
    def floor_heights_m(self) -> tuple[float, ...]:
        """The middle of each floor, to half a metre so that buildings share their tables."""
        middles_m = (np.arange(self.floors) + 0.5) * self.height_m / self.floors
        return tuple(np.maximum(0.5, np.round(2 * middles_m) / 2).tolist())


def polygons_of(geometry: BaseGeometry) -> list[shapely.Polygon]:
    """Its valid polygons, outsides running anticlockwise."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
    return [orient(part) for part in parts if part.geom_type == "Polygon" and part.area > 0]


def rings_of(geometry: BaseGeometry) -> list[Floats]:
    return [
        shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(geometry))
    ]


def house_of(feature: Feature, assumed_height_m: float) -> House:
    floors = feature.number(FLOORS_KEYS, 0, 160)
    height_m = feature.number(HEIGHT_KEYS, 0, 500) or (floors or 0) * _FLOOR_M
    return House(
        feature.name,
        shapely.MultiPolygon(polygons_of(feature.geometry)),
        height_m or assumed_height_m,
        not height_m,
        feature.number(PEOPLE_KEYS, 0, 1e5),
        feature.number(DWELLINGS_KEYS, 0, 1e5),
        max(1, round(floors or (height_m or assumed_height_m) / _FLOOR_M)),
    )


def walls_of(houses: Sequence[House], screens: Sequence[Feature]) -> Walls:
    outlines = [
        (ring, house.height_m, 0.0)
        for house in houses
        for ring in rings_of(house.outline.simplify(_STRAIGHT_WITHIN_M))
    ]
    for screen in screens:
        height_m = screen.number(HEIGHT_KEYS, 0.1, 100)
        if height_m is None:
            raise InputError(f"{screen.place}: the screen has no height. Add that property, in m.")
        built = screen.over(Construction())
        correction_db = construction_db(built.material, built.shaped_top)
        outlines += [(line, height_m, correction_db) for line in screen.parts()]
    return Walls.of(outlines)


class Roofs:
    def __init__(self, houses: Sequence[House]) -> None:
        self._tree = shapely.STRtree([house.outline for house in houses])
        self._height_m = np.array([house.height_m for house in houses])

    def height_m(self, places: Floats) -> Floats:
        """Of the building that stands on each place, or 0."""
        found_m = np.zeros(len(places))
        for some in np.array_split(np.arange(len(places)), 1 + len(places) // 100_000):
            place, house = self._tree.query(shapely.points(places[some]), "intersects")
            np.maximum.at(found_m, some[place], self._height_m[house])
        return found_m


def facade_points(house: House) -> Floats:
    """2 m in front of the middle of every piece of facade, each at most 10 m long."""
    plain = shapely.segmentize(house.outline.simplify(_PLAIN_FACADE_WITHIN_M), _FACADE_STEP_M)
    points = []
    for ring in rings_of(shapely.MultiPolygon(polygons_of(plain) or polygons_of(house.outline))):
        run = np.diff(ring, axis=0)
        length_m = np.maximum(np.hypot(*run.T), 1e-9)[:, None]
        outward = run[:, ::-1] * (1, -1) / length_m
        points.append(ring[:-1] + run / 2 + _FACADE_GAP_M * outward)
    return np.vstack(points)


def house_notes(houses: Sequence[House], is_calculated: bool) -> Iterator[Message]:
    assumed = [house for house in houses if house.height_is_assumed]
    if assumed and is_calculated:
        yield Message(
            "Buildings with neither height nor floors: {}. They are taken as {} m high.",
            len(assumed),
            assumed[0].height_m,
        )
    if uncounted := sum(house.people is None or house.dwellings is None for house in houses):
        yield Message(
            "Buildings that lack people or dwellings: {} of {}. What they lack is not counted.",
            uncounted,
            len(houses),
        )
