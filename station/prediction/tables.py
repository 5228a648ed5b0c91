"""Numbers from the cells of a user's table."""

from drivers.tables import Row


def bounded(row: Row, column: str, least: float, most: float) -> float | None:
    value = row.number(column)
    if value is not None and not least <= value <= most:
        raise row.error(
            column, f"{value:g} is impossible. Give a number from {least:g} to {most:g}."
        )
    return value


def needed(row: Row, column: str, least: float, most: float) -> float:
    value = bounded(row, column, least, most)
    if value is None:
        raise row.error(column, f"{column} is missing. Give a number from {least:g} to {most:g}.")
    return value
