"""The stations that a dashboard shows, and the state of each."""

import sqlite3
import threading
import time
from collections.abc import Collection, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.times import format_time, parse_time
from station.core.live import read_live
from station.mqtt.topics import OFFLINE
from station.store.collector_index import INDEX_NAME, Presence, read_counts, read_presence
from station.store.database import Store
from station.store.site import read_site
from station.web.alerts import AlertRound, alerts_of
from station.web.results import station_in_brief

_LIVE_FRESH_S = 10.0
_SILENT_AFTER_S = 300.0
_PATIENCE_S = 0.25  # an overview waits this long for its rows, and then says how many are pending
# A row rests this many times as long as all would take at its cost, to keep the work to a few per
# cent. Its cost grows with the station's data.
_REST_FACTOR = 30
_LONGEST_REST_S = 6 * 3600


@dataclass(frozen=True)
class StationStatus:
    state: str  # ok, warning, fault, silent, offline or stopped
    live: dict[str, Any] | None = None
    health: dict[str, Any] | None = None  # only of a station that runs on this machine


@dataclass(frozen=True)
class _Brief:
    row: dict[str, Any]
    as_of: str | None = None  # when the row was last known to hold; None before its verdicts
    stamp: Hashable = None
    made_s: float = 0.0
    cost_s: float = 0.0

    @property
    def judged(self) -> bool:
        return self.as_of is not None

    @property
    def failed(self) -> bool:
        return bool(self.row.keys() & {"error", "verdict_error"})


class Catalog:
    def __init__(self, path: Path) -> None:
        """`path` is one database, or a folder of them."""
        self._path = path
        self.only_station: str | None = None
        if not path.is_dir():
            with Store(path, readonly=True) as store:
                self.only_station = read_site(store).id or path.stem
        self.folder = path.parent if self.only_station else path
        self._briefs: dict[str, _Brief] = {}
        self._changed: set[str] = set()
        self._alert_round = AlertRound(self._read_alerts)
        self._refresher: threading.Thread | None = None
        self._lock = threading.Lock()

    @property
    def is_collected(self) -> bool:
        return (self.folder / INDEX_NAME).exists()

    def find(self, station_id: str) -> Path | None:
        """The station's database, with all that is known of it now."""
        if self.only_station:
            return self._path if station_id == self.only_station else None
        path = self._path_of(station_id)
        try:
            return path if path.stem == station_id and path.is_file() else None
        except OSError:  # a name too long for this system
            return None

    def status(self, station_id: str) -> StationStatus:
        return self._status(station_id, self._presence(station_id))

    def states(self, station_ids: Collection[str]) -> dict[str, str]:
        """Of those that still exist."""
        known, presence = self._census() if station_ids else ([], {})
        wanted = (name for name in known if name in station_ids)
        return {name: self._status(name, presence.get(name)).state for name in wanted}

    def alerts(self) -> list[dict[str, Any]]:
        """Those that are active at any station."""
        return self._alert_round.alerts()

    def overview(self) -> dict[str, Any]:
        """A row for each station. Its results come from a cache that is refreshed on the side."""
        station_ids, presence = self._census()
        with self._lock:
            if not (self._refresher and self._refresher.is_alive()):
                self._refresher = threading.Thread(
                    target=self._refresh, args=[station_ids], daemon=True
                )
                self._refresher.start()
                self._refresher.join(_PATIENCE_S)
        rows, pending = [], 0
        for station_id in station_ids:
            brief, present = self._briefs.get(station_id), presence.get(station_id)
            pending += not (brief and brief.judged)
            row = {"id": station_id, **(brief.row if brief else {})}
            status = self._status(station_id, present)
            live = present.live if present else status.live
            last_s = max(row.pop("last_data_s", None) or 0, _minute_end_s(present), _end_s(live))
            row["state"] = "unreadable" if "error" in row else status.state
            row["last_data"] = format_time(last_s // 1) if last_s else None
            row["as_of"] = brief.as_of if brief else None
            rows.append(row | {"LAeq": status.live and status.live.get("LAeq")})
        return {
            "now": format_time(time.time()),
            "stations": rows,
            "pending": pending,
            "collector": self._counts() if self.is_collected else None,
        }

    def forget(self, station_id: str) -> None:
        """A change was made, so the next overview reads this station again."""
        self._briefs.pop(station_id, None)
        self._changed.add(station_id)

    def forget_all(self) -> None:
        self._briefs.clear()

    def databases(self) -> dict[str, Path]:
        if self.only_station:
            return {self.only_station: self._path}
        return {path.stem: path for path in sorted(self._path.glob("*.db"), key=str)}

    def _refresh(self, station_ids: Sequence[str]) -> None:
        # Verdicts take long over years of data, so every station first gets its row without them.
        self._changed.clear()
        for station_id in station_ids:
            if station_id not in self._briefs:
                self._briefs[station_id] = _Brief(self._first_row(station_id))
        with suppress(InputError):  # PostgreSQL is away, which the overview itself tells
            for station_id in station_ids:
                while self._changed:  # a city's round is long
                    self._judge(self._changed.pop(), len(station_ids))
                self._judge(station_id, len(station_ids))

    def _judge(self, station_id: str, station_count: int) -> None:
        known = self._briefs.get(station_id)
        if known and known.judged:
            rest_s = min(_REST_FACTOR * known.cost_s * station_count, _LONGEST_REST_S)
            if time.monotonic() - known.made_s < rest_s:
                return
        as_of, stamp = format_time(time.time() // 1), self._stamp(station_id)
        if known and known.judged and known.stamp == stamp and not known.failed:
            brief = replace(known, as_of=as_of)
        else:
            row, cost_s = self._read_row(station_id, judged=True)
            brief = _Brief(row, as_of, stamp, time.monotonic(), cost_s)
        is_outdone = station_id in self._changed or self._briefs.get(station_id) is not known
        if not is_outdone:
            self._briefs[station_id] = brief

    def _read_row(self, station_id: str, *, judged: bool) -> tuple[dict[str, Any], float]:
        """With the processor time that it took."""
        try:
            with self._opened(station_id) as path:
                started_s = time.thread_time()
                with Store(path, readonly=True) as store:
                    return station_in_brief(store, judged), time.thread_time() - started_s
        except (InputError, sqlite3.DatabaseError, OSError, ValueError) as error:
            return {"error": str(error)}, 0.0

    def _status(self, station_id: str, presence: Presence | None) -> StationStatus:
        return _collected(presence) if presence else _running(self._path_of(station_id))

    def _path_of(self, station_id: str) -> Path:
        return self._path if self.only_station else self._path / f"{station_id}.db"

    # What follows is all that differs for PostgreSQL.

    def _census(self) -> tuple[list[str], dict[str, Presence]]:
        """The stations' ids, and what a collector has noted of each."""
        names, presence = list(self.databases()), read_presence(self.folder)
        if self.only_station and self._path.stem in presence:
            presence = {self.only_station: presence[self._path.stem]}
        return names, presence

    def _presence(self, station_id: str) -> Presence | None:
        name = self._path_of(station_id).stem
        return read_presence(self.folder, name).get(name)

    def _counts(self) -> dict[str, int]:
        return read_counts(self.folder)

    def _stamp(self, station_id: str) -> Hashable:
        """Changes whenever the station's data does."""
        path = self._path_of(station_id)
        try:
            main = path.stat().st_mtime_ns
            log = path.with_name(f"{path.name}-wal")
            return (main, log.stat().st_mtime_ns) if log.exists() else (main,)
        except OSError:
            return (time.monotonic_ns(),)

    def _first_row(self, station_id: str) -> dict[str, Any]:
        return self._read_row(station_id, judged=False)[0]

    def _opened(self, station_id: str) -> AbstractContextManager[Path]:
        return nullcontext(self._path_of(station_id))

    def _read_alerts(self) -> list[dict[str, Any]]:
        return [each for name, path in self.databases().items() for each in alerts_of(name, path)]


def _minute_end_s(presence: Presence | None) -> float:
    return (
        0.0 if presence is None or presence.last_minute_s is None else presence.last_minute_s + 60
    )


def _end_s(live: dict[str, Any] | None) -> float:
    """By the station's clock: a message that was delayed or replayed brings no newer data."""
    try:
        return parse_time(live["time"], None) + float(live.get("duration_s") or 0) if live else 0.0
    except (InputError, KeyError, TypeError, ValueError):
        return 0.0


def _running(path: Path) -> StationStatus:
    if (running := read_live(path)) is None:
        return StationStatus("stopped")
    state = _state(running.health.get("state"), fresh=running.live is not None)
    return StationStatus(state, running.live, running.health)


def _collected(presence: Presence) -> StationStatus:
    now_s = time.time()
    fresh_s = _LIVE_FRESH_S + (presence.live or {}).get("duration_s", 0)  # it may be thinned
    live = presence.live if abs(now_s - (presence.live_heard_s or 0)) < fresh_s else None
    if presence.status == OFFLINE:
        return StationStatus("offline")
    fresh = now_s - max(presence.live_heard_s or 0.0, _minute_end_s(presence)) < _SILENT_AFTER_S
    return StationStatus(_state(presence.health_state, fresh=fresh), live)


def _state(reported: str | None, *, fresh: bool) -> str:
    if reported == "fault" or (fresh and reported == "warning"):
        return reported
    return "ok" if fresh else "silent"
