"""The one reader of CSV, TSV and XLSX files."""

from drivers.tables.headings import plain
from drivers.tables.sheets import Sheet, read_rows, read_sheets
from drivers.tables.table import Row, Table, read_table

__all__ = ["Row", "Sheet", "Table", "plain", "read_rows", "read_sheets", "read_table"]
