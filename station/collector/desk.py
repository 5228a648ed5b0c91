"""Where one station's requests are kept, and where what they bring goes."""

from dataclasses import dataclass
from typing import Protocol

from dsp.events import Event
from station.core.files import replacing
from station.mqtt.requests import unpack_seconds
from station.store import requests
from station.store.clips import clip_folder
from station.store.database import Store
from station.store.events import find_event
from station.store.fetched import lacking_seconds, take_seconds
from station.store.received import put_station_event
from station.store.requests import Request, State


class Desk(Protocol):
    """Within the transaction of a delivery. store/requests.py describes most of the methods."""

    def find_request(self, uid: str) -> Request | None: ...

    def next_requests(self, limit: int) -> list[Request]: ...

    def note_sent(self, uid: str, due_s: float) -> None: ...

    def note_progress(self, request: Request) -> None: ...

    def finish_request(self, request: Request, state: State, answer: str, by: str) -> None: ...

    def hurry_requests(self) -> None: ...

    def reopen_decisions(self, answered_by: str) -> None: ...

    def held_pieces(self, uid: str) -> tuple[int, str | None]: ...

    def add_piece(self, uid: str, position: int, digest: str, content: bytes) -> None: ...

    def joined_pieces(self, uid: str) -> bytes: ...

    def drop_pieces(self, uid: str) -> None: ...

    def find_event(self, event_id: int) -> Event | None: ...

    def put_event(self, event: Event) -> None:
        """The station's version, whatever its revision."""

    def put_clip(self, name: str, content: bytes) -> None: ...

    def put_seconds(self, start_us: int, end_us: int, content: bytes) -> None:
        """Raises ValueError if they cannot be unpacked."""


@dataclass(frozen=True)
class CopyDesk:
    store: Store

    def find_request(self, uid: str) -> Request | None:
        return requests.find_request(self.store, uid)

    def next_requests(self, limit: int) -> list[Request]:
        return requests.next_requests(self.store, limit)

    def note_sent(self, uid: str, due_s: float) -> None:
        requests.note_sent(self.store, uid, due_s)

    def note_progress(self, request: Request) -> None:
        requests.note_progress(self.store, request)

    def finish_request(self, request: Request, state: State, answer: str, by: str) -> None:
        answer = answer or lacking_seconds(self.store, request, state)
        requests.finish_request(self.store, request.uid, state, answer, by)

    def hurry_requests(self) -> None:
        requests.hurry_requests(self.store)

    def reopen_decisions(self, answered_by: str) -> None:
        requests.reopen_decisions(self.store, answered_by)

    def held_pieces(self, uid: str) -> tuple[int, str | None]:
        return requests.held_pieces(self.store, uid)

    def add_piece(self, uid: str, position: int, digest: str, content: bytes) -> None:
        requests.add_piece(self.store, uid, position, digest, content)

    def joined_pieces(self, uid: str) -> bytes:
        return requests.joined_pieces(self.store, uid)

    def drop_pieces(self, uid: str) -> None:
        requests.drop_pieces(self.store, uid)

    def find_event(self, event_id: int) -> Event | None:
        return find_event(self.store, event_id)

    def put_event(self, event: Event) -> None:
        put_station_event(self.store, event)

    def put_clip(self, name: str, content: bytes) -> None:
        with replacing(clip_folder(self.store.path) / name) as draft:
            draft.write_bytes(content)

    def put_seconds(self, start_us: int, end_us: int, content: bytes) -> None:
        take_seconds(self.store, start_us, end_us, unpack_seconds(content))
