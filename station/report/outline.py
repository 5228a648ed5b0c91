"""A document's sections as plain data, so that a page can show the very words that are signed."""

from collections.abc import Iterable, Iterator
from itertools import dropwhile, takewhile
from typing import Any

from station.core.language import Language
from station.report._layout import Grid, Placed, plain, runs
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


def section(document: Document, title: str) -> list[dict[str, Any]]:
    """The notices, paragraphs and tables under the heading that ends with `title`."""
    t = document.language

    def is_other(block: Block) -> bool:
        return not (isinstance(block, Heading) and plain(block.text, t).endswith(title))

    rest = list(dropwhile(is_other, document.blocks))[1:]
    own = takewhile(lambda block: not (isinstance(block, Heading) and block.level == 1), rest)
    return [described for block in own for described in _described(block, t)]


def main_results(document: Document) -> list[dict[str, Any]]:
    """The blocks of its summary, less those that only a terminal gets."""
    t, printed = document.language, {id(block) for block in document.blocks}
    blocks = [block for block in document.summary or document.blocks if id(block) in printed]
    return [described for block in blocks for described in _described(block, t)]


def paragraphs(texts: Iterable[str], t: Language) -> list[dict[str, Any]]:
    return [described for text in texts for described in _described(Paragraph(text), t)]


def _text(text: Text, t: Language) -> list[str | dict[str, str]]:
    return [{"sub": run.text} if run.kind == "sub" else run.text for run in runs(text, t)]


def _described(block: Block, t: Language) -> Iterator[dict[str, Any]]:
    match block:
        case Heading():
            yield {"kind": "heading", "text": _text(block.text, t)}
        case Fields():
            for name, value in block.items:
                text = (name, ": ", value.text if isinstance(value, Cell) else value)
                yield {"kind": "paragraph", "text": _text(text, t), "style": None}
        case Notice():
            yield {"kind": "notice", "text": _text(block.text, t), "tone": block.tone}
        case Paragraph():
            style = "bold" if block.bold else "small" if block.small else None
            yield {"kind": "paragraph", "text": _text(block.text, t), "style": style}
        case Table():
            grid = Grid.of(block)
            rows = [[_cell(grid, placed, t) for placed in row] for row in grid.rows]
            yield {
                "kind": "table",
                "caption": _text(block.caption, t),
                "header": rows[: grid.header_rows],
                "rows": rows[grid.header_rows :],
                "note": _text(block.note, t),
            }


def _cell(grid: Grid, placed: Placed, t: Language) -> dict[str, Any]:
    cell = placed.cell
    align = grid.aligns[placed.column] if placed.row < grid.header_rows else grid.align(placed)
    looks = {"bold": cell.bold, "tone": cell.tone, "align": align}
    return {"text": _text(cell.text, t), "columns": cell.columns, "rows": cell.rows, **looks}
