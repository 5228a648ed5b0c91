"""Listing imports and runs, taking one back, bringing it back, and correcting its description."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.times import format_time
from station.core.config.site import Site, SiteSettings
from station.core.config.toml import validate
from station.ingest import transfer
from station.ingest.transfer import Progress, changing, part_of, title_of, workspace
from station.store.asking import ask_to_change_site
from station.store.changes import ChangeKind, login_name, note_change
from station.store.clips import clip_folder, clips_within, named_clips
from station.store.database import Store
from station.store.merging import Merge
from station.store.requests import MIRRORED, RequestKind, is_allowed, is_copy, not_allowed
from station.store.shelf import Departure, unshelve
from station.store.site import (
    ZONE_IS_BORROWED,
    derive_site,
    note_site_change,
    read_site,
    site_json,
)
from station.store.units import (
    State,
    Unit,
    kept_units,
    read_unit,
    read_units,
    save_unit,
    set_state,
)


def list_units(database: Path) -> list[Unit]:
    with Store(database, readonly=True) as store, store.snapshot():
        return read_units(store)


def unit_json(unit: Unit, zone: tzinfo | None = None) -> dict[str, Any]:
    return {
        "id": unit.id,
        "kind": str(unit.kind),
        "state": str(unit.state),
        "file": unit.file,
        "sha256": unit.sha256,
        "format": unit.format,
        "start": format_time(unit.start_s, zone),
        "end": format_time(unit.end_s, zone),
        "duration_s": unit.duration_s,
        "made": None if unit.made_s is None else format_time(unit.made_s // 1, zone),
        "author": unit.author,
        "options": unit.options,
        "site": unit.site,
        "instrument": unit.instrument,
        "software_version": unit.software_version,
    }


def undo(
    database: Path,
    unit_id: int,
    progress: Progress = lambda _: None,
    *,
    author: str | None = None,
    reason: str = "",
) -> Unit:
    """Take an import or a run out of every result. `redo` brings it back until it is purged."""
    with changing(database) as store, workspace(database) as folder:
        unit = transfer.removable(store, read_unit(store, unit_id))
        departure = Departure(store, unit, folder, part_of(progress, 0, 0.9))
        with store.transaction():
            departure.finish(time.time())
            _note(store, ChangeKind.IMPORT_UNDONE, unit, author, reason)
            transfer.settle(store, [departure])
    progress(1)
    return replace(departure.unit, state=State.UNDONE)


def redo(
    database: Path,
    unit_id: int,
    progress: Progress = lambda _: None,
    *,
    author: str | None = None,
    reason: str = "",
) -> Unit:
    with changing(database) as store, workspace(database) as folder:
        unit, others, zone = _undone(store, unit_id), kept_units(store), read_site(store).zone
        transfer.refuse_other_sites(database, unit, others)
        transfer.refuse_second_placing(unit, others, zone)
        unshelve(store, unit.id, folder / "shelved.db")
        with Store(folder / "shelved.db", durable=False, upgrade="without backup") as staged:
            merge = Merge(staged, store)
            transfer.refuse_conflicts(store, merge, [unit], zone)

            def note(_: list[Unit]) -> None:
                _note(store, ChangeKind.IMPORT_REDONE, unit, author, reason)

            return transfer.commit(store, staged, merge, [unit], [], progress, note)[0]


def purge(database: Path, unit_id: int, *, author: str | None = None, reason: str = "") -> Unit:
    """Delete an undone unit's data and clips for good. Its description stays in the list."""
    with changing(database) as store:
        unit = _undone(store, unit_id)
        _delete_clips(store, unit)  # first, so that a purge that fails can be repeated
        with store.transaction():
            set_state(store, unit.id, State.PURGED)
            _note(store, ChangeKind.IMPORT_PURGED, unit, author, reason)
    return replace(unit, state=State.PURGED)


def _delete_clips(store: Store, unit: Unit) -> None:
    """All but those of events that another unit holds, or would bring back with a redo."""
    folder = clip_folder(store.path)
    if not folder.is_dir():
        return
    names = clips_within(store.path, *unit.span) | _shelved_clips(store, unit)
    names -= named_clips(store)
    for other in read_units(store):
        overlaps = other.start_s < unit.end_s and other.end_s > unit.start_s
        if other.state is State.UNDONE and other.id != unit.id and overlaps:
            names -= _shelved_clips(store, other)
    for name in names:
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder / name} cannot be deleted: {error.strerror}. Delete it, and purge again."
            ) from error


def _shelved_clips(store: Store, unit: Unit) -> set[str]:
    with workspace(store.path) as folder:
        unshelve(store, unit.id, folder / "shelved.db")
        with Store(folder / "shelved.db", durable=False, upgrade="without backup") as shelved:
            return named_clips(shelved)


def amend(
    database: Path,
    unit_ids: Sequence[int] | None,
    settings: Mapping[str, Any],
    *,
    author: str | None = None,
    reason: str = "",
) -> list[Unit]:
    """Correct the site's settings of these units, or with None of all. No level changes."""
    with changing(database) as store, store.transaction():
        own = {key: value for key, value in settings.items() if key in SiteSettings.model_fields}
        if store.setting(MIRRORED):  # it would lose whatever its station has not taken
            if unit_ids is not None or len(own) < len(settings):
                raise InputError.saying("This can be changed only at the station.")
            if not is_allowed(store, RequestKind.SITE):
                raise InputError(not_allowed(RequestKind.SITE))
        if is_copy(store) and unit_ids is None and own:
            ask_to_change_site(store, own, all_data=True, author=author, reason=reason)
            if is_allowed(store, RequestKind.SITE):  # its station will make the change and log it
                settings = {key: value for key, value in settings.items() if key not in own}
        return amend_units(store, unit_ids, settings, author, reason) if settings else []


def amend_units(
    store: Store,
    unit_ids: Sequence[int] | None,
    settings: Mapping[str, Any],
    author: str | None,
    reason: str,
) -> list[Unit]:
    """Within a transaction."""
    units = read_units(store) if unit_ids is None else [read_unit(store, n) for n in unit_ids]
    amended = []
    for unit in units:
        site = site_json(validate(Site, unit.site | dict(settings), store.path))
        changed = {key: site.get(key) for key in settings}
        history = [
            [*span, {key: v for key, v in (described | changed).items() if v is not None}]
            for *span, described in unit.site_history
        ]
        borrowed = unit.zone_is_borrowed and "timezone" not in settings
        new = replace(unit, site=site, site_history=history, zone_is_borrowed=borrowed)
        amended.append(save_unit(store, new))
        note_site_change(store, unit.site, new, author or login_name(), reason, list(settings))
    if unit_ids is None:
        borrowed = bool(store.setting(ZONE_IS_BORROWED)) and "timezone" not in settings
        present = validate(Site, site_json(read_site(store)) | dict(settings), store.path)
        derive_site(store, present, zone_is_borrowed=borrowed)
    else:
        derive_site(store)
    return amended


def _undone(store: Store, unit_id: int) -> Unit:
    unit = read_unit(store, unit_id)
    if unit.state is State.PURGED:
        raise InputError.saying(
            "{}: {} was purged. Import its file again.", store.path, title_of(unit)
        )
    if unit.state is not State.UNDONE:
        raise InputError.saying(
            "{}: {} is not undone. --undo takes it back.", store.path, title_of(unit)
        )
    return unit


def _note(store: Store, kind: ChangeKind, unit: Unit, author: str | None, reason: str) -> None:
    note_change(store, kind, unit.label, unit.span, author or login_name(), reason)
