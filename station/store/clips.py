"""Where the audio clips of a database's events are."""

import re
from datetime import datetime
from pathlib import Path

from dsp.events import Event
from station.store.database import Store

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


def clips_within(database: Path, start_s: float, end_s: float) -> set[str]:
    """The files of the events that start in a span, whether or not those are still stored."""
    first_s = round(start_s, 3)  # as in a name
    names = (path.name for path in clip_folder(database).glob("*.flac"))
    return {name for name in names if is_clip_name(name) and first_s <= _start_s(name) < end_s}


def _start_s(name: str) -> float:
    return datetime.strptime(name, "%Y%m%dT%H%M%S.%f%z.flac").timestamp()


def named_clips(store: Store) -> set[str]:
    """The files that its events refer to."""
    rows = store.execute("SELECT clip FROM events WHERE clip IS NOT NULL")
    return {name for (name,) in rows if is_clip_name(name)}


def move_clips(staged: Path, database: Path) -> None:
    """From an import's private database to the one beside it that has taken its events."""
    for clip in list(clip_folder(staged).glob("*.flac")):
        clip_folder(database).mkdir(exist_ok=True)
        clip.replace(clip_folder(database) / clip.name)
