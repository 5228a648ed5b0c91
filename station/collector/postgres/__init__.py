"""All stations in one PostgreSQL database, which several collectors and readers may share."""

from drivers.errors import InputError

try:
    import psycopg  # noqa: F401
except ImportError as error:
    raise InputError(
        'PostgreSQL needs psycopg. In the project\'s folder, run: pip install ".[postgres]"'
    ) from error

from station.collector.postgres.city import City, station_mirror
from station.collector.postgres.sink import Postgres

__all__ = ["City", "Postgres", "station_mirror"]
