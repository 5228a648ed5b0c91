"""The collector's end of the broker: a persistent session whose messages it acknowledges itself.

paho runs on the caller's thread. An acknowledgement can then never slip onto a later
connection, where its packet id may stand for a message that is not stored yet.
"""

import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from drivers import broker_client
from drivers.broker import BrokerSettings
from drivers.errors import InputError
from station.mqtt import topics
from station.mqtt.payloads import encode
from station.mqtt.records import JOURNAL_KINDS, MAX_PAYLOAD_BYTES

log = logging.getLogger(__name__)

# Unacknowledged messages that the broker may send. Opening a station's file costs as much as
# storing dozens of minutes, so under load a batch must hold many from each station.
_WINDOW = 60_000
_MAX_HELD_BYTES = 128 << 20  # for a broker that sends past the window, as Mosquitto 2.0.11 does
_LONGEST_READ_S = 1.0
_RECONNECT_S = 1.0
_WRONG_SETTINGS = (132, 133, 134, 135)  # protocol version, client id, password, authorisation


class Arrival(NamedTuple):
    topic: str
    payload: bytes  # cut to one byte over the limit
    retained: bool


class _Receipt(NamedTuple):
    connection: int
    packet_id: int
    qos: int
    size: int


def _filters(group: str | None, live: bool) -> list[str]:
    if live and not group:
        return [f"{topics.ROOT}/#"]
    # Retained messages never reach a shared subscription, so every collector takes those itself.
    share = f"$share/{group}/" if group else ""
    return [topics.topic("+", kind) for kind in (topics.STATUS, topics.HEALTH, topics.REPLY)] + [
        share + topics.topic("+", kind) for kind in (*JOURNAL_KINDS, *[topics.LIVE] * live)
    ]


class Subscription:
    def __init__(
        self, settings: BrokerSettings, client_id: str, *, group: str | None, live: bool
    ) -> None:
        self.group = group
        self._settings = settings
        self._wanted = _filters(group, live)
        self._client = broker_client.build_client(
            settings, client_id, persistent=True, manual_ack=True
        )
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._client.on_publish = self._on_publish
        self._was_denied = False
        self._arrivals: list[Arrival] = []
        self._receipts: list[_Receipt] = []
        self._connection = self._held_bytes = 0
        self._open = self._ever_connected = False
        self._next_try_s = 0.0
        self._trouble: str | None = None
        self._refusal: ReasonCode | None = None

    @property
    def connected(self) -> bool:
        return self._open

    def read(self, seconds: float) -> list[Arrival]:
        """What comes within `seconds`, and whatever more is already waiting."""
        start_s = time.monotonic()
        while (waited_s := time.monotonic() - start_s) < seconds + _LONGEST_READ_S:
            left_s, count = max(seconds - waited_s, 0.0), len(self._arrivals)
            if self._held_bytes > _MAX_HELD_BYTES or not self._connected():
                time.sleep(min(left_s, 0.1))
            elif self._client.loop(left_s):
                self._drop()
            if not left_s and len(self._arrivals) == count:
                break
        arrivals, self._arrivals = self._arrivals, []
        return arrivals

    def take_unacknowledged(self) -> list[_Receipt]:
        """Receipts for all that `read` has returned."""
        receipts, self._receipts = self._receipts, []
        return receipts

    def acknowledge(self, receipts: Sequence[_Receipt]) -> None:
        for receipt in receipts:
            self._held_bytes -= receipt.size
            current = self._open and receipt.connection == self._connection
            if current and self._client.ack(receipt.packet_id, receipt.qos):
                self._drop()

    def ask(self, station_id: str, request: Mapping[str, Any]) -> None:
        # QoS 0: a request that is lost is made again, and a queued one would only go stale.
        if self._open:
            self._client.publish(topics.topic(station_id, topics.RESEND), encode(request))

    def send_request(self, station_id: str, request: Mapping[str, Any]) -> None:
        # QoS 1, only to hear if the broker denies it: the station's reply is what counts.
        if self._open:
            self._client.publish(topics.topic(station_id, topics.REQUEST), encode(request), qos=1)

    def close(self) -> None:
        self._client.disconnect()
        deadline_s = time.monotonic() + 5
        while self._client.want_write() and time.monotonic() < deadline_s:
            if self._client.loop(0.1):
                break

    def _connected(self) -> bool:
        if not self._open and time.monotonic() >= self._next_try_s:
            self._connection += 1
            try:
                broker_client.connect(
                    self._client, self._settings, persistent=True, receive_maximum=_WINDOW
                )
                self._open = True
            except OSError as error:
                self._drop(broker_client.explain(error))
        return self._open

    def _drop(self, cause: str | None = None) -> None:
        self._open, self._next_try_s = False, time.monotonic() + _RECONNECT_S
        refusal, self._refusal = self._refusal, None
        if refusal:
            cause = broker_client.explain(refusal)
            if not self._ever_connected and refusal.value in _WRONG_SETTINGS:
                raise InputError(f"{self._settings.address}: {cause}.")
        elif not cause:
            cause = "the connection was lost" if self._ever_connected else broker_client.NO_ANSWER
        if cause != self._trouble:
            log.warning("%s: %s. Trying again.", self._settings.address, cause)
        self._trouble = cause

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = reason
            return
        self._ever_connected, self._trouble = True, None
        # The session remembers the filters of a run with other options.
        others = {*_filters(None, True), *_filters(None, False), *_filters(self.group, True)}
        client.subscribe([(name, 1) for name in self._wanted])
        client.unsubscribe(sorted(others - {*self._wanted}))

    def _on_subscribe(
        self, _: Client, __: Any, ___: int, reasons: list[ReasonCode], ____: Any
    ) -> None:
        if refused := [reason for reason in reasons if reason.is_failure]:
            raise InputError(
                f"{self._settings.address} refused the subscription ({refused[0]}). "
                f"Let this user read {topics.ROOT}/#."
            )
        log.info("Collecting from %s", self._settings.address)

    def _on_publish(self, _: Client, __: Any, ___: int, reason: ReasonCode, ____: Any) -> None:
        if reason.is_failure and not self._was_denied:
            self._was_denied, name = True, topics.topic("+", topics.REQUEST)
            log.warning("The broker denies %s (%s). Allow it in the access list.", name, reason)

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "(not UTF-8)"
        payload = bytes(message.payload[: MAX_PAYLOAD_BYTES + 1])
        size = len(payload) + len(topic) + 300  # with what Python adds
        self._held_bytes += size
        self._arrivals.append(Arrival(topic, payload, bool(message.retain)))
        self._receipts.append(_Receipt(self._connection, message.mid, message.qos, size))
