"""The TOML file of `station predict map`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.base import Settings, SettingsPath
from station.core.config.site import DEFAULT_PERIODS, Periods, Text, check_periods
from station.prediction.rail.scenario import RailMethod
from station.prediction.road.scenario import RoadMethod
from station.prediction.settings import MAX_RECEIVERS, Height, Screened


class MapReceiver(Settings):
    name: Text | None = None
    """Its name in the report."""
    x: float
    """Longitude or easting."""
    y: float
    """Latitude or northing."""


class MapScenario(Screened, RailMethod, RoadMethod):
    tracks: SettingsPath | None = None
    """Lines. Their properties may replace `trains` and the keys of [track]. Each layer is GeoJSON,
    or with the extra `gis` an .osm or .osm.pbf extract, a GeoPackage or a Shapefile."""
    roads: SettingsPath | None = None
    """Lines. Their properties may replace the keys of [traffic] and [road]. A road with
    any count or level of its own takes no count from [traffic]."""
    screens: SettingsPath | None = None
    """Lines with a `height`."""
    buildings: SettingsPath | None = None
    """Polygons with `height` or `floors`, `people` and `dwellings`."""
    points: SettingsPath | None = None
    """Measured Lden and Lnight, as a layer or a table. With them the map is interpolated."""
    crs: Annotated[str, Field(max_length=5000)] | None = None
    """Coordinates of files that state none: "EPSG:32637", or "local" for plain metres.
    Left out, they are WGS 84."""
    area: tuple[float, float, float, float] | None = None
    """West, south, east and north edges, in `crs` or else as in the first layer."""
    margin: float = Field(default=200, ge=0, le=5000)
    """Without `area`, the map reaches this many metres beyond the features."""
    step: float = Field(default=10, ge=1, le=500)
    """Of the grid, m."""
    height: float = Field(default=4, ge=1, le=100)
    """Of the grid above the ground, m."""
    building_height: Height = 6
    """Metres, for buildings that give neither `height` nor `floors`."""
    share_trains: bool = False
    """Whether OpenStreetMap's parallel tracks share the table of trains, which is then the whole
    line's. Otherwise each track carries all of it."""
    periods: Annotated[Periods, AfterValidator(check_periods)] = DEFAULT_PERIODS
    """Hours at which day, evening and night start."""
    method: Literal["sp_276", "sp_276_angle"] = "sp_276"
    """For roads: SP 276, or SP 276 with the vertical angle of the Tomsk study."""
    reserve: float | None = Field(default=None, ge=0, le=20)
    """dB added to levels before they are held against the limits, in place of the uncertainty."""
    receivers: tuple[MapReceiver, ...] = Field(default=(), max_length=MAX_RECEIVERS)
    """Points whose levels the report lists."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not (self.tracks or self.roads or self.points):
            raise ValueError("name a file of tracks, roads or measured points")
        if self.area and not (self.area[0] < self.area[2] and self.area[1] < self.area[3]):
            raise ValueError("area must be [west, south, east, north]")
        return self
