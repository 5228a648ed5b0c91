"""OpenStreetMap extracts, GeoPackages and Shapefiles, through GDAL in the optional pyogrio."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from drivers.errors import InputError

LARGEST_BYTES = 512 << 20
MAX_FEATURES = 500_000
Box = tuple[float, float, float, float]
Record = tuple[BaseGeometry | None, dict[str, Any]]

# What each kind of file has near its start. GDAL goes by content, and would follow a disguised file
# to other places.
_MARKS = {
    ".gpkg": b"SQLite format 3",
    ".shp": b"\0\0\x27\x0a",
    ".osm": b"<osm",
    ".pbf": b"OSMHeader",
}
SUFFIXES = tuple(_MARKS)
EXTRACT_SUFFIXES = (".osm", ".pbf")
_OSM_LAYERS = {"Point": "points", "LineString": "lines", "Polygon": "multipolygons"}


def read_records(
    path: Path, role: str, shape: str, within: Box | None
) -> tuple[list[Record], str | None]:
    """Also the file's coordinate system. `within` is in degrees, and trims only extracts."""
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f"{path}: reading this format needs an extra. Run pip install 'noise-station[gis]', "
            "or export the layer as GeoJSON."
        ) from None
    suffix = path.suffix.lower()
    _check(path, suffix)
    name = str(path.absolute())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if suffix in EXTRACT_SUFFIXES:
                # GDAL's own index needs rising ids, which a file saved by an editor lacks.
                options = {"layer": _OSM_LAYERS[shape], "bbox": within, "USE_CUSTOM_INDEXING": "NO"}
            else:
                options = {"layer": _layer(path, pyogrio.list_layers(name), role, shape)}
            if suffix == ".shp":
                options["encoding"] = _code_page(path)
            about, _, shapes, columns = pyogrio.raw.read(
                name, force_2d=True, datetime_as_string=True, **options
            )
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Export it again.") from None
    if shapes is None or len(shapes) > MAX_FEATURES:
        raise InputError(
            f"{path} must hold shapes, and at most {MAX_FEATURES}. Cut out the site, or set area."
        )
    geometries = shapely.from_wkb(shapes, on_invalid="ignore")
    geometries[[shape is None for shape in shapes]] = shapely.GeometryCollection()
    properties = _rows(about["fields"], [column.tolist() for column in columns], len(shapes))
    return list(zip(geometries, properties, strict=True)), _placed(about["crs"])


def _placed(crs: str | None) -> str | None:
    """A system that is not tied to the Earth counts as none, so the scenario's `crs` holds."""
    is_loose = crs and re.match(r'LOCAL_CS|ENGCRS|GEOG\w+\["Undefined', crs)
    return None if is_loose else crs


def _check(path: Path, suffix: str) -> None:
    if path.stat().st_size > LARGEST_BYTES:
        raise InputError(f"{path} is larger than {LARGEST_BYTES >> 20} MiB. Cut out the site.")
    with path.open("rb") as file:
        start = file.read(1024)
    is_text = suffix == ".osm"
    if _MARKS[suffix] not in (start if is_text else start[:16]) or b"<OGR" in start:
        raise InputError(f"{path} is not the {suffix} file that its name says. Export it again.")
    if suffix == ".shp" and not (_beside(path, ".dbf") and _beside(path, ".shx")):
        raise InputError(f"{path} needs its .dbf and .shx files beside it. Copy them too.")


def _beside(path: Path, suffix: str) -> Path | None:
    return next(filter(Path.exists, map(path.with_suffix, (suffix, suffix.upper()))), None)


def _code_page(path: Path) -> str | None:
    """That of a Shapefile which names none. GDAL would take it for Latin-1."""
    table = _beside(path, ".dbf")
    if table is None or _beside(path, ".cpg"):
        return None
    with table.open("rb") as file:
        start = file.read(1 << 20)
    if start[29:30] not in (b"\0", b"\x57"):  # no language driver, or "the system's"
        return None
    header = int.from_bytes(start[8:10], "little")
    text = b" ".join(start[at : at + 11] for at in range(32, header - 1, 32)) + start[header:]
    # A name that is cut at ten bytes may end in half a letter.
    whole = len(text.decode("utf-8", "ignore").encode()) - sum(byte < 128 for byte in text)
    return "utf-8" if 2 * whole >= sum(byte >= 128 for byte in text) else "cp1251"


def _layer(path: Path, layers: Sequence[Sequence[Any]], role: str, shape: str) -> str:
    """The layer that is named after its key in the scenario, or else the only one that fits."""
    names = [str(name) for name, _ in layers]
    fitting = [str(name) for name, kind in layers if shape in str(kind) or kind == "Unknown"]
    for wanted in (role, _OSM_LAYERS[shape]):
        if named := [name for name in fitting if name.casefold() == wanted]:
            return named[0]
    if len(fitting) == 1 or len(names) == 1:
        return (fitting or names)[0]
    raise InputError(
        f"{path} has the layers {', '.join(names)}, and it is not clear which holds the {role}. "
        f"Name that one {role}."
    )


def _rows(names: Sequence[str], columns: list[list[Any]], count: int) -> Iterator[dict[str, Any]]:
    for n in range(count):
        cells = ((name, column[n]) for name, column in zip(names, columns, strict=True))
        yield {k: v for k, v in cells if not (isinstance(v, float) and math.isnan(v))}
