"""The collector's loop: read a batch, commit it, and only then acknowledge it."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from threading import Event
from typing import TypeVar

from station.collector.sink import Delivery, Sink, Unavailable, check_id
from station.collector.subscription import Arrival, Subscription
from station.collector.watch import Watch
from station.mqtt import topics
from station.mqtt.payloads import encode
from station.mqtt.records import Record, parse_record, parse_status, receipt_for
from station.mqtt.requests import Reply, parse
from station.store.collector_index import MAX_SET_ASIDE, Notes, SetAside

log = logging.getLogger(__name__)
_T = TypeVar("_T")

_GATHER_S, _LONGEST_GATHER_S = 0.4, 10.0
_POURING_PER_S = 1000
_RETRY_S = 2.0
_NOTE_EVERY_S = 1.0
# A city's backlog, all asked for at once, would overflow the broker's queue.
_RESENT_PER_S = 2000
# Among several collectors, a seq that one lacks is most often in another's hands.
_SHARED_GRACE_S = 10.0


class _Stopped(Exception):
    pass


class Collector:
    def __init__(
        self, subscription: Subscription, sink: Sink, stop: Event, watch: Watch | None = None
    ) -> None:
        self._watch = watch
        self._subscription, self._sink, self._stop = subscription, sink, stop
        self._grace_s = _SHARED_GRACE_S if subscription.group else 0.0
        self._notes = Notes()
        self._noted_s = self._warned_s = -float("inf")
        self._batch: list[tuple[str, str, Arrival]] = []
        self._replies: dict[str, list[Reply]] = defaultdict(list)
        self._came_online: set[str] = set()
        self._due_s: dict[str, float] = {}
        self._requests: dict[str, dict[str, int]] = {}
        self._second_cards: dict[str, str] = {}  # the id under which each really publishes
        self._next_request_s = 0.0
        self.record_count = self.set_aside_count = 0

    def run(self) -> None:
        """Collect until stopped. What was not acknowledged by then, the broker sends again."""
        try:
            while not self._stop.is_set():
                self._gather()
                received = self._subscription.take_unacknowledged()
                self._commit_batch()
                self._save_notes()
                self._subscription.acknowledge(received)
        except _Stopped:
            pass
        finally:
            self._subscription.close()

    def _gather(self) -> None:
        """While records pour in, let the batch grow, since each station in it has a fixed cost."""
        until_s = time.monotonic() + _LONGEST_GATHER_S
        while True:
            count = len(self._batch)
            self._listen(_GATHER_S)
            pouring = len(self._batch) - count >= _POURING_PER_S * _GATHER_S
            if not pouring or time.monotonic() > until_s or self._stop.is_set():
                return
            self._save_notes()

    def _listen(self, seconds: float) -> None:
        for arrival in self._subscription.read(seconds):
            try:
                self._sort(arrival)
            except ValueError as error:
                self._set_aside(arrival, str(error))
        if self._watch:
            self._watch.look(self._subscription.connected)
        while self._requests and time.monotonic() >= self._next_request_s:
            station_id = next(iter(self._requests))
            request = self._requests.pop(station_id)
            self._subscription.ask(self._second_cards.get(station_id, station_id), request)
            cost_s = (request["last_seq"] - request["first_seq"] + 1) / _RESENT_PER_S
            self._next_request_s = max(self._next_request_s, time.monotonic() - 1) + cost_s

    def _sort(self, arrival: Arrival) -> None:
        station_id, kind = topics.split_topic(arrival.topic)
        check_id(station_id)
        clears_retained = not arrival.payload and kind in (topics.STATUS, topics.HEALTH)
        if kind in (topics.RESEND, topics.REQUEST, topics.SUMMARY) or clears_retained:
            return
        if self._watch:
            is_will = arrival.payload == topics.OFFLINE.encode()
            self._watch.hear(station_id, is_fresh=not (arrival.retained or is_will))
        if kind == topics.STATUS:
            status = parse_status(arrival.payload)
            self._present(station_id, status=status)
            if status == topics.ONLINE and station_id in self._due_s:
                self._came_online.add(station_id)
        elif kind == topics.LIVE:
            live = parse_record(kind, arrival.payload).payload
            if not arrival.retained:
                self._present(station_id, live=live, live_heard_s=time.time())
        elif kind == topics.REPLY:
            self._replies[station_id].append(parse(Reply, arrival.payload))
        else:
            self._batch.append((station_id, kind, arrival))

    def _commit_batch(self) -> None:
        arrivals: dict[str, list[tuple[str, Arrival]]] = defaultdict(list)
        for station_id, kind, arrival in self._batch:
            arrivals[station_id].append((kind, arrival))
        came_online, self._came_online, self._batch = self._came_online, set(), []
        replies, self._replies = self._replies, defaultdict(list)
        for twin, station_id in self._second_cards.items():  # each takes those to its own requests
            if station_id in replies:
                replies[twin] = replies[station_id]
        now_s, called = time.time(), {*replies, *self._sink.callers()}
        due = {station_id for station_id, due_s in self._due_s.items() if due_s <= now_s}
        # In one order everywhere, so that collectors that share a database cannot deadlock.
        station_ids = sorted({*arrivals, *came_online, *called, *(due - self._requests.keys())})
        for first in range(0, len(station_ids), self._sink.stations_at_once):
            deliveries = [
                Delivery(
                    *(name, records, time.time(), self._grace_s, name in came_online),
                    replies=replies.get(name, ()),
                )
                for name in station_ids[first : first + self._sink.stations_at_once]
                if (records := self._parse(arrivals[name])) or name in self._due_s or name in called
            ]
            if self._watch:  # first, as a notice must not wait for a store that fails
                self._watch.pass_on(deliveries)
            self._deliver(deliveries, arrivals)
            if self._stop.is_set() and first + self._sink.stations_at_once < len(station_ids):
                raise _Stopped
            self._listen(0)
            if time.monotonic() - self._noted_s > _NOTE_EVERY_S:
                self._save_notes()

    def _parse(self, arrivals: Sequence[tuple[str, Arrival]]) -> list[Record]:
        records = []
        for kind, arrival in arrivals:
            try:
                records.append(parse_record(kind, arrival.payload))
            except ValueError as error:
                self._set_aside(arrival, str(error))
                # Its seq has come, and asking for it again would bring the same.
                records += filter(None, [receipt_for(arrival.payload)])
        return records

    def _deliver(
        self, deliveries: Sequence[Delivery], arrivals: dict[str, list[tuple[str, Arrival]]]
    ) -> None:
        outcomes = self._persist(lambda: self._sink.write(deliveries)) if deliveries else []
        for delivery, outcome in zip(deliveries, outcomes, strict=True):
            station_id = delivery.station_id
            self._due_s.pop(station_id, None)
            if outcome.refusal:
                for _, arrival in arrivals[station_id]:
                    self._set_aside(arrival, outcome.refusal)
                continue
            if outcome.due_s is not None:
                self._due_s[station_id] = outcome.due_s
            if outcome.request:
                self._requests[station_id] = self._requests.get(station_id, {}) | outcome.request
            for errand in outcome.errands:
                publishing_as = self._second_cards.get(station_id, station_id)
                self._subscription.send_request(publishing_as, errand)
            if outcome.warning and not delivery.is_second_card:
                apart = "".join(f" The second is stored as {name}." for name in outcome.apart)
                log.warning("%s: %s%s", station_id, outcome.warning, apart)
            for record in outcome.clashing:
                topic, payload = topics.topic(station_id, record.kind), encode(record.payload)
                self._set_aside(Arrival(topic, payload, False), "this seq came with other levels")
            for name, records in outcome.apart.items():
                self._second_cards[name] = self._second_cards.get(station_id, station_id)
                second = replace(delivery, station_id=name, records=records, is_second_card=True)
                self._deliver([second], arrivals)
            count = sum(record.key is not None for record in delivery.records)
            count -= sum(r.key is not None for some in outcome.apart.values() for r in some)
            self._notes.record_count += count
            self.record_count += count
            if outcome.health:
                self._present(station_id, health_state=outcome.health.get("state"))
            if minutes := [r.time_s for r in delivery.records if r.kind == "minute"]:
                # One minute of a clock that ran ahead must not keep a station fresh for years.
                self._present(station_id, last_minute_s=min(max(minutes), time.time()))

    def _present(self, station_id: str, **columns: object) -> None:
        self._notes.presence.setdefault(station_id, {}).update(columns)

    def _set_aside(self, arrival: Arrival, reason: str) -> None:
        entry = SetAside(time.time(), arrival.topic[:300], reason[:500], arrival.payload)
        self._notes.set_aside.append(entry)
        del self._notes.set_aside[:-MAX_SET_ASIDE]
        self._notes.set_aside_count += 1
        self.set_aside_count += 1
        if time.monotonic() - self._warned_s > 10:
            self._warned_s = time.monotonic()
            log.warning("Set aside (%d so far) %r: %r", self.set_aside_count, entry.topic, reason)

    def _save_notes(self) -> None:
        def save() -> None:
            self._sink.note(self._notes)
            self._notes = Notes()

        if self._notes != Notes():
            self._persist(save)
        self._noted_s = time.monotonic()

    def _persist(self, write: Callable[[], _T]) -> _T:
        """Wait for as long as it takes: the broker and the stations keep what comes meanwhile."""
        trouble = None
        while True:
            try:
                result = write()
            except Unavailable as error:
                if str(error) != trouble:
                    log.error("Cannot store, and will keep trying: %s", error)
                trouble = str(error)
                self._listen(_RETRY_S)
                if self._stop.is_set():
                    raise _Stopped from None
            else:
                if trouble:
                    log.info("Storing again.")
                return result
