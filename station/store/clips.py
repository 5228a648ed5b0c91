"""Where the audio clips of a database's events are."""

import re
import shutil
from pathlib import Path

from dsp.events import Event
from station.store.database import Store
from station.store.events import read_events

# In a collector's copy the name comes from outside, and must not lead anywhere else.
_NAME = re.compile(r"[0-9]{8}T[0-9]{6}\.[0-9]{3}Z\.flac")


def is_clip_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def clip_folder(database: Path) -> Path:
    return database.with_suffix(".clips")


def clip_place(store: Store, event: Event) -> Path | None:
    """Where its clip belongs, if the station kept one."""
    is_named = event.clip and is_clip_name(event.clip)
    return clip_folder(store.path) / str(event.clip) if is_named else None


def clip_path(store: Store, event: Event) -> Path | None:
    """Its clip, if that is here."""
    place = clip_place(store, event)
    return place if place and place.is_file() else None


def take_clips(store: Store, staged: Store) -> None:
    """Move the clips of an import to the database that has taken its events."""
    if not clip_folder(staged.path).exists():
        return
    for event in read_events(staged):
        source, place = clip_path(staged, event), clip_place(store, event)
        if source and place:
            place.parent.mkdir(exist_ok=True)
            shutil.move(source, place)
