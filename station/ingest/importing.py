"""Importing files: all of them or none, while a station goes on writing.

They are read into a private database, which `transfer` then brings into the real one. If there is
no real one yet, the private one becomes it.
"""

import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from drivers.audio_file.takes import find_takes
from drivers.errors import InputError
from drivers.file import open_recording
from drivers.message import Message
from drivers.recording import RecordingNotes
from drivers.times import format_time, zone_name
from station.core.config.site import Site
from station.core.config.toml import validate
from station.core.files import file_sha256
from station.core.lock import is_running
from station.ingest import transfer
from station.ingest.feeding import Feeder, Imported, ImportOptions
from station.ingest.import_warnings import borrowed_zone, warn_of_surprises
from station.ingest.transfer import Progress, changing, part_of, title_of, workspace
from station.store.changes import Change, ChangeKind, login_name, note_change, put_change
from station.store.clips import move_clips
from station.store.database import Store, is_database
from station.store.founding import can_found, found
from station.store.instruments import read_instruments
from station.store.intervals import Added, extent, interval_before
from station.store.merging import Merge, find_conflicts
from station.store.shelf import Departure
from station.store.site import (
    ZONE_IS_BORROWED,
    derive_site,
    is_a_stations,
    note_site_change,
    read_history,
    read_site,
    site_json,
    stated_zone,
)
from station.store.snapshot import changes_to_carry, count_rows, open_snapshot
from station.store.surveys import read_surveys
from station.store.tuning import make_disposable
from station.store.units import (
    State,
    Unit,
    UnitKind,
    find_unit,
    kept_units,
    read_unit,
    read_units,
    save_unit,
)

__all__ = ["ImportOptions", "Imported", "Progress", "Replacing", "import_files"]

_CLOCKS_MAY_DIFFER_S = 300.0
_READING_SHARE = 0.85
_DATABASE = "station database"


@dataclass(frozen=True)
class Replacing:
    """With no ids: earlier imports of the same files, or else those that hold their time."""

    ids: Sequence[int] = ()
    reason: str = ""


def import_files(
    database: Path,
    paths: Sequence[Path],
    options: ImportOptions,
    progress: Progress = lambda _: None,
    *,
    replacing: Replacing | None = None,
    author: str | None = None,
) -> list[Imported]:
    """Recordings, level logs and databases. Each becomes a unit, which `undoing` can take back.

    The database is made if there is none, but only once every file has been read.
    """
    takes = find_takes(paths)
    if len(takes) > 1 and options.hints.start_s is not None:
        raise InputError("--start is the start of one file. Import the files one at a time.")
    job = _Import(database, options, replacing, author or login_name())
    with workspace(database) as folder:
        with _staging(folder) as staged:
            results = job.read(takes, staged, part_of(progress, 0, _READING_SHARE))
            is_done = not job.arriving or job.found_database(staged)
        if not is_done:
            with _staging(folder) as staged, changing(database, create=True) as store:
                job.store(store, staged, part_of(progress, _READING_SHARE, 1))
        with suppress(OSError):  # the levels are stored, and that must not look failed
            move_clips(staged.path, database)
    progress(1)
    return results


def _staging(folder: Path) -> Store:
    staged = Store(folder / "staged.db", create=True, durable=False)
    make_disposable(staged)
    return staged


class _Import:
    def __init__(
        self, database: Path, options: ImportOptions, replacing: Replacing | None, author: str
    ) -> None:
        self._database, self._replacing, self._author = database, replacing, author
        self._given_zone, self._site = options.hints.zone, Site()
        self._earlier: list[Unit] = []
        self._changes: list[Change] = []
        self.arriving: list[tuple[Imported, Unit]] = []
        if is_database(database) or (database.exists() and database.stat().st_size):
            with Store(database, create=True) as store, store.snapshot():
                self._site = read_site(store)
                self._earlier = [unit for unit in read_units(store) if unit.state is State.KEPT]
                for number in replacing.ids if replacing else ():
                    transfer.removable(store, read_unit(store, number))
                zone = options.hints.zone or stated_zone(store)
                options = replace(options, hints=replace(options.hints, zone=zone))
        self._options = options
        self._site = validate(Site, dict(self._site) | options.site, database)

    def read(self, takes: list[list[Path]], staged: Store, progress: Progress) -> list[Imported]:
        """A take is one file, or the parts into which a recorder split it."""
        with closing(Feeder(staged, self._site, self._options, takes)) as feeder:
            return self._read(takes, feeder, progress)

    def _read(self, takes: list[list[Path]], feeder: Feeder, progress: Progress) -> list[Imported]:
        staged, results = feeder.store, []
        for done, (path, *later) in enumerate(takes):
            advance = part_of(progress, done / len(takes), (done + 1) / len(takes))
            hints = self._options.hints_for(path)
            recording = None if is_database(path) else open_recording(path, hints, later)
            unit = self._described(path, later)
            if not self._replacing:  # at once, and not after an hour of reading
                transfer.refuse_other_sites(self._database, unit, self._earlier)
            if known := self._known(path, unit):
                results.append(known)
                continue
            number = len(self.arriving) + 1
            if recording is None:
                result, unit = self._read_database(path, unit, staged, advance)
            else:
                result = Imported(path, recording.findings, id=number)
                with staged.transaction():
                    for _ in feeder.feed(recording, result):
                        advance(recording.share_read)
            if not result.end_s > result.start_s:
                raise InputError.saying("{} holds no levels. Name another file.", path)
            count = result.added.new + result.added.same + result.added.completed
            unit = replace(
                unit,
                start_s=result.start_s,
                end_s=result.end_s,
                format=result.findings.format,
                instrument=asdict(result.instrument) if result.instrument else {},
                interval_count=count,
                duration_s=round(result.duration_s, 6),
            )
            self._refuse_the_future(staged, result)
            save_unit(staged, replace(unit, id=number))
            self.arriving.append((result, unit))
            results.append(result)
        feeder.finish()
        return results

    def _described(self, path: Path, later_parts: list[Path]) -> Unit:
        hints, options = self._options.hints_for(path), dict[str, Any]()
        for each in fields(hints):
            if (value := getattr(hints, each.name)) not in (each.default, None, (), {}):
                options[each.name] = value if isinstance(value, str | float | int) else str(value)
        for key in ("zone", "start_s"):
            options.pop(key, None)
        response = self._options.response_path
        more = {
            "timezone": hints.zone and (zone_name(hints.zone) or str(hints.zone)),
            "start": None if hints.start_s is None else format_time(hints.start_s),
            "events": {key: v for key, v in self._options.events.items() if v is not None},
            "response": response and f"{response.name} {file_sha256(response)}",
            "later_parts": ", ".join(f"{part.name} {file_sha256(part)}" for part in later_parts),
        }
        return Unit(
            UnitKind.IMPORT,
            *(0.0, 0.0),
            made_s=time.time(),
            author=self._author,
            file=str(path.absolute()),
            # Part of a database in use is in its log.
            sha256=None if Path(f"{path}-wal").exists() else file_sha256(path),
            options={} if is_database(path) else options | {k: v for k, v in more.items() if v},
            site=site_json(self._site),
        )

    def _known(self, path: Path, unit: Unit) -> Imported | None:
        """The same file with the same options is not read again, so thinning does not matter."""
        stated = {key: unit.site.get(key) for key in self._options.site}
        for old in () if self._replacing else self._earlier:
            if (
                transfer.same_data(old, unit)
                and old.options == unit.options
                and all(old.site.get(key) == value for key, value in stated.items())
                and self._options.instrument.items() <= old.instrument.items()
            ):
                findings = RecordingNotes(old.format or "", zone=self._site.zone)
                findings.note(f"It was stored before, as {title_of(old)}.")
                added = Added(same=old.interval_count or 0)
                return Imported(path, findings, added, *old.span, old.duration_s or 0, id=old.id)
        return None

    def _read_database(
        self, path: Path, unit: Unit, staged: Store, progress: Progress
    ) -> tuple[Imported, Unit]:
        if self._database.exists() and path.samefile(self._database):
            raise InputError(f"{path} is the database itself. Name another file, or another --db.")
        number = len(self.arriving) + 1
        with open_snapshot(path, staged.path.with_name(f"source-{number}.db")) as source:
            site, (count, duration_s) = read_site(source), count_rows(source)
            findings = RecordingNotes(_DATABASE, zone=site.zone or self._site.zone)
            span = extent(source) or (0.0, 0.0)
            result = Imported(path, findings, Added(count), *span, duration_s, id=number)
            result.instrument = next((use.instrument for use in read_instruments(source)), None)
            if read_surveys(source):
                findings.warn(
                    Message("Its surveys' counts and notes were not imported; their levels were.")
                )
            self._changes += changes_to_carry(source)
            stated = {key: unit.site[key] for key in self._options.site if key in unit.site}
            unit = replace(
                unit,
                start_s=span[0],
                end_s=span[1],
                site=site_json(self._site.model_copy(update={"source": None}))
                | site_json(site)
                | stated,
                site_history=[[a, b, each | stated] for a, b, each in read_history(source)],
                zone_is_borrowed=bool(source.setting(ZONE_IS_BORROWED)) or not site.timezone,
            )
            merge = Merge(source, staged)
            if merge.conflicts:
                time_s = min(merge.conflicts.values())[0]
                raise InputError.saying(
                    "{}: its data for {} overlaps different data in another of these files. "
                    "Nothing was stored. Import only one of them.",
                    path,
                    format_time(time_s, findings.zone),
                )
            transfer.commit(staged, source, merge, [unit], [], progress)
            result.added += merge.repeats[1]
        return result, unit

    def _refuse_the_future(self, staged: Store, result: Imported) -> None:
        """A log's last row may still be open, but not where a station needs that time."""
        now_s = time.time()
        last_us = interval_before(staged, round(result.end_s * 1e6))
        last_start_s = last_us[0] / 1e6 if last_us else result.end_s - 60
        if last_start_s > now_s + _CLOCKS_MAY_DIFFER_S or (
            result.end_s > now_s and is_running(self._database)
        ):
            zone = result.findings.zone
            raise transfer.Misplaced(
                f"{result.path}: its data goes on until {format_time(result.end_s, zone)}, which "
                f"is in the future: it is now {format_time(now_s // 1, zone)}. Nothing was stored. "
                "Check --timezone, --start and --date-order, the meter's clock and this "
                "computer's.",
                "future",
                str(result.path),
                result.end_s,
            )

    def found_database(self, staged: Store) -> bool:
        """Where there is no database yet, the staged one lacks only the site to be it."""
        results, units = (list(each) for each in zip(*self.arriving, strict=True))
        has_copies = any(result.findings.format == _DATABASE for result in results)
        if has_copies or self._replacing or not can_found(self._database):
            return False
        with staged.transaction():
            for number, unit in enumerate(self._with_zone(staged, results, units, []), 1):
                save_unit(staged, replace(unit, id=number))
            derive_site(staged)
        return found(self._database, staged)

    def store(self, store: Store, staged: Store, progress: Progress) -> None:
        results, units = (list(each) for each in zip(*self.arriving, strict=True))
        leaving = self._leaving(store, staged, units)
        gone = [unit.id for unit in leaving]
        others = [unit for unit in kept_units(store) if unit.id not in gone]
        units = self._with_zone(store, results, units, others)
        zone = results[0].findings.zone
        owner = transfer.owning_station(store)
        for done, unit in enumerate(units):
            transfer.refuse_other_sites(self._database, unit, [*others, *owner, *units[:done]])
            transfer.refuse_second_placing(unit, others, zone)
        merge = Merge(staged, store, gone)
        transfer.refuse_conflicts(store, merge, units, zone)
        folder, before = staged.path.parent, site_json(read_site(store))
        departures = [Departure(store, unit, folder, lambda _: None) for unit in leaving]

        def note(arrived: list[Unit]) -> None:
            reason = self._replacing.reason if self._replacing else ""
            for old in leaving:
                subject = f"{old.label} → {', '.join(unit.label for unit in arrived)}"
                note_change(
                    store, ChangeKind.IMPORT_REPLACED, subject, old.span, self._author, reason
                )
            for unit in arrived if others else ():
                note_site_change(store, before, unit, self._author)
            for change in self._changes:
                put_change(store, change)

        arrived = transfer.commit(store, staged, merge, units, departures, progress, note)
        for result, unit in zip(results, arrived, strict=True):
            result.added += merge.repeats[result.id]
            result.id, result.replaced = unit.id, gone
            warn_of_surprises(store, result, unit, others, before)

    def _leaving(self, store: Store, staged: Store, units: list[Unit]) -> list[Unit]:
        if self._replacing is None:
            return []
        ids = list(dict.fromkeys(self._replacing.ids))
        if not ids:
            kept = [old for old in kept_units(store) if old.kind is UnitKind.IMPORT]
            ids = [old.id for old in kept if any(_is_the_same_file(old, new) for new in units)]
        if not ids:
            rivals = (find_unit(store, n) for n in find_conflicts(staged, store))
            ids = [rival.id for rival in rivals if rival and rival.kind is UnitKind.IMPORT]
        if not ids:
            self.arriving[0][0].findings.warn(Message("No earlier import was found to replace."))
        return [transfer.removable(store, read_unit(store, number)) for number in ids]

    def _with_zone(
        self, store: Store, results: list[Imported], units: list[Unit], others: list[Unit]
    ) -> list[Unit]:
        """The zone that was stated first stays, unless all that stated it is being replaced."""
        stated, given = stated_zone(store), self._given_zone
        if given and not is_a_stations(store) and all(unit.zone_is_borrowed for unit in others):
            stated = None
        findings = results[-1].findings
        if stated and given and zone_name(given) != zone_name(stated):
            findings.note(
                f"Times were read in {given}; the database's zone stays {stated}. If that is "
                "wrong, change it with `station import --amend all --timezone ZONE`."
            )
        name = zone_name(zone) if (zone := stated or given) else None
        borrowed = name is None
        own = [r.findings.format == _DATABASE for r in results]
        if name is None and not all(own):
            name = borrowed_zone(self._site.timezone if others else None, results)
        return [
            unit
            if is_copy and (borrowed or not unit.zone_is_borrowed)
            else replace(
                unit,
                site=site_json(Site.model_validate(unit.site | {"timezone": name})),
                zone_is_borrowed=borrowed,
            )
            for unit, is_copy in zip(units, own, strict=True)
        ]


def _is_the_same_file(old: Unit, new: Unit) -> bool:
    """Format 1 knew only a file's name. A wrong zone moves its data by less than a day."""
    if old.sha256 is None and old.file and new.file:
        near = abs(old.start_s - new.start_s) < 86_400
        length_kept = abs((old.end_s - old.start_s) - (new.end_s - new.start_s)) <= 60
        return old.file == Path(new.file).name and near and length_kept
    return transfer.same_data(old, new)
