"""What the collector hands to the place where it stores, and what it gets back."""

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from station.collector.ledger import Ledger
from station.collector.rivalry import MinuteFacts, with_problem
from station.core.config.site import check_station_id
from station.mqtt.payloads import Payload
from station.mqtt.records import Record
from station.mqtt.requests import Reply
from station.store.collector_index import MAX_STATIONS, Notes
from station.store.received import Key, Version

TOO_MANY_STATIONS = f"there are already {MAX_STATIONS} stations"
_WINDOWS_DEVICES = {"con", "prn", "aux", "nul"} | {
    f"{port}{digit}" for port in ("com", "lpt") for digit in "0123456789¹²³"
}


def check_id(station_id: str) -> None:
    try:
        check_station_id(station_id)
    except ValueError as error:
        raise ValueError(f"unsafe station id: {error}") from None
    if len(station_id.encode()) > 200 or station_id.partition(".")[0].lower() in _WINDOWS_DEVICES:
        raise ValueError("unsafe station id: it cannot be a file's name on every system")


class Unavailable(Exception):
    """Nothing can be stored just now. The messages stay unacknowledged and are tried again."""


class Copy(Protocol):
    """One station's stored records, within the transaction of a delivery."""

    def minute(self, time_s: float) -> MinuteFacts | None: ...

    def health(self) -> Payload | None: ...

    def forget(self, epoch: int) -> None:
        """Remove what came from one of the station's databases."""


@dataclass(frozen=True)
class Outcome:
    request: Payload | None = None  # a resend request to publish
    due_s: float | None = None  # when to look at the station's holes and requests again
    refusal: str | None = None  # why none of the records was stored
    health: Payload | None = None  # to be stored
    apart: Mapping[str, list[Record]] = field(default_factory=dict)  # by the second card's name
    warning: str | None = None
    clashing: Sequence[Record] = ()  # not stored: their seq had come with other levels
    errands: Sequence[Payload] = ()  # requests for detail, and decisions, to publish


@dataclass(frozen=True)
class Delivery:
    """One station's share of a batch. With no records it only checks for holes."""

    station_id: str
    records: Sequence[Record]
    now_s: float
    grace_s: float = 0.0
    came_online: bool = False
    is_second_card: bool = False
    replies: Sequence[Reply] = ()

    def enter(
        self, ledger: Ledger, versions: MutableMapping[Key, Version], copy: Copy
    ) -> tuple[dict[Key, Record], Outcome]:
        """Bring the ledger and versions up to date. Returns the records to store."""
        rivalry, known = ledger.rivalry, ledger.rivalry.problem(self.now_s)
        parted = ledger.part_rivals(self.records, versions, copy.minute)
        for epoch in parted:
            copy.forget(epoch)
        own, apart = [], dict[str, list[Record]]()
        for record in self.records:
            if card := ledger.card_of(record):
                apart.setdefault(f"{self.station_id[:48]}.twin-{card}", []).append(record)
            else:
                own.append(record)
        admitted = ledger.admit(own, versions, copy.minute)
        is_shared = bool(apart or parted or (self.is_second_card and own))
        rivalry.note(self.now_s, is_shared, ledger.restart_count + len(ledger.clashing))
        if self.came_online:
            ledger.hurry()

        health = next((r.payload for r in reversed(own) if r.kind == "health"), None)
        problem = rivalry.problem(self.now_s)
        warning = problem if problem != known else None
        if problem and (health := health or (copy.health() if warning else None)):
            health = with_problem(health, problem)
        request = ledger.request(self.now_s, self.grace_s)
        if ledger.current and rivalry.is_to_be_told(self.now_s):
            rivalry.told_s = self.now_s
            request = request or {"uid": ledger.current, "first_seq": 1, "last_seq": 0}
            request |= {"shared_identity": True}
        return admitted, Outcome(
            request, ledger.due_s, None, health, apart, warning, ledger.clashing
        )

    @property
    def keys(self) -> set[Key]:
        return {(record.kind, record.key) for record in self.records if record.key is not None}


class Sink(Protocol):
    """Both writing methods have committed when they return, or else raise Unavailable."""

    stations_at_once: int

    def write(self, deliveries: Sequence[Delivery]) -> list[Outcome]: ...

    def callers(self) -> list[str]:
        """The stations for which new requests have been made. A delivery brings those out."""

    def note(self, notes: Notes) -> None: ...

    def close(self) -> None: ...
