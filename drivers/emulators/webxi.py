"""A Brüel & Kjær 2245 with the Open Interface licence, and its two kinds of socket."""

import json
import re
import socket
import struct
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs, urlsplit

from drivers.emulators.device import ABOVE_A_DB, Device, Level
from drivers.emulators.network import TcpServer, accept, is_ready, listen

_TICKS_PER_S = 1 << 32
_EPOCH_S = 1_767_225_600
_SEQUENCES = {31: "LAeq", 32: "LCeq", 35: "LAFmax", 38: "LCpeak"}
_MOST_STREAMS = 2
_SLM = "/webxi/applications/slm"


class WebXi(Device):
    """`respond` answers its HTTP, and what it says unasked goes to its stream's socket."""

    def __init__(self, level_db: Level = 65.0) -> None:
        super().__init__(level_db)
        self.state = "Stopped"
        self.licensed = True
        self.password: str | None = None
        self.step_s = 1.0
        self.states_its_step = True
        self.invalid = False
        self.setup: dict[str, Any] = {
            "controlloggingmode": 0,
            "controlmeasurementtimecontrol": 0,
            "bblaeq": False,
            **{f"bbfreqweight{each}": each in "ac" for each in "abcz"},
        }
        self.setting_writes = 0
        self.streams: dict[str, dict[str, Any]] = {}
        self.stream_port = 0
        self.streamed: list[int] = []  # the sequences of the stream whose socket is open
        self._told_quality = 0

    def open_stream(self) -> None:
        self.streamed = [*self.streams.values()][-1]["Sequences"] if self.streams else []
        self._told_quality = 0

    def close_stream(self) -> None:
        if self.streamed and self.streams:
            self.streams.popitem()
        self.streamed = []

    def respond(self, method: str, target: str, value: Any) -> tuple[int, Any]:
        parts = urlsplit(target)
        path, query = parts.path.lower(), parse_qs(parts.query)
        if self.password and query.get("password") != [self.password]:
            return 401, {"Error": f"Wrong password in {target}"}
        if (method, path) == ("GET", "/webxi/device"):
            identity = {"SerialNumber": "100001", "Type": "-2245---", "TimeFamily": 32 << 24}
            return 200, identity | {"Version": {"Firmware": "1.0"}, "Password": self.password or ""}
        if not self.licensed:
            return 404, {"Error": "No such node"}
        if path.startswith("/webxi/streams"):
            return self._streams(method, path.split("/")[3:], value)
        if (method, path) == ("GET", "/webxi/sequences"):
            common = {"DataType": "Int16", "Scale": 0.01, "QualityId": 1}
            if self.states_its_step:
                common["PeriodTime"] = round(self.step_s * _TICKS_PER_S)
            leaves = {str(number): {"Name": name} | common for number, name in _SEQUENCES.items()}
            return 200, {"SLM": {"Logging": leaves}}
        if (method, path) == ("GET", f"{_SLM}/state"):
            return 200, self.state
        if (method, path) == ("PUT", _SLM) and query.get("Action") in (["Stop"], ["StartPause"]):
            toggled = "Paused" if self.state == "Running" else "Running"
            self.state = "Stopped" if query["Action"] == ["Stop"] else toggled
            self._take_integral()
            return 200, None
        if (name := path.removeprefix(f"{_SLM}/setup/")) in self.setup:
            return (200, self.setup[name]) if method == "GET" else self._set(name, value)
        self.misuse = [*self.misuse[-99:], f"{method} {path}".encode()]
        return 404, {"Error": "No such node"}

    def _set(self, name: str, value: Any) -> tuple[int, Any]:
        if self.state != "Stopped":
            return 403, {"Error": "Not allowed while measuring"}
        filters = sum(self.setup[f"bbfreqweight{each}"] for each in "abcz")
        if name.startswith("bbfreqweight") and value and filters >= 2:
            return 409, {"Error": "Too many weightings"}
        self.setting_writes += 1
        self.setup[name] = value
        return 200, None

    def _streams(self, method: str, names: list[str], value: Any) -> tuple[int, Any]:
        if method == "POST":
            free = [key for key in map(str, range(1, _MOST_STREAMS + 1)) if key not in self.streams]
            if not free or value["ConnectionType"] != "Socket":
                return 503, {"Error": "No stream is available"}
            self.streams[free[0]] = value
            return 201, {"URI": [f"/WebXi/Streams/{free[0]}"]}
        if not names:
            return 200, self.streams
        if names[0] not in self.streams:
            return 404, {"Error": "No such node"}
        if method == "DELETE":
            del self.streams[names[0]]
            return 200, None
        return 200, self.stream_port

    def _step(self) -> bytes:
        if self.state != "Running" or self._integral.duration_s < self.step_s:
            return b""
        step = self._take_integral()
        levels_db = {
            "LAeq": step.leq_db,
            "LCeq": step.leq_db + ABOVE_A_DB["C"],
            "LAFmax": step.max_db,
            "LCpeak": step.max_db + ABOVE_A_DB["C"] + 12,
        }
        blocks = [
            struct.pack("<hih", number, 2, round(100 * levels_db[name]))
            for number in self.streamed
            if self.setup[f"bbfreqweight{(name := _SEQUENCES[number])[1].lower()}"]
        ]
        if not (blocks and self.setup["controlloggingmode"] and self.setup["bblaeq"]):
            return b""
        sent, quality = b"", 2 * self.overload + 8 * self.invalid
        if quality != self._told_quality:
            self._told_quality = quality
            sent = self._message(2, struct.pack("<hhhhi", 1, 0, 1, quality, 0))
        return sent + self._message(1, struct.pack("<hBB", len(blocks), 0, 0) + b"".join(blocks))

    def _message(self, kind: int, content: bytes) -> bytes:
        ticks = _EPOCH_S * _TICKS_PER_S + round(self.elapsed_s * _TICKS_PER_S)
        return struct.pack("<2sHHHIQI", b"BK", 16, kind, 1, 0, ticks, len(content)) + content


class WebXiServer(TcpServer):
    """HTTP on the port, and the stream on a second one. It never waits, so time can be virtual."""

    scheme = "http"
    device: WebXi

    def plug(self) -> None:
        super().plug()
        self._stream_listener = listen()
        self._requests: dict[socket.socket, bytes] = {}
        self.device.stream_port = self._stream_listener.getsockname()[1]

    def unplug(self) -> None:
        if self._listener:
            for opened in (self._stream_listener, *self._requests):
                opened.close()
        super().unplug()

    def exchange(self, elapsed_s: float) -> bytes:
        said = self.device.advance(elapsed_s)
        if self._listener is None:
            return b""
        before = self._client
        self._hear(self._stream_listener)
        if self._client and self._client is not before:
            self.device.open_stream()
        while is_ready(self._listener):
            self._requests[accept(self._listener)] = b""
        for client in [each for each in self._requests if is_ready(each)]:
            is_over = True
            with suppress(OSError, ValueError, LookupError, TypeError):
                is_over = self._serve(client)
            if is_over:
                del self._requests[client]
                client.close()
        return b"" if self.silent else said

    def _serve(self, client: socket.socket) -> bool:
        """Returns whether the connection is done with."""
        if not (data := client.recv(4096)):
            return True
        self._requests[client] = (self._requests[client] + data)[:65536]
        head, is_whole, body = self._requests[client].partition(b"\r\n\r\n")
        length = re.search(rb"(?i)content-length: *(\d+)", head)
        if self.silent or not is_whole or len(body) < (int(length[1]) if length else 0):
            return False
        method, target, _ = head.decode().split(" ", 2)
        status, value = self.device.respond(method, target, json.loads(body) if body else None)
        text = "" if value is None else json.dumps(value)
        client.sendall(f"HTTP/1.1 {status} -\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode())
        return True

    def _hang_up(self) -> None:
        self.device.close_stream()
        super()._hang_up()
