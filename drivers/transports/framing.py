"""Lines and checksums that several protocols share."""

import re
from functools import reduce
from operator import xor

_LONGEST_LINE = 2048


class Lines:
    """Cuts a byte stream into lines. Empty and overlong ones are dropped."""

    def __init__(self, ends: bytes = b"\r\n") -> None:
        self._end = re.compile(b"[" + re.escape(ends) + b"]")
        self._rest = b""

    def drop_line(self) -> None:
        """Pass over everything up to the next line end."""
        self._rest = bytes(_LONGEST_LINE + 1)

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = self._end.split(self._rest + data)
        self._rest = rest[: _LONGEST_LINE + 1]
        return [line.decode("latin-1") for line in lines if 0 < len(line) <= _LONGEST_LINE]


def whole_lines(data: bytes) -> list[str]:
    return Lines().feed(data)


def xor_checksum(data: bytes) -> int:
    return reduce(xor, data, 0)


def crc16(data: bytes, start: int) -> int:
    """CRC-16 with the reflected polynomial A001: Modbus starts it at FFFF, Vaisala at 0."""
    crc = start
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc
