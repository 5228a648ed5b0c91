"""Only station/store knows SQLite's tables. The PostgreSQL package has its own."""

import ast
import re
from pathlib import Path

import pytest

STATION = Path(__file__).parents[3] / "station"
SQL = re.compile(
    r"\b(SELECT|PRAGMA|VACUUM|DELETE FROM|(INSERT|REPLACE)( OR \w+)? INTO|UPDATE \w+ SET"
    r"|(CREATE|ALTER|DROP) (TABLE|VIEW|INDEX))\b"
)
QUERY = re.compile(r"\.execute(many|script)?\(|\bstore\.(db\b|value\(|rows\(|table\()|sqlite_utils")


def has_sql(source):
    texts = [node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)]
    return bool(QUERY.search(source)) or any(SQL.search(str(text)) for text in texts)


@pytest.mark.parametrize(
    "source", ['sql = f"DELETE FROM {table}"', "store.value(sql)", 'self.store.table("gaps")']
)
def test_sql_is_recognised(source):
    assert has_sql(source)


def test_no_sql_stands_outside_the_store():
    outside = [path for path in STATION.rglob("*.py") if STATION / "store" not in path.parents]
    found = [p.relative_to(STATION).as_posix() for p in outside if has_sql(p.read_text("utf-8"))]
    assert {name.rpartition("/")[0] for name in found} == {"collector/postgres"}
