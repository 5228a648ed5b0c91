"""What each maker's files need beyond a plain table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import islice, pairwise

from drivers.errors import InputError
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
    has_running_levels: bool = False  # only the columns marked _dt are the interval's own
    ends_at_comment: bool = False  # a summary follows the rows, shaped like them
    band_quantity: str = ""  # of bands headed by their frequency alone
    # Extremes known only for the whole measurement: quantity, level, and the clock's time of it.
    extremes: list[tuple[str, float, float]] = field(default_factory=list)


def recognise(
    sheet: Sheet, book: Sequence[Sheet], preamble: list[list[str]], headings: list[str]
) -> Vendor:
    title = "\n".join("\t".join(cells) for cells in preamble)
    names = {heading.strip().lower() for heading in headings}
    if title.startswith("XL2"):
        return _nti_xl2(title)
    if "record type" in names:
        return _larson_davis(sheet, book)
    if "markers" in names and (found := re.search(r"\((\d+)-\d\).*\tProfile", title)):
        return Vendor("Norsonic profile", "Norsonic", found[1])
    if any(re.fullmatch(r"leq db ?-[acz]", name) for name in names) and title:
        return Vendor("Convergence Instruments log", "Convergence Instruments")
    if {"date", "time"} <= names and ({"laeqi", "lzpeak"} <= names or {"6.3hz", "1khz"} <= names):
        return Vendor("Cirrus export", "Cirrus")
    return Vendor()


def _nti_xl2(title: str) -> Vendor:
    def find(pattern: str) -> str | None:
        found = re.search(pattern, title)
        return found[1] if found else None

    zone, step = find(r"Time Zone:\s*(UTC[+-]\d\d:\d\d)"), find(r"Log-Interval:\s*([\d:.]+)")
    is_log = "Logging" in title.partition("\n")[0]
    return Vendor(
        f"NTi XL2 {'log' if is_log else 'report'}",
        "NTi Audio XL2",
        find(r"XL2, SNo\. ([\w-]+)"),
        find(r"FW([\d.]+)"),
        1 if "Type Approved" in title or "M2230" in title else None,
        zone=find_zone(zone) if zone else None,
        stamps_end=is_log,
        step_s=parse_duration(step) if step else None,
        has_running_levels=is_log,
        ends_at_comment=True,
        band_quantity=find(r"# RTA.*Results +(L\w+)") or "",
    )


def parse_duration(text: str) -> float:
    """Seconds from a number or from hh:mm:ss. Raises ValueError."""
    parts = [cell_number(part) for part in text.split(":")]
    if len(parts) not in (1, 3) or None in parts:
        raise ValueError(f"{text!r} is not a duration")
    return sum((part or 0.0) * 60.0**place for place, part in enumerate(reversed(parts)))


def _larson_davis(sheet: Sheet, book: Sequence[Sheet]) -> Vendor:
    rows = _summary_rows(sheet, book)
    meter = next((cells for cells in rows if cells[0] == "Meter" and len(cells) > 2), None)
    extremes = []
    for cells, below in pairwise(rows):
        # The columns are A, C and Z, and the row below has the times.
        name = re.fullmatch("L[?ω]([FSI]max|Fmin)", cells[0])
        if name and min(len(cells), len(below)) > 1:
            time = re.fullmatch(r"(\d{4})-(\d\d)-(\d\d) +(\d\d):(\d\d):(\d\d)", below[1])
            if time and is_number(cells[1]):
                year, month, day, hour, minute, second = map(int, time.groups())
                clock_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
                extremes.append((f"LA{name[1]}", cell_number(cells[1]) or 0.0, clock_s))
    return Vendor(
        "Larson Davis time history",
        f"Larson Davis {meter[1]}" if meter else "Larson Davis",
        meter[2] if meter else None,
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
