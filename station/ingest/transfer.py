"""What importing, undoing and redoing share: a place to work, the rules, and the one commit."""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import tzinfo
from glob import escape
from pathlib import Path
from typing import Literal

from drivers.errors import InputError
from drivers.message import Message
from drivers.times import format_time
from station.core.lock import import_lock, is_running, station_lock
from station.ingest.calibration.marking import apply_checks
from station.store import outbox
from station.store.database import Store
from station.store.intervals import Overlap
from station.store.merging import Merge
from station.store.shelf import Departure, tidy
from station.store.site import derive_site, is_a_stations, read_site, site_json
from station.store.steps import attached
from station.store.units import (
    State,
    Unit,
    UnitKind,
    adopt_earlier_data,
    find_unit,
    kept_units,
    save_unit,
    set_state,
)
from station.store.unsaved import take_unsaved, unsaved_files

Progress = Callable[[float], None]

# Options that say when a file's data was measured, or how loud, but not which data is meant.
_NOT_SELECTING = {
    *("timezone", "start", "date_order", "stamps", "time_column"),
    *("strict", "full_scale_db", "events", "response"),
}
_ABANDONED_AFTER_S = 60.0


class Misplaced(InputError):
    """Data cannot go where its times put it. The message names a command's options as the remedy,
    so the facts are kept too, for a page to put in its own words."""

    def __init__(
        self, message: str, why: Literal["overlap", "repeat", "future"], name: str, time_s: float
    ) -> None:
        super().__init__(message)
        self.why, self.name, self.time_s = why, name, time_s


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + (end - start) * share)


@contextmanager
def workspace(database: Path) -> Iterator[Path]:
    """A folder beside the database, since a Pi's /tmp may be its memory."""
    prefix = f".{database.name}.work-"
    for old in database.parent.glob(f"{escape(prefix)}*"):  # left by a kill or a power cut
        with suppress(OSError):
            if abs(time.time() - old.stat().st_mtime) > _ABANDONED_AFTER_S and not is_running(
                old / "work"
            ):
                shutil.rmtree(old)
    database.parent.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(prefix=prefix, dir=database.parent) as folder,
        station_lock(Path(folder, "work")),
    ):
        yield Path(folder)


@contextmanager
def changing(database: Path, *, create: bool = False) -> Iterator[Store]:
    """The database, for one import, undo or redo at a time. Stations and readers go on."""
    with Store(database, create=create) as store, import_lock(database):
        tidy(store)
        with store.transaction():
            adopt_earlier_data(store)
        if not is_running(database):
            for path in unsaved_files(database):
                take_unsaved(store, path)
                path.unlink()
        try:
            yield store
        finally:
            with suppress(sqlite3.Error):  # what is left stays hidden, and goes the next time
                tidy(store)


def commit(
    store: Store,
    staged: Store,
    merge: Merge,
    arriving: Sequence[Unit],
    departures: Sequence[Departure],
    progress: Progress,
    at_the_end: Callable[[list[Unit]], None] = lambda _: None,
) -> list[Unit]:
    """Make the staged units count, and the departing ones no longer, at one moment.

    `arriving` describes the staged units 1, 2 and so on. They are returned with their new ids.
    """
    with store.transaction():
        units = [save_unit(store, replace(unit, state=State.ARRIVING)) for unit in arriving]
        for unit, asked in zip(units, arriving, strict=True):
            if asked.id:  # a redo: if it fails, it is still undone
                set_state(store, unit.id, State.UNDONE)
    offset = units[0].id - 1
    with attached(store, staged):
        merge.copy_hidden(offset, progress)
        try:
            with store.transaction():
                for departure in departures:
                    departure.finish(time.time())
                for unit in units:
                    set_state(store, unit.id, State.KEPT)
                merge.finish(offset)
                at_the_end(units)
                settle(store, departures)
        except Overlap as error:
            raise InputError.saying(
                "{database} got other data for {time} while this was being stored, so nothing "
                "was changed. Check the time zone, and try again.",
                database=store.path,
                time=format_time(error.time_s),
            ) from error
    for unit in units:
        apply_checks(store, *unit.span)
    return [replace(unit, state=State.KEPT) for unit in units]


def settle(store: Store, departures: Sequence[Departure]) -> None:
    """The last step of the transaction that changes which units count."""
    for departure in departures:
        departure.restore_claims()
    derive_site(store)
    # The minute that a running station is filling is the station's to send.
    outbox.enqueue_minutes(store, *([time.time()] if is_running(store.path) else []))


def refuse_conflicts(
    store: Store, merge: Merge, arriving: Sequence[Unit], zone: tzinfo | None
) -> None:
    if not merge.conflicts:
        return
    rival_id, (time_s, staged_id) = min(merge.conflicts.items(), key=lambda item: item[1])
    rival = find_unit(store, rival_id)
    problem = (
        f"{name_of(arriving[staged_id - 1])}: its data for {format_time(time_s, zone)} overlaps "
        f"different data{f' of {title_of(rival)}' if rival else ''}. Nothing was stored. Check the "
        "time zone and the start, and keep each microphone in its own database."
    )
    if rival and arriving[0].id:
        problem += f" If that one is wrong, take it back first with --undo {rival.id}."
    elif rival:
        problem += f" If that one is wrong, add --replace {rival.id}."
    raise Misplaced(problem, "overlap", name_of(arriving[staged_id - 1]), time_s)


def owning_station(store: Store) -> list[Unit]:
    """As a unit with no data: the station whose database this is, even before it has measured."""
    site = site_json(read_site(store))
    return [Unit(UnitKind.RUN, 0, 0, site=site)] if is_a_stations(store) else []


def refuse_other_sites(database: Path, unit: Unit, others: Sequence[Unit]) -> None:
    """One database holds one point. A station may rename its own site."""
    if not others:
        return
    runs = [other for other in others if other.site.get("id")]
    ours, theirs = unit.site.get("id"), runs[-1].site["id"] if runs else None
    if ours and theirs and ours != theirs:
        raise InputError.saying(
            "{} is from station {!r}, and {} belongs to station {!r}. Nothing was stored. Name "
            "another database with --db.",
            name_of(unit),
            ours,
            database,
            theirs,
        )
    names = {
        _plain(other.site["name"]): other.site["name"] for other in others if other.site.get("name")
    }
    name = unit.site.get("name")
    if name and names and _plain(name) not in names:
        raise InputError.saying(
            "{} is for the site {!r}, and {} holds the site {!r}. Nothing was stored. Keep each "
            "point in its own database: name another with --db. If it is the same point, leave "
            "--site out, or rename it first with `station import --amend all --site NAME`.",
            name_of(unit),
            name,
            database,
            [*names.values()][-1],
        )


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def same_data(one: Unit, other: Unit) -> bool:
    """Whether two imports read the same part of the same file."""

    def selection(unit: Unit) -> dict[str, object]:
        return {key: value for key, value in unit.options.items() if key not in _NOT_SELECTING}

    return bool(one.sha256) and one.sha256 == other.sha256 and selection(one) == selection(other)


def refuse_second_placing(unit: Unit, others: Sequence[Unit], zone: tzinfo | None) -> None:
    """One measurement must not count at two times. --start says that it is meant to."""
    for other in others:
        moved = abs(other.start_s - unit.start_s) > 0.001
        if moved and same_data(unit, other) and "start" not in unit.options:
            remedy = f"take it back with --undo {other.id}" if unit.id else "add --replace"
            raise Misplaced(
                f"{name_of(unit)} is already stored as {title_of(other)}, from "
                f"{format_time(other.start_s, zone)}, and would now start at "
                f"{format_time(unit.start_s, zone)}. Nothing was stored. If the earlier one is "
                f"wrong, {remedy}.",
                "repeat",
                name_of(unit),
                other.start_s,
            )


def removable(store: Store, unit: Unit) -> Unit:
    """Raises InputError unless the unit may be taken back now."""
    if store.setting("ledger") is not None and unit.unmarked:
        raise InputError.saying("{} is a collector's copy. Undo it at the station.", store.path)
    if unit.state is State.UNDONE:
        raise InputError.saying("{}: {} is already undone.", store.path, title_of(unit))
    if unit.state is not State.KEPT:
        raise InputError(f"{store.path}: {title_of(unit)} is already {unit.state}.")
    runs = [each.id for each in kept_units(store) if each.kind is UnitKind.RUN]
    if runs and unit.id == runs[-1] and is_running(store.path):
        raise InputError.saying(
            "{}: run {} is still measuring. Stop the station first.", store.path, unit.id
        )
    return unit


def name_of(unit: Unit) -> str:
    return title_of(unit) if unit.id else str(unit.file)


def title_of(unit: Unit) -> str:
    if unit.kind is UnitKind.IMPORT:
        return Message("import {}", unit.label)
    return f"{unit.kind} {unit.label}"
