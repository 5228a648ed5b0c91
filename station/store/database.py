"""Opening a station's database: identity, schema version, transactions and settings."""

import errno
import json
import os
import shutil
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, Literal, Self

from sqlite_utils import Database
from sqlite_utils.db import Table

from drivers.errors import InputError
from drivers.message import Message
from station.store.location import database_uri, journal_mode
from station.store.migrations import SCHEMA_VERSION, migrate

BACKUP_VARIABLE = "STATION_UPGRADE_BACKUP"
_SPARE_BYTES = 20_000_000
_APPLICATION_ID = int.from_bytes(b"NSta")
_BUSY_TIMEOUT_S = 30.0
_REMEDIES = {
    "NOTADB": Message("Name a Noise Station database, or restore this one from a backup."),
    "CORRUPT": Message(
        "Restore it from a backup, or try `.recover` in the sqlite3 shell on a copy."
    ),
    "FULL": Message("Free some disk space and try again."),
    "BUSY": Message("Another program is writing to it; try again when that has finished."),
    "READONLY": Message("Run the command as the user who owns the file and its folder."),
    "CANTOPEN": Message("Check the path, and that you may write to the file and its folder."),
}


class DamagedDatabase(InputError):
    """The file is corrupt, or is no SQLite file at all."""


class Unreachable(InputError):
    """A database server does not answer, or refuses."""


class Store:
    """One connection, for use by one thread at a time."""

    def __init__(
        self,
        path: Path,
        *,
        create: bool = False,
        readonly: bool = False,
        durable: bool = True,
        upgrade: Literal["after backup", "without backup", "never"] = "after backup",
    ) -> None:
        """`durable=False` syncs less often: a power cut may then undo commits, but do no damage."""
        self.path, self._upgrade = Path(path), upgrade
        if self.path.is_dir():
            raise InputError.saying("{} is a folder. Name the database file.", path)
        if not self.path.exists():
            if not create:
                raise InputError.saying(
                    "{}: no such database. `station run` or `station import` makes one.", path
                )
            self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._open(create, readonly, durable)
        except sqlite3.DatabaseError as error:
            kind = DamagedDatabase if is_damage(error) else InputError
            raise kind(explain(error, self.path)) from error

    def _open(self, create: bool, readonly: bool, durable: bool) -> None:
        has_log = Path(f"{self.path}-wal").exists()
        if has_log:  # closing a writer would fold the log into a file that we may have to refuse
            with closing(self._connect("mode=ro")) as probe:
                self._version(probe, create)
        if readonly and not all(os.access(p, os.W_OK) for p in (self.path, self.path.parent)):
            mode = "mode=ro" if has_log else "immutable=1"
        else:
            mode = "mode=rwc" if create else "mode=rw"
        self.connection = self._connect(mode)
        try:
            self.db = Database(self.connection, execute_plugins=False)
            version = self._version(self.connection, create)
            outdated = version < SCHEMA_VERSION and self._upgrade != "never"
            if outdated and mode in ("mode=ro", "immutable=1"):
                self._read_a_copy()
            self.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            if not readonly:
                self.execute(f"PRAGMA journal_mode = {journal_mode(self.path)}")
                self.execute(f"PRAGMA journal_size_limit = {16 << 20}")
            if outdated:
                self._migrate()
            self.execute(f"PRAGMA query_only = {readonly}")
        except BaseException:
            self.connection.close()
            raise

    def _connect(self, mode: str) -> sqlite3.Connection:
        uri = database_uri(self.path, mode)
        return sqlite3.connect(
            uri, timeout=_BUSY_TIMEOUT_S, uri=True, isolation_level=None, check_same_thread=False
        )

    def _version(self, connection: sqlite3.Connection, create: bool) -> int:
        application, version, tables = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != _APPLICATION_ID and (tables or not create):
            raise InputError.saying(
                "{} is not a Noise Station database. Name another file.", self.path
            )
        if version > SCHEMA_VERSION:
            raise InputError.saying(
                "{path} was written by a newer Noise Station (format {found}; this one "
                "reads up to {known}) and was left untouched. Upgrade the software.",
                path=self.path,
                found=version,
                known=SCHEMA_VERSION,
            )
        return int(version)

    def _read_a_copy(self) -> None:
        """A file that may not be written is upgraded in a temporary one, which SQLite removes."""
        with closing(self.connection) as original:
            self.connection = sqlite3.connect("", isolation_level=None, check_same_thread=False)
            original.backup(self.connection)
        self.db, self._upgrade = Database(self.connection, execute_plugins=False), "without backup"

    def _migrate(self) -> None:
        with self.transaction():
            found = self.value("PRAGMA user_version")  # another process may have been quicker
            if 0 < found < SCHEMA_VERSION and self._upgrade == "after backup":
                self._back_up_format(found)
            migrate(self.db)
            self.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            if self.setting("uid") is None:
                self.save_setting("uid", uuid.uuid4().hex[:16])

    def _back_up_format(self, version: int) -> None:
        """The write lock is held, so the copy is exactly what is upgraded."""
        place = os.environ.get(BACKUP_VARIABLE, "")
        if place.lower() == "none":
            return
        folder, stem = Path(place or self.path.parent), f"{self.path.name}.format-{version}"
        names = (folder / (f"{stem}-{n}" if n > 1 else stem) for n in count(1))
        target = next(name for name in names if not name.exists() or self._is_copied_in(name))
        if target.exists():  # by an upgrade that was cut short
            return
        draft = folder / f".{stem}.part"  # a fixed name, so that a kill leaves only one
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.unlink(missing_ok=True)
            needed = self.path.stat().st_size + _SPARE_BYTES
            if shutil.disk_usage(folder).free < needed:
                raise OSError(errno.ENOSPC, f"{needed / 1e6:.0f} MB must be free")
            with closing(self._connect("mode=ro")) as reader:
                copy_database(reader, draft, self.path)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
        except OSError as error:
            cause: Exception = error
            if error.errno == errno.ENOSPC:  # a station or collector waits such a failure out
                cause = sqlite3.OperationalError(
                    f"no room for the backup that its upgrade needs ({error.strerror}, or "
                    f"{BACKUP_VARIABLE} must name another disk)"
                )
                cause.sqlite_errorname = "SQLITE_FULL"
            raise InputError.saying(
                "{path} must be upgraded, and its backup {target} cannot be written: {cause}. "
                "It was left untouched. Make room, or set {variable} to a folder on another disk, "
                "or to none if you have a backup.",
                path=self.path,
                target=target,
                cause=error.strerror,
                variable=BACKUP_VARIABLE,
            ) from cause
        finally:
            with suppress(OSError):
                draft.unlink()

    def _is_copied_in(self, backup: Path) -> bool:
        """Whether a backup is of this database, which has not been written since."""
        sql = (
            "SELECT key, value, (SELECT page_count FROM pragma_page_count),"
            " (SELECT total(duration_us) FROM minutes), (SELECT count(*) FROM exclusions) FROM meta"
        )
        uri = database_uri(backup, "immutable=1")
        with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as copy:
            is_newer = backup.stat().st_mtime >= self.path.stat().st_mtime
            return is_newer and copy.execute(sql).fetchall() == self.execute(sql).fetchall()
        return False

    @property
    def is_outdated(self) -> bool:
        return bool(self.value("PRAGMA user_version") < SCHEMA_VERSION)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. It nests, and only the outermost one commits."""
        # Take the write lock at once: a reader that turns writer fails without waiting.
        with self._begun("BEGIN IMMEDIATE"), self.db.atomic():
            yield

    def snapshot(self) -> AbstractContextManager[None]:
        """Let several reads see one state while a station writes."""
        return self._begun("BEGIN")

    @contextmanager
    def _begun(self, begin: str) -> Iterator[None]:
        if self.connection.in_transaction:
            yield
            return
        self.execute(begin)
        try:
            yield
            self.db.commit()
        except BaseException:
            self.db.rollback()
            raise

    def execute(self, sql: str, *parameters: object) -> sqlite3.Cursor:
        return self.connection.execute(sql, parameters)

    def value(self, sql: str, *parameters: object) -> Any:
        """The first column of the first row, or None."""
        row = self.execute(sql, *parameters).fetchone()
        return None if row is None else row[0]

    def table(self, name: str) -> Table:
        """For the small tables. Levels, events and the outbox use `execute`, which is quicker."""
        return Table(self.db, name)

    def rows(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        return list(self.db.query(sql, parameters))

    def setting(self, key: str) -> Any:
        text = self.value("SELECT value FROM meta WHERE key = ?", key)
        return None if text is None else json.loads(text)

    def save_setting(self, key: str, value: object) -> None:
        self.execute("REPLACE INTO meta VALUES (?, ?)", key, json.dumps(value, ensure_ascii=False))

    @property
    def uid(self) -> str:
        """Tells this database from one that replaces it, whose `seq` starts again."""
        return str(self.setting("uid"))


def copy_database(source: sqlite3.Connection, target: Path, name: Path) -> None:
    """One state of the database `name`, in one file."""
    try:
        with closing(sqlite3.connect(target, isolation_level=None)) as copy:
            copy.execute("PRAGMA journal_mode = OFF")
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.DatabaseError as error:
        raise InputError(explain(error, name)) from error


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _error_name(error: sqlite3.Error) -> str:
    """SQLite's primary result code, such as FULL."""
    name: str = getattr(error, "sqlite_errorname", "")  # SQLITE_IOERR_WRITE
    return name.removeprefix("SQLITE_").partition("_")[0]


def is_damage(error: sqlite3.Error) -> bool:
    return _error_name(error) in ("CORRUPT", "NOTADB")


def is_busy(error: sqlite3.Error) -> bool:
    return _error_name(error) == "BUSY"


def may_pass(error: BaseException | None) -> bool:
    """Whether a later try may succeed, as after a full disk."""
    passing = ("FULL", "IOERR", "BUSY", "LOCKED", "NOMEM")
    return isinstance(error, sqlite3.Error) and _error_name(error) in passing


def explain(error: sqlite3.Error, path: Path | None = None) -> Message:
    """An SQLite failure, in SQLite's own words, with its remedy."""
    database = path or Message("The database")
    remedy = _REMEDIES.get(_error_name(error))
    if remedy is None:
        return Message("{database}: {error}.", database=database, error=error)
    return Message("{database}: {error}. {remedy}", database=database, error=error, remedy=remedy)
