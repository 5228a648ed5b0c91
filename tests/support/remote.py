"""A station's database and its copy, joined by real messages that the test carries by hand."""

import json
import time

from station.collector.folder import Folder
from station.collector.sink import Delivery
from station.core.config.file import parse_config
from station.daemon import overrides
from station.daemon.answering import Answering
from station.mqtt.payloads import encode
from station.mqtt.records import MAX_PAYLOAD_BYTES, parse_record
from station.mqtt.requests import Reply, parse
from station.store import outbox
from station.store.database import Store
from station.store.site import derive_site
from tests.support.network import all_messages, new_station
from tests.support.schemas import check_payload

EVERYTHING = ["exclusions", "corrections", "site", "alerts"]


def differences(ours, theirs, place=""):
    if isinstance(ours, dict) and isinstance(theirs, dict):
        keys = ours.keys() | theirs.keys()
        return [d for k in keys for d in differences(ours.get(k), theirs.get(k), f"{place}/{k}")]
    return [] if ours == theirs else [(place, ours, theirs)]


class Pair:
    """With `url`, the collector writes to that PostgreSQL, and the copy is a reader's mirror."""

    def __init__(self, folder, url=None, **tables):
        self.station = new_station(folder / "north.db")
        self.city = None
        if url:
            from station.collector.postgres import City, Postgres

            self.sink, self.city = Postgres(url), City(url)
        else:
            self.sink = Folder(folder / "central")
        self.now_s, self.sent_seq, self.errands, self.tables = round(time.time()), 0, [], {}
        self.restart(**tables)
        path = self.city.mirror("north") if url else folder / "central" / "north.db"
        self._copy = Store(path, durable=False)

    @property
    def copy(self):
        if self.city and not self._copy.connection.in_transaction:
            assert self.city.mirror("north") == self._copy.path
        return self._copy

    def restart(self, *, accept=(), share_clips=False, **tables):
        """What a station does with its file as it starts."""
        self.tables |= tables
        file = {
            "station": {"id": "north", "timezone": "UTC", "database": "north.db"},
            "input": {"driver": "simulator"},
            "mqtt": {"url": "mqtt://127.0.0.1", "accept": accept, "share_clips": share_clips},
        }
        self.config = parse_config(file | self.tables, self.station.path)
        derive_site(self.station, self.in_force.described_site())
        overrides.tell_collectors(self.station, self.in_force)
        self.deliver(self.journal(), came_online=True)

    @property
    def in_force(self):
        return overrides.settle(self.station, self.config)

    def journal(self):
        messages = all_messages(self.station, self.sent_seq + 1)
        self.sent_seq = outbox.last_seq(self.station)
        return [parse_record(kind, encode(payload)) for kind, payload in messages]

    def deliver(self, records=(), replies=(), **more):
        assert all(len(encode(reply)) < MAX_PAYLOAD_BYTES for reply in replies)
        replies = [parse(Reply, encode(reply)) for reply in replies]
        delivery = Delivery("north", records, self.now_s, replies=replies, **more)
        (outcome,) = self.sink.write([delivery])
        assert outcome.refusal is None
        self.errands += outcome.errands

    def take_errands(self):
        self.deliver()
        errands, self.errands = self.errands, []
        for errand in errands:
            check_payload(f"request-{errand['kind']}", json.loads(encode(errand)))
        return errands

    def answer(self, errand):
        replies = Answering(self.station, self.config).replies(encode(errand))
        for reply in replies[:1]:
            check_payload("reply", json.loads(encode(reply)))
        return replies

    def settle(self):
        """Carry messages both ways until there are none. Gives the number of requests."""
        count = 0
        self.deliver(self.journal())
        while errands := self.take_errands():
            count += len(errands)
            assert count < 500, errands
            replies = [reply for errand in errands for reply in self.answer(errand)]
            self.deliver(self.journal(), replies)
        return count

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for opened in filter(None, (self.station, self._copy, self.sink, self.city)):
            opened.close()
