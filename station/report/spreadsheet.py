"""Users' text in spreadsheets, where it must never run as a formula."""

import re
from typing import TYPE_CHECKING, Any

from station.report._layout import printable

if TYPE_CHECKING:
    from openpyxl.cell import Cell

_FORMULA_STARTS = ("=", "+", "-", "@")


def text_cell(sheet: Any, text: str) -> "Cell":
    """A cell for `sheet.append` that holds text, whatever it starts with."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet)
    put_text(cell, text)
    return cell


def put_text(cell: "Cell", text: str) -> None:
    # In an XLSX file _x0041_ spells "A" unless its underscore is spelt that way too.
    cell.value = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(text))
    cell.data_type = "s"
    if text.startswith(_FORMULA_STARTS):
        cell.quotePrefix = True  # stays text when someone edits the cell


def csv_text(text: str) -> str:
    """CSV has no types, so an apostrophe goes before what a spreadsheet would run."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
