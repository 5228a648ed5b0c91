"""WebXi's HTTP requests and its data socket as one byte link, so that both can be captured.

What is written is `METHOD PATH` with a JSON body on the next line, or `STREAM PORT` to open the
data socket. Each read gives one piece, whose first byte tells its kind.
"""

import re
import select
import socket
from collections import deque
from dataclasses import replace
from http.client import HTTPConnection, HTTPException
from urllib.parse import quote

from drivers.base import Clock
from drivers.errors import DeviceLost
from drivers.transports import link
from drivers.transports.network import NetworkAddress

STREAM, BODY, STATUS = b"S", b"B", b"E"  # a reply is any number of BODY pieces and then its STATUS

_HEADERS = {"X-WebXi-Version": "1.0", "Content-Type": "application/json"}
_LONGEST_BODY, _LONGEST_PIECE = 8 << 20, 1 << 15
_SECRET = re.compile(
    rb'(?i)("\w{0,40}(?:pass|psk|secret|token|key)\w{0,40}"\s*:\s*)"(?:[^"\\]|\\.)*"'
)
# An error page may repeat the request.
_QUOTED_PASSWORD = re.compile(rb'(?i)(?<=password=)[^\s"&<\\]*')


class WebXiLink:
    """The password is added here, and secrets in replies are blanked, so no capture holds any."""

    def __init__(self, address: NetworkAddress, password: str | None, clock: Clock) -> None:
        self._address, self._password, self._clock = address, password, clock
        self._asking: HTTPConnection | None = None
        self._stream: socket.socket | None = None
        self._pieces: deque[bytes] = deque()
        self.name = str(address)
        self.time_s = clock()

    def write(self, data: bytes) -> None:
        head, _, body = data.partition(b"\n")
        method, path = head.decode().split(" ", 1)
        if method == "STREAM":
            self._stream = replace(self._address, scheme="tcp", port=int(path)).connect()
        else:
            self._request(method, path, body)
        self.time_s = self._clock()

    def _request(self, method: str, path: str, body: bytes) -> None:
        self._end_request()
        if self._password:
            path += f"{'&' if '?' in path else '?'}password={quote(self._password, safe='')}"
        self._asking = HTTPConnection(self._address.host, self._address.port)
        self._asking.sock = self._address.connect()
        try:
            self._asking.request(method, path, body or None, _HEADERS)
        except (OSError, HTTPException):
            raise self._address.broken() from None  # its text may quote the password

    def read(self) -> bytes:
        if not self._pieces:
            sockets = [each for each in (self._stream, self._asking and self._asking.sock) if each]
            ready = select.select(sockets, [], [], link.READ_WAIT_S)[0]
            if self._stream and self._stream in ready:
                self._pieces.append(STREAM + self._address.receive(self._stream))
            if self._asking and self._asking.sock in ready:
                self._take_reply(self._asking)
        self.time_s = self._clock()
        return self._pieces.popleft() if self._pieces else b""

    def _take_reply(self, asking: HTTPConnection) -> None:
        try:
            with asking.getresponse() as response:
                body = _SECRET.sub(rb'\1""', response.read(_LONGEST_BODY))
                body = _QUOTED_PASSWORD.sub(b"", body)
        except OSError as error:
            raise self._address.broken() from error
        except (HTTPException, ValueError) as error:
            raise DeviceLost.saying(
                "{address} does not answer as a WebXi meter. Check port", address=self._address
            ) from error
        finally:
            self._end_request()
        starts = range(0, len(body), _LONGEST_PIECE)
        self._pieces += [BODY + body[start : start + _LONGEST_PIECE] for start in starts]
        self._pieces.append(STATUS + b"%d" % response.status)

    def _end_request(self) -> None:
        if self._asking:
            self._asking.close()
        self._asking = None

    def close(self) -> None:
        self._end_request()
        if self._stream:
            self._stream.close()
