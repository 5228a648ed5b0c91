"""A map for other programs: GeoJSON, and its grid as CSV."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from dsp.arrays import Floats
from dsp.decibel import finite_or_none
from station.assessment.verdict import verdict_on
from station.prediction.maps.buildings import polygons_of
from station.prediction.maps.contours import BOUNDS_DB, Patch
from station.prediction.maps.field import INDICATORS
from station.prediction.maps.projection import LOCAL_WKT
from station.prediction.maps.result import NoiseMap

# One for each band, the quietest first. They darken, so that they also read in grey.
_COLOURS = (
    *("#ffffff", "#e9f3e4", "#cfe6c3", "#b3d9a4", "#e6ec9c", "#fbe07a"),
    *("#f9b65c", "#f08649", "#dc4f3f", "#b02a52", "#7a1a63", "#40134f"),
)
BAND_COLOURS: dict[float | None, str] = dict(zip((None, *BOUNDS_DB), _COLOURS, strict=True))

_COLUMNS = (*INDICATORS, *(f"{name}_upper" for name in INDICATORS))
_Drawn = tuple[BaseGeometry, dict[str, Any]]


def patch_json(patch: Patch, reserve_db: float | None = None) -> dict[str, Any]:
    """With a reserve, `from_db` is the plain level at which a zone starts."""
    return {
        "from_db": patch.from_db and patch.from_db - (reserve_db or 0),
        "to_db": patch.to_db,
        "area_m2": round(patch.ground.area),
        **asdict(patch.count),
    }


def _levels(levels_db: Floats) -> list[float | None]:
    return [finite_or_none(level_db, 2) for level_db in levels_db]


def _indicator_features(noise_map: NoiseMap, row: int) -> Iterator[_Drawn]:
    indicator, reserve_db = noise_map.indicators[row], noise_map.scenario.reserve
    for band in indicator.bands:
        yield band.ground, {"kind": "band", **patch_json(band), "fill": BAND_COLOURS[band.from_db]}
    for number, zone in enumerate(indicator.zones, 1):
        yield zone.ground, {"kind": "zone", "zone": number, **patch_json(zone, reserve_db)}
    for level_db, lines in indicator.contours.items():
        yield lines, {"kind": "contour", "level_db": float(level_db)}
    limit_db = indicator.limit_db
    yield indicator.limit_contour, {"kind": "limit", "level_db": limit_db - (reserve_db or 0)}
    yield indicator.plain_limit_contour, {"kind": "plain_limit", "level_db": limit_db}
    plain, upper = indicator.plain.exposure, indicator.upper.exposure
    for n, house in enumerate(plain.houses):
        properties = {
            "kind": "building",
            "level_db": finite_or_none(plain.house_db[n], 2),
            "upper_db": finite_or_none(upper.house_db[n], 2),
            "verdict": verdict_on(upper.house_db[n], limit_db),
            "building": n + 1,
            "name": house.name,
            "people": house.people,
            "dwellings": house.dwellings,
            "floor_heights_m": house.floor_heights_m,
            "floors_db": _levels(plain.floors_of(n)),
        }
        yield house.outline, properties


def feature_collection(noise_map: NoiseMap) -> dict[str, Any]:
    """RFC 7946, in WGS 84 unless the input was local."""
    drawn = [
        (metres, {"indicator": name, **properties})
        for row, name in enumerate(INDICATORS)
        for metres, properties in _indicator_features(noise_map, row)
    ]
    shapes = np.array([metres for metres, _ in drawn], object)
    features = []
    for geometry, (_, properties) in zip(
        shapely.transform(shapes, noise_map.plane.to_output), drawn, strict=True
    ):
        if isinstance(geometry, shapely.MultiPolygon) and not geometry.is_valid:
            # Rounding can make a sliver cross itself.
            geometry = shapely.MultiPolygon(polygons_of(geometry))
        if not geometry.is_empty:
            # Several times faster than shapely's mapping().
            shape = json.loads(shapely.to_geojson(geometry))
            features.append({"type": "Feature", "properties": properties, "geometry": shape})
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if noise_map.plane.is_local:
        collection["crs"] = {"type": "name", "properties": {"name": LOCAL_WKT}}
    return {**collection, "features": features}


def geojson(noise_map: NoiseMap) -> str:
    return json.dumps(feature_collection(noise_map), allow_nan=False)


def _cells(levels_db: Floats) -> list[str]:
    return [f"{db:.2f}" if math.isfinite(db) else "" for db in levels_db.tolist()]


def facades_csv(noise_map: NoiseMap) -> str:
    """A row for each floor of each point in front of a facade. Buildings count from 1."""
    lines = [",".join(("building", "floor", "height_m", "x", "y", *_COLUMNS))]
    for number, facades in enumerate(noise_map.facades, 1):
        places, heights_m = noise_map.plane.to_output(facades.places), facades.house.floor_heights_m
        for floor, point in np.argwhere(~np.isnan(facades.levels_db[0])):
            where = map(str, (number, floor + 1, heights_m[floor], *places[point]))
            lines.append(",".join((*where, *_cells(facades.levels_db[:, floor, point]))))
    return "\n".join(lines) + "\n"


def grid_csv(noise_map: NoiseMap) -> str:
    """The grid's points that have a level. Silence is an empty cell."""
    grid = noise_map.grid
    rows, columns = np.nonzero(~grid.indoors & ~np.isnan(grid.levels_db[0]))
    places = noise_map.plane.to_output(np.column_stack([grid.x[columns], grid.y[rows]]))
    lines = [",".join(("x", "y", *_COLUMNS))]
    for (x, y), levels_db in zip(places, grid.levels_db[:, rows, columns].T, strict=True):
        lines.append(",".join((str(x), str(y), *_cells(levels_db))))
    return "\n".join(lines) + "\n"
