"""Files on their way in. Those dropped together share a folder, as the parts of a take must."""

import filecmp
import re
import secrets
import shutil
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from drivers.errors import InputError
from drivers.message import Message
from station.core.files import replacing

MAX_FILE_GB = 16
MAX_FILES = 500
_SPARE_BYTES = 200e6  # a station on this disk must be able to go on
_ABANDONED_AFTER_S = 86_400
_LONGEST_NAME_BYTES = 200
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|\ud800-\udfff]')
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?")


def plain_name(text: str, longest_bytes: int = _LONGEST_NAME_BYTES) -> str:
    """Text as the name of a file that every system takes, and that can lead to no other folder."""
    name = _NOT_IN_NAMES.sub("_", text).encode()[:longest_bytes].decode(errors="ignore").strip(". ")
    return f"_{name}" if _DEVICES.fullmatch(name) else name


class Uploads:
    """They lie beside the databases, since a Pi's /tmp may be its memory."""

    def __init__(self, folder: Path) -> None:
        self._root = folder / ".uploads"

    def begin(self) -> str:
        for old in self._root.glob("*"):
            with suppress(OSError):
                if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_S:
                    shutil.rmtree(old)
        batch = secrets.token_hex(8)
        (self._root / batch).mkdir(parents=True)
        return batch

    def folder(self, batch: str) -> Path:
        if not (re.fullmatch("[0-9a-f]{16}", batch) and (self._root / batch).is_dir()):
            raise HTTPException(404, Message("These files are no longer here. Drop them again."))
        return self._root / batch

    def files(self, batch: str) -> list[Path]:
        found = (path for path in self.folder(batch).iterdir() if not path.name.startswith("."))
        return sorted(path for path in found if not path.name.endswith(("-wal", "-shm")))

    def remove(self, batch: str, name: str) -> None:
        for path in self.files(batch):
            if path.name == name:
                path.unlink()

    def discard(self, batch: str) -> None:
        shutil.rmtree(self.folder(batch), ignore_errors=True)

    async def receive(self, batch: str, name: str, size: int, data: AsyncIterator[bytes]) -> Path:
        """`size` is what the request announces, and is held to."""
        if re.search(r"[/\\]", name) or not plain_name(name):
            raise InputError.saying("Give the file's name alone, with no folder.")
        if len(name.encode(errors="replace")) > _LONGEST_NAME_BYTES:
            raise InputError.saying("{}: the name is too long. Rename the file.", name[:60])
        path = self.folder(batch) / plain_name(name)
        self._check_room(batch, path, size)
        with replacing(path) as draft, draft.open("wb") as file:
            async for chunk in data:
                if file.tell() + len(chunk) > size:
                    break
                await run_in_threadpool(file.write, chunk)
            if file.tell() != size:
                raise InputError.saying("{} did not arrive whole. Drop it again.", path.name)
            file.flush()
            await run_in_threadpool(self._refuse_a_copy, batch, draft, path.name)
        return path

    def _refuse_a_copy(self, batch: str, draft: Path, name: str) -> None:
        """Stored twice, it would stay in the results when one of the two imports is undone."""
        for other in self.files(batch):
            if other.stat().st_size and filecmp.cmp(draft, other, shallow=False):
                raise InputError.saying("{} is a copy of {}, and is left out.", name, other.name)

    def _check_room(self, batch: str, path: Path, size: int) -> None:
        if size > MAX_FILE_GB * 10**9:
            reason = Message("{} is larger than the limit of {} GB.", path.name, MAX_FILE_GB)
            raise HTTPException(413, reason)
        if len(self.files(batch)) >= MAX_FILES:
            raise HTTPException(413, Message("Drop at most {} files at a time.", MAX_FILES))
        if size + _SPARE_BYTES > shutil.disk_usage(self._root).free:
            raise HTTPException(413, Message("The disk has no room for {}.", path.name))
        if path.exists():
            raise InputError.saying(
                "A file named {} is here already. Remove it first, or rename this one.", path.name
            )
