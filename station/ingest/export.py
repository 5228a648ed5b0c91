"""Stored levels and events as tables, written as a stream."""

import csv
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from drivers.errors import InputError
from drivers.times import format_time
from dsp.arrays import Floats
from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ, band_name
from dsp.events import Event, Kind
from dsp.intervals import QUANTITIES, Intervals, flag_names
from station.core.files import replacing
from station.ingest.transfer import Progress
from station.report.spreadsheet import csv_text, text_cell
from station.store.codec import MINUTE_US
from station.store.database import Store
from station.store.event_json import event_json, levels_text
from station.store.events import read_events
from station.store.exclusions import read_exclusions
from station.store.intervals import (
    TimeSpan,
    bare_minutes,
    extent,
    extent_within,
    interval_batches,
)
from station.store.minutes import merged_ranges, minute_batches
from station.store.summary import summarise
from station.store.units import counted_units

STEPS_S = {"minute": 60, "quarter-hour": 900, "hour": 3600}
FORMATS = (".csv", ".xlsx", ".json")
_MAX_XLSX_ROWS = 1_048_575
_SPANS_AT_ONCE = 5000
_DAY_US = 1440 * MINUTE_US


@dataclass(frozen=True)
class Export:
    name: str
    columns: list[str]
    rows: Iterable[Iterable[Any]]


def export_levels(
    store: Store,
    span: TimeSpan,
    zone: tzinfo | None,
    step: str | None = None,
    bands: bool = False,
    progress: Progress = lambda _: None,
) -> Export:
    """Without a step, the finest rows there are; excluded ones are marked and not left out.

    It holds no snapshot between batches, which would keep a station's log from being folded in.
    """
    with store.snapshot():
        start_s, end_s = extent_within(store, span)
        counted = counted_units(store, start_s, end_s)
    columns = ["time", "duration_s", *QUANTITIES, "flags"]
    if bands:
        columns += [f"LZeq_{band_name(hz)}" for hz in THIRD_OCTAVES_HZ]
        columns += [f"LZeq_octave_{band_name(hz)}" for hz in OCTAVES_HZ]

    def rows() -> Iterator[Iterable[Any]]:
        if step:
            batches = _summed(store, start_s, end_s, STEPS_S[step], zone, bands)
        else:
            batches = _as_stored(store, start_s, end_s)
        for batch, excluded in batches:
            yield from _level_rows(batch, excluded, zone, bands)
            progress((batch.start_s[-1] - start_s) / (end_s - start_s))
        if counted_units(store, start_s, end_s) != counted:
            raise InputError.saying(
                "{}: data of this span was imported or taken back during the export, "
                "which is therefore incomplete. Export it again.",
                store.path,
            )

    return Export("levels", columns, rows() if start_s < end_s else [])


def _as_stored(
    store: Store, start_s: float, end_s: float
) -> Iterator[tuple[Intervals, np.ndarray]]:
    exclusions = read_exclusions(store, start_s - 3600, end_s + 3600)

    def marked(rows: Intervals, ends_s: Floats) -> tuple[Intervals, np.ndarray]:
        excluded = np.zeros(len(rows), np.bool_)
        for exclusion in exclusions:
            begins_before_end = rows.start_s < exclusion.end_s - 1e-3
            excluded |= begins_before_end & (ends_s > exclusion.start_s + 1e-3)
        return rows, excluded

    # A collector's database, and what retention has thinned, has minutes and nothing finer.
    bare_us, done_s = bare_minutes(store, start_s, end_s), start_s
    for first_us, last_us in merged_ranges(bare_us, bare_us + MINUTE_US):
        for batch in interval_batches(store, done_s, first_us / 1e6):
            yield marked(batch, batch.end_s)
        for from_us in range(first_us, last_us, _DAY_US):
            # Read to its end before it is given out, so that a pause holds no snapshot.
            until_s = min(from_us + _DAY_US, last_us) / 1e6
            for minutes in list(minute_batches(store, from_us / 1e6, until_s)):
                yield marked(minutes.levels, minutes.end_s)
        done_s = last_us / 1e6
    for batch in interval_batches(store, done_s, end_s):
        yield marked(batch, batch.end_s)


def _summed(
    store: Store, start_s: float, end_s: float, step_s: int, zone: tzinfo | None, bands: bool
) -> Iterator[tuple[Intervals, np.ndarray]]:
    offset = datetime.fromtimestamp(start_s, zone or UTC).utcoffset() or timedelta()
    first_s = start_s - (start_s + offset.total_seconds()) % step_s
    for from_s in np.arange(first_s, end_s, step_s * _SPANS_AT_ONCE):
        starts_s = np.arange(round(from_s), min(end_s, from_s + step_s * _SPANS_AT_ONCE), step_s)
        edges_s = np.maximum(starts_s, start_s), np.minimum(starts_s + step_s, end_s)
        levels = replace(summarise(store, *edges_s, spectra=bands).levels, start_s=starts_s)
        if len(measured := levels[levels.duration_s > 0]):
            yield measured, np.zeros(len(measured), np.bool_)


@cache
def _flag_text(flags: int, excluded: bool) -> str:
    return " ".join([*flag_names(flags), "excluded"] if excluded else flag_names(flags))


def _level_rows(
    rows: Intervals, excluded: np.ndarray, zone: tzinfo | None, bands: bool
) -> Iterator[Iterable[Any]]:
    def numbers(values: Floats, decimals: int = 2) -> list[float | None]:
        rounded = values.round(decimals).astype(object)
        rounded[~np.isfinite(values)] = None
        return list(rounded)

    columns: list[list[Any]] = [
        [format_time(start_s, zone) for start_s in rows.start_s.tolist()],
        numbers(rows.duration_s, 6),
        *(numbers(rows.level(name)) for name in QUANTITIES),
        list(map(_flag_text, rows.flags.tolist(), excluded.tolist())),
    ]
    if bands:
        columns += map(numbers, np.hstack([rows.wide("third_octave_db"), rows.octaves()]).T)
    return zip(*columns, strict=True)


def export_events(store: Store, span: TimeSpan, zone: tzinfo | None) -> Export:
    """Events in excluded spans are marked. `offset_s` counts from the start of the data."""
    with store.snapshot():
        origin_s = (extent(store) or (0.0, 0.0))[0]
        counted = {event.id for event in read_events(store, *span, leave_out_excluded=True)}
        events = read_events(store, *span)

    def described(event: Event) -> dict[str, Any]:
        fields = event_json(event, origin_s=origin_s, zone=zone)
        if event.id not in counted:
            fields["flags"].append("excluded")
        history = levels_text(fields["LA_history"])
        return fields | {"flags": " ".join(fields["flags"]), "LA_history": history}

    columns = list(described(Event(origin_s, 1.0, Kind.OTHER, 0.0)))
    return Export("events", columns, (described(event).values() for event in events))


def write_csv(export: Export, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(export.columns)
    safe = cache(csv_text) if export.name == "events" else str  # levels hold no user's text
    writer.writerows([safe(v) if isinstance(v, str) else v for v in row] for row in export.rows)


def write_json(export: Export, file: TextIO) -> None:
    file.write(f'{{"{export.name}": [')
    for number, row in enumerate(export.rows):
        fields = dict(zip(export.columns, row, strict=True))
        file.write((",\n" if number else "\n") + json.dumps(fields, ensure_ascii=False))
    file.write("\n]}\n")


def write_export(export: Export, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: end the name with {', '.join(FORMATS[:-1])} or {FORMATS[-1]}.")
    with replacing(path) as draft:
        if suffix == ".xlsx":
            _write_xlsx(export, draft, path)
            return
        with draft.open("w", encoding="utf-8", newline="") as file:
            (write_csv if suffix == ".csv" else write_json)(export, file)


def _write_xlsx(export: Export, draft: Path, path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet(export.name)
    sheet.freeze_panes, sheet.column_dimensions["A"].width = "B2", 30
    sheet.append(export.columns)
    for number, row in enumerate(export.rows, 1):
        if number > _MAX_XLSX_ROWS:
            sheet.close()
            raise InputError.saying(
                "{}: a sheet holds only {} rows. Use CSV, longer steps or a shorter span.",
                path.name,
                _MAX_XLSX_ROWS,
            )
        sheet.append([text_cell(sheet, v) if isinstance(v, str) else v for v in row])
    book.save(draft)
