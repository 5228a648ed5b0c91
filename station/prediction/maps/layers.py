"""Users' layers, and tables of points."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from drivers.base import Settings
from drivers.errors import InputError
from drivers.tables import read_table
from drivers.text import parse_number, read_text
from dsp.arrays import Floats
from station.core.config.toml import validate
from station.prediction.maps import gis_files
from station.prediction.maps.projection import Plane
from station.prediction.tables import needed
from station.prediction.vocabulary import CUT_KEYS, METRES_SUFFIX, NAME_KEYS, POINT_COLUMNS

LARGEST_BYTES = 64 << 20
Shape = Literal["Point", "LineString", "Polygon"]
SettingsT = TypeVar("SettingsT", bound=Settings)

_SHAPE_WORDS: dict[Shape, str] = {"Point": "points", "LineString": "lines", "Polygon": "polygons"}
_COLLECTIONS: dict[Shape, Callable[[Any], BaseGeometry]] = {
    "Point": shapely.MultiPoint,
    "LineString": shapely.MultiLineString,
    "Polygon": shapely.MultiPolygon,
}
_LEVEL_COLUMNS = ("Lden", "Lday", "Levening", "Lnight", "uncertainty")
_OSM_IDS = ("osm_id", "osm_way_id", "@id", "osmid")
_OSM_OBJECT = re.compile(r"(way|relation|node)/\d+")
# ogr2ogr packs the tags that have no column into one text: "key"=>"value","key"=>"value".
_PACKED_TAG = re.compile(r'"((?:[^"\\]|\\.){1,255})"=>"((?:[^"\\]|\\.){0,1000})"')


@dataclass(frozen=True, eq=False)
class Feature:
    path: Path
    label: str  # where it is in the file
    geometry: BaseGeometry
    properties: Mapping[str, Any]  # by key in lower case, without the empty ones

    @property
    def place(self) -> str:
        return f"{self.path}, {self.label}"

    @property
    def is_from_osm(self) -> bool:
        return _osm_id(self.properties) is not None

    @property
    def name(self) -> str | None:
        name = next((self.properties[key] for key in NAME_KEYS if key in self.properties), None)
        return None if name is None else str(name)[:200]

    def number(self, keys: Sequence[str], minimum: float, maximum: float) -> float | None:
        """The first of these properties that the feature has."""
        key = next((key for key in keys if key.casefold() in self.properties), None)
        if key is None:
            return None
        text = str(self.properties[key.casefold()])
        try:
            value = parse_number(METRES_SUFFIX.sub("", text))
        except ValueError:
            value = np.nan
        if not minimum <= value <= maximum:
            raise InputError(
                f"{self.place}: {key} is {text[:40]!r}. "
                f"Give a number from {minimum:g} to {maximum:g}."
            )
        return value

    def over(self, defaults: SettingsT) -> SettingsT:
        """A scenario's table with this feature's properties in place of its keys."""
        model = type(defaults)
        own = {
            key: _plain(value)
            for key, value in self.properties.items()
            if key in model.model_fields
        }
        if not own:
            return defaults
        return validate(model, defaults.model_dump() | own, self.path, self.label)

    def parts(self) -> list[Floats]:
        """The points of each of its lines."""
        parts = shapely.get_parts(self.geometry)
        return [shapely.get_coordinates(part) for part in parts if not part.is_empty]


def _plain(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return parse_number(value)
    except ValueError:
        return value.strip().casefold()


@dataclass(frozen=True, eq=False)
class Layer:
    path: Path
    crs: str
    features: list[Feature]
    shapeless: Sequence[str] = ()  # the labels of features that were left out

    @property
    def points(self) -> Floats:
        return shapely.get_coordinates([feature.geometry for feature in self.features])

    def in_metres(self, plane: Plane) -> list[Feature]:
        moved = shapely.transform(
            np.array([feature.geometry for feature in self.features], object),
            lambda points: plane.to_metres(points, self.crs, str(self.path)),
        )
        return [replace(old, geometry=new) for old, new in zip(self.features, moved, strict=True)]


def read_layer(
    path: Path,
    role: str,
    wanted: Shape,
    default_crs: str,
    belongs: Callable[[str, Mapping[str, Any]], bool],
    within: gis_files.Box | None = None,
) -> Layer:
    """`belongs` picks the layer's own objects where OpenStreetMap's are mixed with others."""
    suffix = path.suffix.lower()
    if suffix in gis_files.SUFFIXES:
        records, crs = gis_files.read_records(path, role, wanted, within)
    elif wanted == "Point" and suffix not in (".geojson", ".json"):
        return Layer(path, default_crs, list(_table_points(path)))
    else:
        records, crs = _geojson_records(path)
    tagged = [(geometry, _properties(path, properties)) for geometry, properties in records]
    is_mixed = suffix in gis_files.EXTRACT_SUFFIXES or any(belongs(role, p) for _, p in tagged)
    features, shapeless = [], []
    for number, (drawn, properties) in enumerate(tagged, 1):
        geometry, label = _of_shape(drawn, wanted), f"feature {number}"
        if (osm_id := _osm_id(properties)) is not None:
            label = f"OSM {osm_id}"
            is_other_shape = geometry and geometry.geom_type.removeprefix("Multi") != wanted
            if is_mixed and (is_other_shape or not belongs(role, properties)):
                continue
        # A GIS keeps rows that have no shape, and nobody can be asked to mend the world's map.
        is_blank = geometry is not None and geometry.is_empty
        if is_blank or (osm_id is not None and not _is_whole(geometry)):
            shapeless.append(label)
        else:
            checked = _checked(geometry, wanted, path, label)
            features.append(Feature(path, label, checked, properties))
    if shapeless and not features:
        _checked(None, wanted, path, shapeless[0])
    return Layer(path, crs or default_crs, features, shapeless)


def _of_shape(geometry: BaseGeometry | None, wanted: Shape) -> BaseGeometry | None:
    """Clipping and repairing in a GIS leave collections, with stray points and lines in them."""
    if not isinstance(geometry, shapely.GeometryCollection):
        return geometry
    parts = [p for p in shapely.get_parts(shapely.get_parts(geometry)) if p.geom_type == wanted]
    return _COLLECTIONS[wanted](parts) if parts else geometry


def _osm_id(properties: Mapping[str, Any]) -> str | None:
    if _OSM_OBJECT.fullmatch(own := str(properties.get("id"))[:40]):
        return own
    return next((str(properties[key])[:40] for key in _OSM_IDS if key in properties), None)


def _properties(path: Path, given: Mapping[Any, Any]) -> dict[str, Any]:
    kept = {str(k).strip().casefold(): v for k, v in given.items() if v not in (None, "")}
    if isinstance(nested := kept.pop("tags", None), dict):
        kept = {str(key).casefold(): value for key, value in nested.items()} | kept
    for packed in ("other_tags", "all_tags"):
        for key, value in _PACKED_TAG.findall(str(kept.pop(packed, ""))[:20_000]):
            kept.setdefault(key.casefold(), re.sub(r"\\(.)", r"\1", value))
    if path.suffix.lower() == ".shp" and "vehicles_d" in kept and "vehicles_n" not in kept:
        raise InputError(
            f"{path}: vehicles_d may be vehicles_day or vehicles_daily, cut short. Add "
            "vehicles_night if it is the first, or save the layer as a GeoPackage."
        )
    return {CUT_KEYS.get(key, key): value for key, value in kept.items()}


def _geojson_records(path: Path) -> tuple[list[gis_files.Record], str | None]:
    try:
        content = json.loads(read_text(path, LARGEST_BYTES))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not GeoJSON: {error}. Export the layer as GeoJSON.") from None
    match content:
        case {"features": list(items)}:
            pass
        case {"type": "Feature"}:
            items = [content]
        case {"type": str(), "coordinates": list()}:
            items = [{"geometry": content}]
        case _:
            raise InputError(f"{path} holds no GeoJSON features. Export the layer as GeoJSON.")
    return list(map(_record, items)), _stated_crs(path, content.get("crs"))


def _stated_crs(path: Path, member: Any) -> str | None:
    match member:
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": int(code)}}:
            return f"EPSG:{code}"
    raise InputError(f"{path}: its crs cannot be read. Remove it, and set crs in the scenario.")


def _record(item: Any) -> gis_files.Record:
    properties = {}
    try:
        properties = dict(item.get("properties") or {})
        if item["geometry"] is None:
            return shapely.GeometryCollection(), properties
        with np.errstate(invalid="ignore"):
            return shape(item["geometry"]), properties
    except (
        ShapelyError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ):
        return None, properties


def _is_whole(geometry: BaseGeometry | None) -> bool:
    if geometry is None or geometry.is_empty:
        return False
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        return False
    if geometry.geom_type.endswith("Polygon"):
        return geometry.area > 0 or shapely.make_valid(geometry).area > 0
    return geometry.length > 0 or geometry.geom_type.endswith("Point")


def _checked(geometry: BaseGeometry | None, wanted: Shape, path: Path, label: str) -> BaseGeometry:
    if geometry is None or not _is_whole(geometry):
        raise InputError(
            f"{path}, {label}: the geometry is missing or broken. Correct or delete it."
        )
    found = geometry.geom_type
    if found.removeprefix("Multi") != wanted:
        raise InputError(
            f"{path}, {label}: it is a {found}, and this layer takes {_SHAPE_WORDS[wanted]} only."
        )
    return geometry


def _table_points(path: Path) -> Iterator[Feature]:
    columns = POINT_COLUMNS | {name: [name] for name in _LEVEL_COLUMNS}
    for row in read_table(path, columns=columns, required=["x", "y"]):
        point = shapely.Point(needed(row, "x", -1e8, 1e8), needed(row, "y", -1e8, 1e8))
        cells = {name.casefold(): row.text(name) for name in ("name", *_LEVEL_COLUMNS)}
        yield Feature(path, f"line {row.line}", point, {k: v for k, v in cells.items() if v})
