"""The lines that a Rion NL meter sends."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.meters.levels import plausible, range_flags
from drivers.transports.framing import whole_lines
from dsp.intervals import Flag

COUNTER_PERIOD = 600
_FIELD = re.compile(r" *(?:-?\d{1,3}(?:\.\d)?|-[-. ]*) *")
# Where overload stands in a DOD line, by its number of fields; under range follows it.
_DISPLAY_OVERLOAD_AT = {14: 12, 64: 14}


@dataclass(frozen=True)
class Reply:
    code: int
    text: str = ""


@dataclass(frozen=True)
class Tick:
    """One line of the stream: the main channel's 100 ms."""

    counter: int
    lp_db: float
    leq_db: float | None
    max_db: float | None
    min_db: float | None
    flags: Flag


def result_code(line: str) -> int | None:
    found = re.search(r"R[+-](\d{4})\s*\Z", line, re.ASCII)
    return int(found[1]) if found else None


def parse_reply(received: bytes, is_query: bool) -> Reply | None:
    lines = [line.lstrip("$") for line in whole_lines(received)]
    for index, line in enumerate(lines):
        if (code := result_code(line)) is None:
            continue
        if code or not is_query:
            return Reply(code)
        if index + 1 < len(lines) and re.fullmatch("[ -~]+", lines[index + 1]):
            return Reply(0, lines[index + 1].strip())
    return None


def _fields(line: str) -> list[str]:
    fields = line.lstrip("$").split(",")
    is_clean = line.isascii() and all(_FIELD.fullmatch(field) for field in fields)
    return [field.strip() for field in fields] if is_clean else []


def _level(field: str) -> float | None:
    level_db = float(field) if re.fullmatch(r"\d+\.\d", field) else None
    return level_db if plausible(level_db) else None


def parse_tick(line: str) -> Tick | None:
    """Nine fields on an NL-42/52. An NL-43/53 has the same ones first, then other channels."""
    fields = _fields(line)
    if not (len(fields) in (9, 17, 25) or len(fields) >= 33) or not fields[0].isdigit():
        return None
    lp_db, leq_db, max_db, min_db = map(_level, fields[1:5])
    if lp_db is None or not 1 <= int(fields[0]) <= COUNTER_PERIOD:
        return None
    flags = range_flags(fields[7] == "1", fields[8] == "1")
    return Tick(int(fields[0]), lp_db, leq_db, max_db, min_db, flags)


def parse_display(line: str) -> tuple[float, Flag] | None:
    """The present level of a DOD line. Its Leq runs from the start, and is of no use."""
    fields = _fields(line)
    at = _DISPLAY_OVERLOAD_AT.get(min(len(fields), 64))
    if at is None or (level_db := _level(fields[0])) is None:
        return None
    return level_db, range_flags(fields[at] == "1", fields[at + 1] == "1")


class OwnValuesCheck:
    """Tells if a tick's Leq covers its own 100 ms, which the manual's pages do not promise.

    Values that run from the start of the measurement give themselves away: their maximum never
    falls and their minimum never rises, although the present level moves or stands apart.
    """

    def __init__(self) -> None:
        self._last: Tick | None = None
        self._lowest_db = self._highest_db = 0.0
        self._suspects = 0
        self._cumulative = False

    def holds_for(self, ticks: Sequence[Tick]) -> bool:
        renewals = 0
        for tick in ticks:
            if tick.leq_db is None or tick.max_db is None:
                return False
            last, self._last = self._last, tick
            fell = last is None or tick.max_db < (last.max_db or 0)
            if fell or (last and tick.min_db and last.min_db and tick.min_db > last.min_db):
                renewals += 1
                self._lowest_db, self._highest_db, self._suspects = tick.lp_db, tick.lp_db, 0
            self._lowest_db = min(self._lowest_db, tick.lp_db)
            self._highest_db = max(self._highest_db, tick.lp_db)
            # With no minimum to watch, a steadily rising level would look the same.
            moved_db = self._highest_db - (self._lowest_db if tick.min_db else tick.lp_db)
            is_wide = tick.min_db is not None and tick.max_db - tick.min_db > 6
            stands_apart = is_wide and abs(tick.leq_db - tick.lp_db) > 1
            self._suspects += moved_db > 1 or stands_apart
            self._cumulative |= self._suspects >= 3  # a step in the sound explains one or two
        if renewals >= 3:  # a new measurement renews running values too, but only once
            self._cumulative = False
        return not self._cumulative
