"""Storing each station in a database of its own, in the station's own schema."""

import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from station.collector.copying import put_minutes, put_record
from station.collector.desk import CopyDesk
from station.collector.exchange import exchange
from station.collector.ledger import Ledger
from station.collector.rivalry import MinuteFacts
from station.collector.sink import TOO_MANY_STATIONS, Delivery, Outcome, Unavailable
from station.core.config.site import Site
from station.core.lock import is_running, station_lock
from station.mqtt.payloads import Payload
from station.store import outbox, received, requests
from station.store.collector_index import INDEX_NAME, MAX_STATIONS, Notes, open_index, save_notes
from station.store.database import Store, explain, may_pass
from station.store.fetched import want_edge_of_record
from station.store.health import read_health, write_health
from station.store.site import save_site
from station.store.whole_minutes import MISSING_RECORDS

_COMMITTERS = 16


class Folder:
    """No file stays open, so any number of stations fits, and a file can be moved at any time."""

    stations_at_once = 50  # with three descriptors each, within the 256 of macOS

    def __init__(self, path: Path, timezone: str | None = None) -> None:
        """`timezone` is for stations that do not tell their own."""
        self._path, self._timezone = path, timezone
        path.mkdir(parents=True, exist_ok=True)
        if is_running(path / INDEX_NAME):
            raise InputError(f"{path}: another collector is at work here. Give another --dir.")
        self._held = ExitStack()
        self._held.enter_context(station_lock(path / INDEX_NAME))
        try:
            self._index = self._held.enter_context(closing(open_index(path)))
        except sqlite3.DatabaseError as error:
            self.close()
            raise InputError(
                f"{path / INDEX_NAME}: {error}. It holds no measurements and may be deleted."
            ) from error
        self._committers = self._held.enter_context(ThreadPoolExecutor(_COMMITTERS))
        self._station_count = sum(1 for _ in path.glob("*.db"))
        self._calls = path / requests.CALLS_FOLDER
        self._calls.mkdir(exist_ok=True)

    def write(self, deliveries: Sequence[Delivery]) -> list[Outcome]:
        begun = [self._begin(delivery) for delivery in deliveries]
        outcomes = []
        for delivery, (outcome, commit) in zip(deliveries, begun, strict=True):
            error = commit.exception() if commit else None
            outcomes.append(_refusal(error, self._path_of(delivery)) if error else outcome)
        return outcomes

    def callers(self) -> list[str]:
        """A call is made before its commit, for which the delivery's own transaction waits."""
        names = []
        with suppress(OSError):
            for call in self._calls.iterdir():
                call.unlink()
                names.append(call.name)
        return names

    def note(self, notes: Notes) -> None:
        try:
            save_notes(self._index, notes)
        except sqlite3.DatabaseError as error:
            raise Unavailable(explain(error, self._path / INDEX_NAME)) from error

    def close(self) -> None:
        self._held.close()

    def _begin(self, delivery: Delivery) -> tuple[Outcome, Future[None] | None]:
        """Write here, and leave the waiting for the disk to another thread."""
        path = self._path_of(delivery)
        if not path.exists():
            if not any(record.key or record.kind == "health" for record in delivery.records):
                return Outcome(), None
            if self._station_count >= MAX_STATIONS:
                return Outcome(refusal=TOO_MANY_STATIONS), None
            self._station_count += 1
        try:
            with ExitStack() as opened:
                store = opened.enter_context(Store(path, create=True))
                opened.enter_context(store.transaction())
                self._claim(store, delivery.station_id)
                outcome = _store(store, delivery)
                self._default_zone(store)
                return outcome, self._committers.submit(opened.pop_all().close)
        except (InputError, sqlite3.DatabaseError) as error:
            return _refusal(error, path), None

    def _path_of(self, delivery: Delivery) -> Path:
        return self._path / f"{delivery.station_id}.db"

    def _claim(self, store: Store, station_id: str) -> None:
        site = store.setting("site")
        if site is None:
            save_site(store, Site(id=station_id))
        elif site.get("id") != station_id:  # such as "North" and "north" where case is ignored
            raise InputError(f"{store.path} belongs to another station. Move it away.")
        elif outbox.is_publishing(store):
            raise InputError(f"{store.path} is a station's own database. Collect elsewhere.")

    def _default_zone(self, store: Store) -> None:
        if self._timezone and "timezone" not in (site := store.setting("site")):
            save_site(store, Site(**site, timezone=self._timezone))


@dataclass(frozen=True)
class _Copy:
    store: Store

    def minute(self, time_s: float) -> MinuteFacts | None:
        found = received.minute_facts(self.store, time_s)
        return MinuteFacts(*found) if found else None

    def health(self) -> Payload | None:
        return read_health(self.store)

    def forget(self, epoch: int) -> None:
        received.forget(self.store, epoch)


def _refusal(error: BaseException, path: Path) -> Outcome:
    """Raises Unavailable for a fault that may pass, such as a full disk."""
    if not isinstance(error, InputError | sqlite3.DatabaseError):
        raise error
    message = explain(error, path) if isinstance(error, sqlite3.Error) else str(error)
    if may_pass(error) or may_pass(error.__cause__):
        raise Unavailable(message) from error
    return Outcome(refusal=message)


def _store(store: Store, delivery: Delivery) -> Outcome:
    saved = store.setting("ledger")
    ledger = Ledger.load(store.setting("ledger"))  # its own copy, which it changes
    versions = received.read_versions(store, delivery.keys)
    admitted, outcome = delivery.enter(ledger, versions, _Copy(store))

    by_kind = defaultdict(list)
    for record in admitted.values():
        by_kind[record.kind].append(record)
    if minutes := by_kind.pop("minute", None):
        put_minutes(store, minutes)
    for records in by_kind.values():
        for record in records:
            put_record(store, record, delivery.station_id)
    if health := outcome.health:
        write_health(store, health)
    received.save_versions(store, {key: versions[key] for key in admitted})
    if (state := ledger.dump()) != saved:
        store.save_setting("ledger", state)
        store.save_setting(MISSING_RECORDS, ledger.missing)
    if requests.is_allowed(store, requests.RequestKind.SECONDS):
        if not ledger.missing and (minutes or health):
            want_edge_of_record(store, last=False)
            if (read_health(store) or {}).get("state") == "stopped":
                want_edge_of_record(store, last=True)
        return exchange(CopyDesk(store), delivery, ledger.current, outcome)
    return outcome
