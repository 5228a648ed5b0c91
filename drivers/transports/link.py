"""A byte link to a device, and the conversation that a driver holds over it."""

import math
from collections.abc import Callable, Iterable
from threading import Event
from typing import Protocol, TypeVar

T = TypeVar("T")

# The longest that one read waits. It bounds the error of every time stamp.
READ_WAIT_S = 0.025
# After a stop, an exchange under way gets this long to bring in its last interval.
_STOP_GRACE_S = 0.7


class Link(Protocol):
    """Every method but `close` raises DeviceLost when the device has gone."""

    name: str
    # When the last read or write ended. Drivers read no other clock, so a replay keeps its times.
    time_s: float

    def read(self) -> bytes:
        """All that has arrived, after waiting at most READ_WAIT_S for the first byte."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Ended(Exception):
    """The station is stopping, or a replay has run out."""


class Wire:
    """Waiting, asking and stopping, the same for every driver."""

    def __init__(self, link: Link, stop: Event) -> None:
        self._link = link
        self._stop = stop
        self._stopped_s: float | None = None
        self.asked_s = link.time_s  # when the last request was sent
        self.heard_s = math.inf  # when the last bytes of its reply came, if any did

    @property
    def name(self) -> str:
        return self._link.name

    @property
    def now_s(self) -> float:
        return self._link.time_s

    @property
    def stopping(self) -> bool:
        return self._stop.is_set()

    def read(self) -> bytes:
        if self.stopping:
            if self._stopped_s is None:
                self._stopped_s = self.now_s
            if self.now_s - self._stopped_s > _STOP_GRACE_S:
                raise Ended
        return self._link.read()

    def write(self, data: bytes) -> None:
        self._link.write(data)

    def idle_until(self, time_s: float) -> None:
        """Throw away what arrives until then, or until the station stops."""
        self.read()
        while self.now_s < time_s and not self.stopping:
            self.read()

    def idle_to_next(self, step_s: float) -> None:
        """Idle until the clock next shows a whole number of steps."""
        self.idle_until((self.now_s // step_s + 1) * step_s)

    def ask(
        self,
        request: bytes,
        parse: Callable[[bytes], T | None],
        timeout_s: float,
        quiet_s: float = math.inf,
    ) -> T | None:
        """Send a request, and give `parse` all that has come since until it finds the reply.

        A reply that has begun and then pauses for `quiet_s` is given up as damaged.
        """
        self.read()  # a late reply to an earlier request must not pass for this one's
        self.write(request)
        self.asked_s = self.now_s
        self.heard_s = math.inf
        received = b""
        while self.now_s < min(self.asked_s + timeout_s, self.heard_s + quiet_s):
            if data := self.read():
                self.heard_s = self.now_s
                received = (received + data)[-8192:]
                if (reply := parse(received)) is not None:
                    return reply
        return None


def first(items: Iterable[T]) -> T | None:
    return next(iter(items), None)
