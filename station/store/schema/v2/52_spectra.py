"""The view `minute_spectra`: a row for each minute with bands, and a column for each band."""

from sqlite_utils import Database

_COLUMNS = {"third_octave": "thirds", "octave": "octaves"}


def migrate(db: Database) -> None:
    # SQL cannot read an int16 from a blob, so each byte is looked up in a list of all of them.
    low, high = bytes(range(256)), bytes([*range(128, 256), *range(128)])
    levels = []
    for width, place, nominal_hz in db.execute("SELECT * FROM bands ORDER BY rowid").fetchall():
        blob, name = _COLUMNS[width], f"{width}_{nominal_hz:g}".replace(".", "_")
        word = (
            f"instr(low, substr({blob}, {2 * place + 1}, 1))"
            f" + 256 * instr(high, substr({blob}, {2 * place + 2}, 1)) - 33025"
        )
        levels.append(f"nullif(max({word}, -32767), -32767) / 100.0 AS {name}")
    # all_minutes would copy every column even to count the rows, which Datasette does first.
    minutes = " UNION ALL ".join(
        f"SELECT {place} AS place_us, time_us, duration_us, flags, thirds, octaves FROM {table}"
        " WHERE thirds IS NOT NULL OR octaves IS NOT NULL"
        for place, table in (("time_us", "minutes"), ("place_us", "folded_minutes"))
    )
    db.execute(
        "CREATE VIEW minute_spectra AS SELECT"
        " strftime('%Y-%m-%dT%H:%M:%fZ', time_us / 1e6, 'unixepoch') AS time,"
        f" time_us, duration_us / 1e6 AS duration_s, flags, {', '.join(levels)}"
        f" FROM (SELECT x'{low.hex()}' AS low, x'{high.hex()}' AS high, *"
        f" FROM ({minutes} ORDER BY 1, 2))"
    )
