"""Sending requests to a station, and taking the replies in."""

import base64
import json
from collections.abc import Sequence
from dataclasses import replace

from drivers.errors import InputError
from drivers.message import Message
from drivers.times import format_time, parse_time
from station.collector.desk import Desk
from station.collector.sink import Delivery, Outcome
from station.mqtt.payloads import Payload
from station.mqtt.requests import Reply, digest_of
from station.store.clips import is_clip_name
from station.store.codec import MINUTE_US, to_us
from station.store.event_json import event_from_json
from station.store.fetched import LONGEST_ANSWER_US
from station.store.requests import DETAIL, Request, RequestKind, State

_OUT_AT_ONCE = 8
_FIRST_WAIT_S, _LONGEST_WAIT_S = 10.0, 600.0
_NEXT_PIECE_S = 30.0


def exchange(desk: Desk, delivery: Delivery, uid: str, outcome: Outcome) -> Outcome:
    """Adds the errands to the outcome. `uid` names the station's present database."""
    if delivery.came_online:
        desk.hurry_requests()
    if outcome.health and (parent_uid := outcome.health.get("parent_uid")):
        desk.reopen_decisions(parent_uid)
    turn = _Turn(desk, uid, delivery.now_s)
    turn.take(delivery.replies)
    errands, due_s = turn.due()
    times_s = [time_s for time_s in (due_s, outcome.due_s) if time_s is not None]
    return replace(outcome, errands=errands, due_s=min(times_s, default=None))


class _Turn:
    def __init__(self, desk: Desk, uid: str, now_s: float) -> None:
        self._desk, self._uid, self._now_s = desk, uid, now_s

    def take(self, replies: Sequence[Reply]) -> None:
        for reply in replies:
            request = self._desk.find_request(reply.id)
            if request is None or not request.is_open or reply.uid != self._uid:
                continue  # a repeat, or for another collector
            try:
                self._take(request, reply)
            except (ValueError, InputError) as error:
                answer = Message("The station's answer could not be kept: {}", str(error)[:500])
                self._finish(request, State.REFUSED, answer)

    def due(self) -> tuple[list[Payload], float | None]:
        """What is to be sent now, and when to look again."""
        payloads, times_s = [], []
        for request in self._desk.next_requests(_OUT_AT_ONCE) if self._uid else ():
            due_s = request.due_s
            # A wait longer than any that was set means that this machine's clock has stepped back.
            if not 0 < due_s - self._now_s <= _LONGEST_WAIT_S:
                wait_s = min(_FIRST_WAIT_S * 2 ** min(request.tries, 10), _LONGEST_WAIT_S)
                due_s = self._now_s + wait_s
                self._desk.note_sent(request.uid, due_s)
                payloads.append(self._payload(request))
            times_s.append(due_s)
        return payloads, min(times_s, default=None)

    def _payload(self, request: Request) -> Payload:
        payload: Payload = {"id": request.uid, "uid": self._uid, "kind": str(request.kind)}
        payload |= {"time": format_time(request.made_s), "author": request.author}
        if request.kind in DETAIL:
            payload["offset"] = self._desk.held_pieces(request.uid)[0]
        return payload | {"reason": request.reason} | request.content

    def _take(self, request: Request, reply: Reply) -> None:
        if reply.outcome == "piece" and request.kind in DETAIL:
            self._take_piece(request, reply)
        elif reply.outcome == "done" and request.kind is RequestKind.CORRECTION and not reply.event:
            raise ValueError("it lacks the event")
        elif request.kind is RequestKind.CORRECTION and reply.event:
            self._take_event(request, reply, reply.event)
        elif reply.outcome in (State.DONE, State.REFUSED):
            self._finish(request, State(reply.outcome), reply.message)

    def _take_event(self, request: Request, reply: Reply, text: str) -> None:
        """Taken or refused, the station's version is now the copy's."""
        record = json.loads(text) if text.count("[") + text.count("{") < 500 else None
        if not isinstance(record, dict) or record.get("id") != request.content["event"]:
            raise ValueError("it is about another event")
        event, held = event_from_json(record), self._desk.find_event(record["id"])
        is_older = held and held.revision > max(event.revision, request.content["revision"])
        if is_older and not request.progress:
            # The journal may have overtaken this reply. If a repeat is old too, that is all the
            # station has, as after a restore.
            self._desk.note_progress(replace(request, progress=0.5, due_s=0.0))
            return
        self._finish(request, State(reply.outcome), reply.message)
        if held:
            self._desk.put_event(event)

    def _take_piece(self, request: Request, reply: Reply) -> None:
        desk, data = self._desk, base64.b64decode(reply.data, validate=True)
        size, digest = desk.held_pieces(request.uid)
        if digest not in (None, reply.sha256):  # the station's data has changed meanwhile
            desk.drop_pieces(request.uid)
            size = 0
        is_next = reply.offset == size and self._is_as_asked(request, reply)
        if is_next and data:
            desk.add_piece(request.uid, size, reply.sha256, data)
            size += len(data)
            if size >= reply.size:
                self._take_whole(request, reply)
                return
        elif not (reply.pause and reply.offset > size and self._is_as_asked(request, reply)):
            return  # a repeat, or the pieces after a lost one
        if request.kind is RequestKind.CLIP:
            request = replace(request, progress=size / max(reply.size, size, 1))
        due_s = 0.0 if reply.pause else self._now_s + _NEXT_PIECE_S
        desk.note_progress(replace(request, due_s=due_s))

    @staticmethod
    def _is_as_asked(request: Request, reply: Reply) -> bool:
        return reply.start == request.content.get("start")

    def _take_whole(self, request: Request, reply: Reply) -> None:
        content = self._desk.joined_pieces(request.uid)
        self._desk.drop_pieces(request.uid)
        if digest_of(content) != reply.sha256:
            raise ValueError("its checksum is wrong")
        if request.kind is RequestKind.CLIP:
            self._take_clip(request, content)
        else:
            self._take_seconds(request, reply, content)

    def _take_clip(self, request: Request, content: bytes) -> None:
        event = self._desk.find_event(request.content["event"])
        name = event.clip if event else None
        if not name or not is_clip_name(name) or not content.startswith(b"fLaC"):
            raise ValueError("it is no clip of this event")
        self._desk.put_clip(name, content)
        self._finish(request, State.DONE)

    def _take_seconds(self, request: Request, reply: Reply, content: bytes) -> None:
        assert request.span
        first_s, last_s = request.span
        start_us, end_us = (to_us(parse_time(t or "", None)) for t in (reply.start, reply.end))
        if end_us % MINUTE_US or not start_us < end_us <= start_us + LONGEST_ANSWER_US:
            raise ValueError("its minutes are not those that were asked for")
        self._desk.put_seconds(start_us, end_us, content)
        if end_us < to_us(last_s):
            rest = request.content | {"start": format_time(end_us / 1e6)}
            share = (end_us / 1e6 - first_s) / (last_s - first_s)
            request = replace(request, content=rest, progress=share, due_s=0.0)
            self._desk.note_progress(request)
        else:
            self._finish(request, State.DONE)

    def _finish(self, request: Request, state: State, answer: str = "") -> None:
        self._desk.finish_request(request, state, answer, self._uid)
