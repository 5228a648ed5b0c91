"""A document in a terminal. Plots and pictures are left out."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from station.report._layout import Grid, as_cell, plain
from station.report.language import Language
from station.report.model import (
    Block,
    Cell,
    Document,
    Fields,
    Heading,
    Notice,
    Paragraph,
    Table,
    Text,
)

_COLOURS = {"good": "green", "warning": "yellow", "bad": "red", "muted": "dim", None: ""}
_WIDEST = 1000


def show(document: Document, console: Console | None = None) -> None:
    console = console or Console(highlight=False)
    console.print(_styled(Cell(document.title, bold=True), document.language), soft_wrap=True)
    if document.subtitle:
        console.print(_styled(document.subtitle, document.language), soft_wrap=True)
    for block in document.blocks if document.summary is None else document.summary:
        _show_block(block, document.language, console)


def _styled(content: "Cell | Text", language: Language) -> RichText:
    cell = as_cell(content)
    return RichText(plain(cell.text, language), f"{'bold ' * cell.bold}{_COLOURS[cell.tone]}")


def _show_block(block: Block, language: Language, console: Console) -> None:
    def line(cell: Cell) -> None:
        console.print(_styled(cell, language), soft_wrap=True)

    match block:
        case Heading():
            console.print()
            line(Cell(block.text, bold=True))
        case Paragraph():
            line(Cell(block.text, bold=block.bold, tone="muted" if block.small else None))
        case Notice():
            line(Cell(("! " * (block.tone in ("warning", "bad")), block.text), tone=block.tone))
        case Fields():
            fields = RichTable.grid(padding=(0, 2))
            fields.add_column(overflow="fold")
            fields.add_column(overflow="fold")
            for name, value in block.items:
                fields.add_row(_styled(name, language), _styled(value, language))
            console.print(fields)
        case Table():
            console.print()
            if block.caption:
                line(Cell(block.caption, bold=True))
            _show_table(block, language, console)
            if block.note:
                line(Cell(block.note, tone="muted"))


def _show_table(table: Table, language: Language, console: Console) -> None:
    grid = Grid.of(table)
    headings: list[list[str]] = [[] for _ in range(grid.columns)]
    for row in grid.rows[: grid.header_rows]:
        for placed in row:
            for column in range(placed.column, placed.column + placed.cell.columns):
                headings[column] += filter(None, [plain(placed.cell.text, language)])
    least, most = grid.extents(language)
    least = [
        max([width, *map(len, " ".join(heading).split())])
        for width, heading in zip(least, headings, strict=True)
    ]
    # A figure is never cut or folded: a table that cannot fit runs past the edge instead.
    room = (console.width if console.is_terminal else _WIDEST) - 2 * grid.columns
    most = [max(pair) for pair in zip(least, most, strict=True)]
    share = min(1.0, max(0.0, room - sum(least)) / max(1.0, sum(most) - sum(least)))
    widths = [int(low + share * (high - low) + 0.5) for low, high in zip(least, most, strict=True)]
    shown = RichTable(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        show_header=bool(table.header),
        padding=(0, 1, 0, 0),
        width=sum(widths) + 2 * grid.columns - 1,
    )
    for heading, align, width in zip(headings, grid.aligns, widths, strict=True):
        shown.add_column(RichText("\n".join(heading)), justify=align, overflow="fold", width=width)
    for row in grid.rows[grid.header_rows :]:
        # A terminal table has no merged cells, so such a text stands in the widest of its columns.
        cells = {
            max(range(one.column, one.column + one.cell.columns), key=widths.__getitem__): _styled(
                one.cell, language
            )
            for one in row
        }
        shown.add_row(*(cells.get(column, "") for column in range(grid.columns)))
    lines = console.render_lines(shown, console.options.update(width=_WIDEST), pad=False)
    for segments in lines:
        text = RichText.assemble(*((part.text, part.style or "") for part in segments))
        text.rstrip()
        console.print(text, soft_wrap=True)
