"""One indicator on a grid: its contours, its zones of discomfort, and who is in them."""

from dataclasses import dataclass

import contourpy
import numpy as np
import shapely

from dsp.arrays import Bools, Floats
from station.prediction.maps.buildings import polygons_of
from station.prediction.maps.exposure import Count, Exposure
from station.prediction.periods import highest_complying_db

STEP_DB = 5
LOWEST_DB, HIGHEST_DB = 30, 80
BOUNDS_DB = tuple(range(LOWEST_DB, HIGHEST_DB + 1, STEP_DB))
_FAR_DB = 1000.0


@dataclass(frozen=True, eq=False)
class Patch:
    """Ground whose level is between two bounds, and who lives there.

    A building goes by its loudest floor, and people and dwellings each by their own floor.
    """

    from_db: float | None
    to_db: float | None
    ground: shapely.MultiPolygon
    count: Count


def _edge_db(bound_db: float | None, unbounded_db: float) -> float:
    """A level that is printed as the bound has not passed it, just as in a verdict."""
    return unbounded_db if bound_db is None else highest_complying_db(bound_db)


class Surface:
    """Levels on the grid and at the facades."""

    def __init__(self, grid: tuple[Floats, Floats, Floats], exposure: Exposure) -> None:
        self.exposure = exposure
        x, y, levels_db = grid
        self._generator = contourpy.contour_generator(
            x,
            y,
            np.ma.masked_invalid(np.maximum(levels_db, 0)),
            line_type="Separate",
            fill_type="OuterOffset",
        )

    def lines(self, level_db: float) -> shapely.MultiLineString:
        lines = [np.asarray(line) for line in self._generator.lines(_edge_db(level_db, 0))]
        return shapely.MultiLineString(
            [shapely.LineString(line) for line in lines if (line != line[0]).any()]
        )

    def floors_over(self, bound_db: float) -> Bools:
        return self.exposure.level_db > _edge_db(bound_db, 0)

    def patch(self, from_db: float | None, to_db: float | None) -> Patch:
        low_db, high_db = _edge_db(from_db, -_FAR_DB), _edge_db(to_db, _FAR_DB)
        outlines, offsets = self._generator.filled(low_db, high_db)[:2]
        polygons = []
        for points, ends in zip(outlines, offsets, strict=True):
            shell, *holes = np.split(np.asarray(points), np.asarray(ends)[1:-1])
            if len(shell) > 3:
                polygons += polygons_of(shapely.Polygon(shell, [h for h in holes if len(h) > 3]))
        floors, houses = (
            (np.maximum(level_db, 0) > low_db) & (level_db <= high_db)
            for level_db in (self.exposure.level_db, self.exposure.house_db)
        )
        count = self.exposure.count(floors, int(houses.sum()))
        return Patch(from_db, to_db, shapely.MultiPolygon(polygons), count)


class IndicatorMap:
    """Bands and contours show the `plain` level. The limit is held against the `upper` one, which
    has the uncertainty added. Without a limit, `limit_db` is NaN."""

    def __init__(self, name: str, plain: Surface, upper: Surface, limit_db: float) -> None:
        self.name, self.plain, self.upper, self.limit_db = name, plain, upper, limit_db
        bounds = (None, *BOUNDS_DB, None)
        self.bands = [plain.patch(*bounds[n : n + 2]) for n in range(len(bounds) - 1)]
        self.contours = {level_db: plain.lines(level_db) for level_db in BOUNDS_DB}
        self.has_limit = not np.isnan(limit_db)
        self._bound_db = bound_db = limit_db if self.has_limit else _FAR_DB - 1
        self.limit_contour, self.plain_limit_contour = upper.lines(bound_db), plain.lines(bound_db)
        self.discomfort = upper.patch(bound_db, None)
        self.plain_discomfort = plain.patch(bound_db, None)
        self.zones = self._zones()

    def by_floor(self) -> list[tuple[int, Count, Count, Count]]:
        """Each floor's number, all who live on it, and those over the limit: upper, then plain."""
        exposure = self.upper.exposure
        over = [each.floors_over(self._bound_db) for each in (self.upper, self.plain)]
        return [
            (
                int(n),
                exposure.count(own),
                exposure.count(own & over[0]),
                exposure.count(own & over[1]),
            )
            for n in np.unique(exposure.floor)
            for own in [exposure.floor == n]
        ]

    def _zones(self) -> list[Patch]:
        """The connected parts of the ground over the limit, the most populous first."""
        parts, exposure = list(self.discomfort.ground.geoms), self.upper.exposure
        over = self.upper.floors_over(self._bound_db)
        zone_of_house, houses = np.full(len(exposure.houses), -1), np.unique(exposure.house[over])
        if parts and houses.size:
            facades = shapely.points(exposure.places[houses])
            zone_of_house[houses] = shapely.STRtree(parts).nearest(facades)
        zone = np.where(over, zone_of_house[exposure.house], -1)
        zones = [
            Patch(self._bound_db, None, shapely.MultiPolygon([part]), exposure.count(zone == n))
            for n, part in enumerate(parts)
        ]
        return sorted(zones, key=lambda zone: (-(zone.count.people or 0), -zone.ground.area))
