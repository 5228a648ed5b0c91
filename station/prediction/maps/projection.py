"""From the coordinates of a user's files to true metres, and back to WGS 84."""

from functools import cache

import numpy as np
import pyproj
from pyproj.network import set_network_enabled  # type: ignore[attr-defined]

from drivers.errors import InputError
from dsp.arrays import Floats

WGS_84 = "EPSG:4326"
LOCAL = "local"
LOCAL_WKT = 'LOCAL_CS["local",UNIT["metre",1]]'
WIDEST_M = 200_000
_NAME_IT = 'Name its coordinates in the scenario, such as crs = "EPSG:32637" or crs = "local".'


def is_local(crs: str) -> bool:
    return crs.strip().casefold() in (LOCAL, LOCAL_WKT.casefold())


@cache
def _transformer(source: str, target: str) -> pyproj.Transformer:
    set_network_enabled(False)
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def _moved(points: Floats, source: str, target: str) -> Floats:
    x, y = _transformer(source, target).transform(points[:, 0].tolist(), points[:, 1].tolist())
    return np.column_stack([x, y])


def _in_degrees(points: Floats, crs: str, place: str) -> Floats:
    try:
        system = pyproj.CRS.from_user_input(crs)
        degrees = _moved(points, crs, WGS_84)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{place}: the coordinate system {crs[:80]!r} is unknown. {_NAME_IT}"
        ) from None
    within_a_globe = (abs(points) <= (180, 90)).all()
    if system.is_geographic and not within_a_globe:
        raise InputError(f"{place}: the coordinates are not longitude and latitude. {_NAME_IT}")
    if not system.is_geographic and within_a_globe and points.size:
        raise InputError(
            f"{place}: the coordinates look like longitude and latitude, not {crs[:80]}. Remove "
            "crs, or save the layer in that projection."
        )
    if not np.isfinite(degrees).all():
        raise InputError(f"{place}: the coordinates lie outside {crs[:80]}. {_NAME_IT}")
    return degrees


def crs_of_typed(points: Floats, layer_crs: str) -> str:
    """People type longitude and latitude even where their layers are projected."""
    is_projected = not is_local(layer_crs) and pyproj.CRS.from_user_input(layer_crs).is_projected
    return WGS_84 if is_projected and (abs(points) <= (180, 90)).all() else layer_crs


class Plane:
    """Metres east and north on a transverse Mercator plane through the map's own middle.

    A file's projection is never used for distances: Web Mercator, for one, nearly doubles them
    in Moscow.
    """

    def __init__(self, points: Floats, crs: str, place: str) -> None:
        self.is_local = is_local(crs)
        self._middle = np.median(points, axis=0) if self.is_local else np.zeros(2)
        if not self.is_local:
            degrees = _in_degrees(points, crs, place)
            # A point of the data, as a mean of longitudes fails across the 180th meridian.
            longitude, latitude = degrees[len(degrees) // 2]
            self._crs = f"+proj=tmerc +lon_0={longitude:.2f} +lat_0={latitude:.2f} +datum=WGS84"

    def to_metres(self, points: Floats, crs: str, place: str) -> Floats:
        if is_local(crs) != self.is_local:
            raise InputError(
                f'{place}: "local" coordinates cannot be mixed with others. Save all layers alike.'
            )
        metres = (
            points if self.is_local else _moved(_in_degrees(points, crs, place), WGS_84, self._crs)
        )
        if not (abs(metres - self._middle) <= WIDEST_M).all():
            raise InputError(
                f"{place}: a point lies over {WIDEST_M // 1000} km from the rest of the map. Check "
                f"that longitude or easting comes first. {_NAME_IT}"
            )
        return metres

    def to_output(self, metres: Floats) -> Floats:
        """WGS 84 to about a centimetre; local coordinates stay as they are."""
        return metres.round(2) if self.is_local else _moved(metres, self._crs, WGS_84).round(7)
