"""The alerts that are active at any of a catalog's stations."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from station.store.database import Store
from station.store.health import active_alerts
from station.store.site import read_site

_PATIENCE_S = 0.25
# A round of all stations rests this many times its processor time, and its whole time.
_REST_FACTOR, _WAITING_FACTOR = 15, 5


def alerts_of(station_id: str, path: Path) -> list[dict[str, Any]]:
    try:
        with Store(path, readonly=True) as store:
            alerts = active_alerts(store)
            name = read_site(store).name if alerts else None
    except (InputError, sqlite3.DatabaseError, OSError, ValueError):
        return []  # the overview says that it is unreadable
    return [alert | {"station": station_id, "station_name": name} for alert in alerts]


class AlertRound:
    """Reads all the alerts on the side. The overview's cache may be hours old, too old here."""

    def __init__(self, read: Callable[[], Iterable[dict[str, Any]]]) -> None:
        self._read = read
        self._found: list[dict[str, Any]] = []
        self._due_s = 0.0
        self._walker: threading.Thread | None = None
        self._lock = threading.Lock()

    def alerts(self) -> list[dict[str, Any]]:
        with self._lock:
            is_walking = self._walker and self._walker.is_alive()
            if not is_walking and time.monotonic() >= self._due_s:
                self._walker = threading.Thread(target=self._walk, daemon=True)
                self._walker.start()
                self._walker.join(_PATIENCE_S)
        return self._found

    def _walk(self) -> None:
        started_s, busy_from_s = time.monotonic(), time.thread_time()
        with suppress(InputError):  # PostgreSQL is away, and the request that asks fails too
            self._found = list(self._read())
        now_s = time.monotonic()
        # The wall clock counts too, as the work may be a database server's.
        rest_s = _REST_FACTOR * (time.thread_time() - busy_from_s) + _WAITING_FACTOR * (
            now_s - started_s
        )
        self._due_s = now_s + rest_s
