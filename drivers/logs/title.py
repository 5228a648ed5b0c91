"""What the lines above a log's header say about its rows."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise
from typing import TypeVar

from drivers.logs.columns import level_of
from drivers.logs.stamps import Spelling, spelling_of, split_stamp
from drivers.logs.steps import LONGEST_STEP_S, SHORTEST_STEP_S
from drivers.logs.vendors import parse_duration
from drivers.recording import DateOrder
from drivers.tables.cells import cell_number, is_number
from drivers.times import find_zone

_Value = TypeVar("_Value")

_WEIGHTING = re.compile(
    r"(?:weight(?:ing)?|filter|коррекция|bewertung|pondération|ponderaci[oó]n|ponderazione|weging)"
    r"\W+(?:db ?\(?)?([acz]|lin|flat)\b"
    r"|^\W*(?:units?\W+)?db ?\(?([acz])\)?$|\b([acz])[- ]weight"
    r"|range\W+\d+ ?[-–~] ?\d+ ?db ?\(?([acz])\b"
)
_SPEED = re.compile(
    r"(?:weight(?:ing)?|response|detector|характеристика|bewertung)\W+(fast|slow|impulse|[fsi])\b"
)
_OF_BANDS = re.compile(r"oct|rta|oba|spectr|band|окт|спектр")
_STAMP = re.compile(
    r"(?<![\w./-])(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d\d?\.? [^\W\d]+\.? \d{4})(?![\d./-])"
    r"(?:[T, ]+(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?:Z|[+-]\d\d:\d\d)?))?"
)
_OTHER_DATE = re.compile(
    r"export|print|creat|generat|saved|calib|cal\b|version|firmware|valid|due|download|report"
    r"|экспорт|поверк|калибр|печат|создан|протокол|выгруз"
)
_START = re.compile(r"start|begin|logging on|from|начал")
_END = re.compile(r"\b(end|stop|to)\b|конец|оконч")
_STEP = re.compile(
    r"(?:interval|step|sampl\w* ?(?P<rate>rate)|sampl\w* ?(?:time|period)|log\w* period"
    r"|шаг|интервал)"
    r"(?: ?[(\[](?P<unit_before>\w+)[)\]])?[\s:=\]]+"
    r"(?P<size>\d+:\d\d:\d\d(?:\.\d+)?|\d+(?:[.,]\d+)?)"
    r"(?![\d:/.-]) ?(?P<unit>[^\W\d]*)"
)
_UNITS_S = {
    "ms|мс|milli.*": 0.001,
    "s|sec.*|с|сек.*|": 1,
    "m|min.*|мин.*": 60,
    "h|hours?|ч.*": 3600,
}


@dataclass(frozen=True)
class Title:
    weighting: str | None = None
    band_weighting: str | None = None
    start: str | None = None  # a date, with or without a time
    end: str | None = None
    date_order: DateOrder | None = None
    zone: tzinfo | None = None
    step_s: float | None = None
    leq_db: float | None = None  # the meter's own LAeq of the whole measurement
    speed: str | None = None  # the time weighting: F, S or I
    weightings_differ: bool = False


def read_title(rows: list[list[str]], headings: list[str]) -> Title:
    """Only what it says once, or always alike."""
    lines = [" ".join(cell.strip() for cell in cells if cell.strip())[:300] for cells in rows]
    # A name in brackets heads the line below it.
    lines = [
        f"{above} {line}" if re.fullmatch(r"\[.*\]", above) else line
        for above, line in pairwise(["", *lines])
    ]
    lower = [line.lower() for line in lines]
    weightings: dict[bool, set[str]] = {False: set(), True: set()}
    for line in lower:
        if (found := _WEIGHTING.search(line)) and not re.search("peak|пик", line):
            letter = next(filter(None, found.groups())).upper()
            weightings[bool(_OF_BANDS.search(line))].add(letter if len(letter) == 1 else "Z")
    orders = set(
        re.findall(r"\b(dd\Wmm\Wyy|mm\Wdd\Wyy|yy\Wmm\Wdd)", " ".join(lower + headings).lower())
    )
    order: dict[str, DateOrder] = {"d": "dmy", "m": "mdy", "y": "ymd"}
    start, end = _start_and_end(lines)
    speeds = (_SPEED.search(line) for line in lower if not _OF_BANDS.search(line))
    return Title(
        _only(weightings[False]),
        _only(weightings[True]),
        start,
        end,
        _only({order[text[0]] for text in orders}),
        _only({zone for line in lines if (zone := _zone(line))}),
        _only({step_s for line in lower if (step_s := _step_s(line))}),
        _only({level_db for cells in rows if (level_db := _leq_db(cells))}),
        _only({found[1][0].upper() for found in speeds if found}),
        len(weightings[False]) > 1,
    )


def _only(values: set[_Value]) -> _Value | None:
    return next(iter(values)) if len(values) == 1 else None


def _start_and_end(lines: list[str]) -> tuple[str | None, str | None]:
    starts, ends, others, clocks = (set[str]() for _ in range(4))
    for line in lines:
        at = 0
        for found in _STAMP.finditer(line):
            label, at = line[at : found.start()].lower(), found.end()
            text = f"{found[1]} {found[3] or ''}".strip()
            if spelling_of(text) is Spelling.CALENDAR and not _OTHER_DATE.search(label):
                kind = starts if _START.search(label) else ends if _END.search(label) else others
                kind.add(text)
        clock = re.fullmatch(r"(\D*)(\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?)", line)
        if clock and _START.search(clock[1].lower()):
            clocks.add(clock[2])
    start = _only(starts or others)
    if start and not split_stamp(start)[1] and len(clocks) == 1:
        start = f"{start} {clocks.pop()}"
    return start, _only(ends)


def _zone(line: str) -> tzinfo | None:
    found = re.search(
        r"(?i:time ?zone|часовой пояс|time(?:stamp)?s?(?: are| is| given| in)+)\W+"
        r"((?:UTC|GMT)(?: ?[+-][\d:]+)?|\w+/[\w/]+)",
        line,
    )
    with suppress(ValueError):
        return find_zone(found[1]) if found else None
    return None


def _step_s(line: str) -> float | None:
    if not (found := _STEP.search(line)):
        return None
    unit = found["unit_before"] or found["unit"]
    try:
        size = parse_duration(found["size"])
    except ValueError:
        return None
    if unit == "hz" and size:
        step_s = 1 / size
    elif found["rate"] and not unit and size != 1:
        return None  # seconds for some makers, and hertz for others
    else:
        factor = next((s for names, s in _UNITS_S.items() if re.fullmatch(names, unit)), 0)
        step_s = size if ":" in found["size"] else size * factor
    return step_s if SHORTEST_STEP_S <= step_s <= LONGEST_STEP_S else None


def _leq_db(cells: list[str]) -> float | None:
    filled = [text for cell in cells for part in re.split("[:=]", cell) if (text := part.strip())]
    level = level_of(filled[0]) if len(filled) in (2, 3) and is_number(filled[1]) else None
    is_leq = level and level.quantity == "LAeq" and not level.is_sampled
    return cell_number(filled[1]) if is_leq else None
