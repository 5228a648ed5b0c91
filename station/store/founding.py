"""Making a finished private database the real one, which spares a first import all copying."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from station.core.lock import is_running
from station.store.database import Store
from station.store.location import journal_mode
from station.store.unsaved import unsaved_files


def can_found(database: Path) -> bool:
    """SQLite would play a log that a deleted database left behind into the new one."""
    if sys.platform == "win32":  # the file would keep the private folder's access rights
        return False
    is_taken = any(os.path.lexists(f"{database}{end}") for end in ("", "-wal", "-shm", "-journal"))
    return not (is_taken or is_running(database) or unsaved_files(database))


def found(database: Path, staged: Store) -> bool:
    """Closes `staged`. False if the name has been taken meanwhile, or the disk has no links."""
    staged.execute(f"PRAGMA journal_mode = {journal_mode(database)}")
    staged.close()
    _sync(staged.path)
    try:
        os.link(staged.path, database)  # unlike a rename, it never replaces a file
    except OSError:
        return False
    with suppress(OSError):  # not every file system can sync a folder
        _sync(database.parent)
    return True


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
