"""A file as sheets of numbered rows of text, whatever its format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from drivers.tables.delimited import DelimitedFile, NumberedRow


@dataclass(frozen=True)
class Sheet:
    """`rows()` starts from the top each time. It leaves out empty rows and does not trim cells."""

    path: Path
    name: str | None
    rows: Callable[[], Iterator[NumberedRow]]
    share_read: Callable[[], float]
    delimiter: str | None = None
    is_cut_off: Callable[[int], bool] = lambda _line: False

    def place(self, line: int | None = None, column: str | None = None) -> str:
        parts = [
            str(self.path),
            self.name and f"sheet {self.name!r}",
            line and f"{'row' if self.name else 'line'} {line}",
            column and f"column {column.strip()!r}",
        ]
        return ", ".join(str(part) for part in parts if part)


@contextmanager
def read_sheets(path: Path) -> Iterator[list[Sheet]]:
    """The content tells the format; the name's ending does not."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the name and the folder.")
    with path.open("rb") as file:
        head = file.read(8)
    if not head:
        raise InputError(f"{path} is empty. Export it again.")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as plain XLSX or CSV.")
    if head.startswith(b"PK\x03\x04"):
        from drivers.tables.workbook import open_workbook

        with open_workbook(path) as pages:
            yield [Sheet(path, page.name, page.rows, page.share_read) for page in pages]
    else:
        text = DelimitedFile(path)
        yield [Sheet(path, None, text.rows, text.share_read, text.delimiter, text.is_cut_off)]


def read_rows(path: Path) -> Iterator[NumberedRow]:
    """The trimmed rows of the first sheet that has any, for a grid with no header."""
    with read_sheets(path) as sheets:
        for sheet in sheets:
            line = 0
            for line, cells in sheet.rows():
                yield line, [cell.strip() for cell in cells]
            if line:
                return
