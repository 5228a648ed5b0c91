"""What each maker's files need beyond a plain table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import islice, pairwise

from drivers.errors import InputError
from drivers.logs.header import Header
from drivers.tables import Sheet, read_rows
from drivers.tables.cells import cell_number, is_number
from drivers.times import find_zone


@dataclass(frozen=True)
class Vendor:
    format: str = "table"
    model: str | None = None
    serial_number: str | None = None
    firmware: str | None = None
    accuracy_class: int | None = None
    zone: tzinfo | None = None
    stamps_end: bool = False
    step_s: float | None = None
    start_clock_s: float | None = None  # the first row may be shorter than the step
    has_running_levels: bool = False  # only the columns marked _dt are the interval's own
    has_sections: bool = False  # a line with # ends the rows; a summary shaped like them follows
    writes_changes_only: bool = False  # a level holds until the next row
    leq_db: float | None = None  # the meter's own LAeq of the whole measurement
    band_quantity: str = ""  # of bands headed by their frequency alone
    aggregate: str = ""  # the function by which a database made each row of many, such as mean
    # Extremes known only for the whole measurement: quantity, level, and the clock's time of it.
    extremes: list[tuple[str, float, float]] = field(default_factory=list)


def recognise(sheet: Sheet, book: Sequence[Sheet], header: Header) -> Vendor:
    title = "\n".join("\t".join(cells) for cells in header.title)
    names = {heading.strip().lower() for heading in header.headings}
    has_own_levels = any(re.match(r"l\w+_dt\b", name) for name in names)
    if re.search(r"^XL2 .*(Logging|Reporting)", title, re.I | re.M) or (
        has_own_levels and "timer" in {name.split(" ")[0] for name in names}
    ):
        return _nti_xl2(title, is_log=has_own_levels or "logging" in title.lower())
    if "record type" in names:
        return _larson_davis(sheet, book)
    if "markers" in names and (found := re.search(r"\((\d+)-\d\).*\tProfile", title)):
        return Vendor("Norsonic profile", "Norsonic", found[1])
    if any(re.fullmatch(r"leq db ?-[acz].*", name) for name in names) and title:
        return Vendor("Convergence Instruments log", "Convergence Instruments")
    if {"date", "time"} <= names and ({"laeqi", "lzpeak"} <= names or {"6.3hz", "1khz"} <= names):
        return Vendor("Cirrus export", "Cirrus")
    if {"entity_id", "state"} <= names:
        return Vendor("Home Assistant history", writes_changes_only=True)
    if {"_time", "_value"} <= names:
        return _influx(header)
    if {"sensor_id", "sensor_type", "location", "timestamp", "noise_laeq"} <= names:
        return Vendor("Sensor.Community archive", zone=UTC)
    return Vendor()


def _influx(header: Header) -> Vendor:
    """The query builder names its result after the function, and stamps windows at their end."""
    row = dict(zip(header.headings, header.sample[0], strict=False))
    defaults = [
        cells[1]
        for cells in (*header.title, header.cells)
        if cells[:1] == ["#default"] and cells[1:]
    ]
    result = row.get("result") or "".join(defaults[:1])
    if result not in ("mean", "median", "max", "min", "first", "last"):
        return Vendor("InfluxDB export")
    return Vendor(
        "InfluxDB export", stamps_end=row.get("_time") != row.get("_start"), aggregate=result
    )


def _nti_xl2(title: str, is_log: bool) -> Vendor:
    def find(pattern: str) -> str | None:
        found = re.search(pattern, title, re.IGNORECASE)
        return found[1] if found else None

    zone = find(r"Time Zone:\s*(UTC[+-]\d\d:\d\d)")
    step = find(r"Log-Interval:\s*(\d+:\d\d:\d\d(?:[.,]\d+)?)")
    start = find(r"Start:\s*(\d{4}-\d\d-\d\d,?\s+\d\d:\d\d:\d\d)")
    return Vendor(
        f"NTi XL2 {'log' if is_log else 'report'}",
        "NTi Audio XL2",
        find(r"XL2,?\s+SNo\. ([\w-]+)"),
        find(r"FW([\d.]+)"),
        1 if "Type Approved" in title or "M2230" in title else None,
        zone=find_zone(zone) if zone else None,
        stamps_end=is_log,
        step_s=parse_duration(step.replace(",", ".")) if step else None,
        start_clock_s=_clock_s(start or ""),
        has_running_levels=is_log,
        has_sections=True,
        band_quantity=find(r"# RTA.*Results\s+(L\w+)") or "",
    )


def parse_duration(text: str) -> float:
    """Seconds from a number or from hh:mm:ss. Raises ValueError."""
    if found := re.fullmatch(r"(\d+)d (.+)", text.strip()):
        return 86_400 * int(found[1]) + parse_duration(found[2])
    text = re.sub(r"(?i) *hh:mm:ss$", "", text.strip("() "))
    if re.fullmatch(r"\d+:\d\d\.\d+", text):  # with a fraction, it cannot be hours and minutes
        text = f"0:{text}"
    parts = [cell_number(part) for part in text.split(":")]
    if len(parts) not in (1, 3) or None in parts:
        raise ValueError(f"{text!r} is not a duration")
    return sum((part or 0.0) * 60.0**place for place, part in enumerate(reversed(parts)))


def _clock_s(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(" ".join(text.replace(",", " ").split()))
    except ValueError:
        return None
    return moment.replace(tzinfo=UTC).timestamp()


def _larson_davis(sheet: Sheet, book: Sequence[Sheet]) -> Vendor:
    rows = _summary_rows(sheet, book)
    meter = next((cells for cells in rows if cells[0] == "Meter" and len(cells) > 2), None)
    extremes = []
    for cells, below in pairwise(rows):
        # The columns are A, C and Z, and the row below has the times.
        name = re.fullmatch("L[?ω]([FSI]max|Fmin)", cells[0])
        clock_s = _clock_s(below[1]) if name and min(len(cells), len(below)) > 1 else None
        if name and clock_s and is_number(cells[1]):
            extremes.append((f"LA{name[1]}", cell_number(cells[1]) or 0.0, clock_s))
    totals = [cells[1] for cells in rows if re.fullmatch("L[?ωA]eq", cells[0]) and cells[1:]]
    return Vendor(
        "Larson Davis time history",
        f"Larson Davis {meter[1]}" if meter else "Larson Davis",
        meter[2] if meter else None,
        leq_db=cell_number(totals[0]) if totals and is_number(totals[0]) else None,
        extremes=extremes,
    )


def _summary_rows(sheet: Sheet, book: Sequence[Sheet]) -> list[list[str]]:
    """The Summary sheet, or the CSV that the maker's software writes for it."""
    summary = next((other for other in book if other.name == "Summary"), None)
    beside = sheet.path.with_name(sheet.path.name.replace("_Time History", "_Summary"))
    try:
        if summary or (beside != sheet.path and beside.is_file()):
            rows = summary.rows() if summary else read_rows(beside)
            return [[cell.strip() for cell in cells] for _, cells in islice(rows, 200)]
    except InputError:
        pass  # the time history stands without it
    return []
