"""The stations of a PostgreSQL collector, as a dashboard's catalog."""

from collections.abc import Hashable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from station.collector.postgres import City
from station.store.collector_index import Presence
from station.web.catalog import Catalog


class CityCatalog(Catalog):
    """States and alerts come straight from PostgreSQL, and results from each station's mirror."""

    def __init__(self, city: City) -> None:
        super().__init__(city.folder)
        self._city, self._listed = city, city.stations()

    @property
    def is_collected(self) -> bool:
        return True

    def find(self, station_id: str) -> Path | None:
        return self._city.mirror(station_id)

    def _census(self) -> tuple[list[str], dict[str, Presence]]:
        self._listed = listed = self._city.stations()
        return list(listed), {name: each.presence for name, each in listed.items()}

    def _presence(self, station_id: str) -> Presence | None:
        listed = self._city.stations(station_id).get(station_id)
        return listed.presence if listed else Presence()

    def _counts(self) -> dict[str, int]:
        return self._city.counts()

    def _stamp(self, station_id: str) -> Hashable:
        listed = self._city.stations(station_id).get(station_id)
        return listed and (listed.edition, *listed.mark)

    def _first_row(self, station_id: str) -> dict[str, Any]:
        listed = self._listed.get(station_id)
        return dict(listed.described) if listed else {}

    def _opened(self, station_id: str) -> AbstractContextManager[Path]:
        return self._city.passing_mirror(station_id)

    def _read_alerts(self) -> list[dict[str, Any]]:
        return [
            alert | {"station": station_id, "station_name": name}
            for station_id, name, alert in self._city.active_alerts()
        ]
