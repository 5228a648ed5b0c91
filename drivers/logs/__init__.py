"""Level logs: the makers' files, and any table with a time column and a level column."""

from collections.abc import Iterator

from drivers.errors import InputError
from drivers.logs.history import History
from drivers.logs.layout import Layout, find_layout
from drivers.readings import Instrument, Reading
from drivers.recording import Recording
from drivers.tables import Sheet, read_sheets


class LevelLog(Recording):
    def readings(self) -> Iterator[Reading]:
        with read_sheets(self.path) as book:
            histories = self._histories(book)
            for done, (sheet, layout) in enumerate(histories):
                vendor = layout.vendor
                self.findings.format = vendor.format
                yield Instrument(
                    "file",
                    vendor.model,
                    vendor.serial_number,
                    vendor.firmware,
                    vendor.accuracy_class,
                    origin=self.path.name,
                )
                for share, intervals in History(self, sheet, layout).read():
                    self.share_read = (done + share) / len(histories)
                    yield intervals
        if not self.findings.parts:
            raise InputError(f"{self.path} has no row with a level. Export the log again.")

    def _histories(self, book: list[Sheet]) -> list[tuple[Sheet, Layout]]:
        wanted = self.hints.sheet
        sheets = [
            s for n, s in enumerate(book, 1) if wanted in (None, s.name, str(n)) or not s.name
        ]
        if not sheets:
            names = ", ".join(repr(sheet.name) for sheet in book)
            raise InputError(f"{self.path} has no sheet {wanted!r}. It has {names}.")
        found = [(s, layout) for s in sheets if (layout := find_layout(s, book, self.hints))]
        # A workbook repeats its time history in summaries, often of one row.
        found = (
            [(s, layout) for s, layout in found if layout.vendor.model]
            or [(s, layout) for s, layout in found if len(layout.header.sample) > 1]
            or found
        )
        if not found:
            raise InputError(
                f"{self.path}: no time history was found, that is rows under headings such as "
                "time and LAeq, or Дата, Время and LAэкв. Name the columns by heading or number "
                "with --time-column and --level-column. Of a meter's files, take its log or time "
                "history, not its summary."
            )
        if len(found) < len(sheets):
            self.findings.note(f"Skipped sheets with no time history: {len(sheets) - len(found)}.")
        return found
