"""Writing files so that a failure leaves nothing half-written."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path beside `path`, which takes its place only if all goes well."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    draft = path.with_name(f".{secrets.token_hex(4)}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and error.filename != str(draft):
            raise
        raise InputError.saying(
            "{} cannot be written: {}. Check the folder, its free space, and that no other "
            "program holds the file open.",
            path,
            error.strerror or error,
        ) from error
    finally:
        if draft.exists():
            draft.unlink()


def write_file(path: Path, content: bytes | str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
