"""An import takes many short transactions, and is all or nothing to everybody else."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.recording import Hints
from dsp.intervals import Intervals
from station.ingest.export import export_levels
from station.ingest.importing import ImportOptions, Replacing, import_files
from station.ingest.undoing import list_units, undo
from station.store.database import Store
from station.store.intervals import add_intervals, extent
from tests.support.imports import MAY, query, seen, with_trains, write_log

OPTIONS = ImportOptions(Hints(UTC), {"source": "rail"})


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setattr("station.store.steps.STEP_ROWS", 100)
    import_files(tmp_path / "a.db", [write_log(tmp_path / "a.csv", 0, 330, with_trains)], OPTIONS)
    return tmp_path / "a.db"


def rows_written(database):
    return query(database, "SELECT count(*) FROM intervals")[0][0]


@pytest.mark.parametrize("replacing", [None, Replacing([1])])
def test_between_its_steps_nothing_shows_and_others_may_write(database, tmp_path, replacing):
    before, written = seen(database), set()

    def look(share):
        if share < 1 or len(list_units(database)) == 1:
            assert seen(database) == before
            with Store(database, readonly=True) as store:
                assert extent(store) == (MAY.timestamp(), MAY.timestamp() + 330)
        with closing(sqlite3.connect(database, timeout=0)) as other:
            other.execute("BEGIN IMMEDIATE")
        written.add(rows_written(database))

    log = write_log(tmp_path / "b.csv", 200, 630, with_trains)
    import_files(database, [log], OPTIONS, look, replacing=replacing)
    assert len(written) >= 6
    assert len(seen(database)["intervals"]) == rows_written(database) == (630 if replacing else 830)


def test_a_station_that_takes_the_time_meanwhile_wins(database, tmp_path):
    own = Intervals.of(np.array([MAY.timestamp() + 700]), np.ones(1), {"LAeq": np.array([99.0])})

    def measure(_):
        if rows_written(database) > 600:
            with Store(database) as store:
                add_intervals(store, own, skip_overlaps=True)

    with pytest.raises(InputError, match="got other data for 2026-05-01T00:11:40"):
        import_files(database, [write_log(tmp_path / "b.csv", 600, 500)], OPTIONS, measure)
    assert rows_written(database) == 331
    assert query(database, "SELECT max(LAeq) FROM interval_levels") == [(99,)]


_KILLED_HALFWAY = """
import os, signal, sys
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from drivers.recording import Hints
from station.ingest.importing import ImportOptions, import_files
from station.store import steps
steps.STEP_ROWS = 100
import_files(Path(sys.argv[1]), [Path(sys.argv[2])], ImportOptions(Hints(UTC)),
    lambda share: share > 0.9 and os.kill(os.getpid(), signal.SIGKILL))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_import_shows_nothing_and_can_be_made_again(database, tmp_path):
    before, log = seen(database), write_log(tmp_path / "b.csv", 600, 1000)
    killed = subprocess.run([sys.executable, "-c", _KILLED_HALFWAY, database, log], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert rows_written(database) > 330
    assert seen(database) == before
    (left,) = tmp_path.glob(".a.db.work-*")
    os.utime(left, (0, 0))
    (result,) = import_files(database, [log], OPTIONS)
    assert (result.id, result.added.new, rows_written(database)) == (2, 1000, 1330)
    assert {path.name for path in tmp_path.iterdir()} == {"a.csv", "a.db", "b.csv"}


def test_a_failed_import_leaves_the_database_that_another_made_meanwhile(tmp_path):
    database, bad = tmp_path / "new.db", tmp_path / "bad.csv"
    bad.write_text("not a log\n")

    def import_another(_):
        if not database.exists():
            import_files(database, [write_log(tmp_path / "good.csv", 900, 30)], OPTIONS)

    with pytest.raises(InputError, match=r"bad\.csv"):
        import_files(database, [write_log(tmp_path / "a.csv", 0, 60), bad], OPTIONS, import_another)
    assert len(seen(database)["intervals"]) == 30


def test_an_export_that_an_undo_has_cut_into_says_so(database):
    with Store(database, readonly=True) as store:
        rows = iter(export_levels(store, (None, None), None).rows)
        next(rows)
        undo(database, 1)
        with pytest.raises(InputError, match="Export it again"):
            list(rows)


def _all_rows(database):
    tables = query(database, "SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY 1")
    left_out = {"meta": "WHERE key != 'uid' ORDER BY key", "sqlite_sequence": "WHERE seq"}
    rows = {
        name: query(database, f"SELECT * FROM {name} {left_out.get(name, '')}")
        for (name,) in tables
    }
    rows["units"] = [replace(unit, made_s=None) for unit in list_units(database)]
    return rows, query(database, "PRAGMA journal_mode")


def _refuse_link(*_):
    raise PermissionError("as on a FAT disk")


@pytest.mark.parametrize("way", ["into an empty database", "with no links"])
def test_a_first_import_is_the_same_whether_it_is_moved_into_place_or_copied(
    tmp_path, monkeypatch, way
):
    logs = [write_log(tmp_path / f"{n}.csv", n, 1900, with_trains) for n in (0, 1800, 9000)]
    moved, copied = tmp_path / "moved.db", tmp_path / "copied.db"
    expected = import_files(moved, logs, OPTIONS)
    if way == "into an empty database":
        Store(copied, create=True).close()
    else:
        monkeypatch.setattr(os, "link", _refuse_link)
    results = import_files(copied, logs, OPTIONS)
    assert [each.to_json() for each in results] == [each.to_json() for each in expected]
    assert _all_rows(copied) == _all_rows(moved)
    assert query(moved, "SELECT count(*) FROM intervals") == [(5600,)]


def test_a_first_import_does_not_take_over_the_log_of_a_deleted_database(tmp_path):
    with Store(tmp_path / "deleted.db", create=True) as deleted:
        shutil.copy(f"{deleted.path}-wal", tmp_path / "new.db-wal")
    with pytest.raises(InputError, match=r"new\.db"):
        import_files(tmp_path / "new.db", [write_log(tmp_path / "a.csv", 0, 10)], OPTIONS)
    assert not (tmp_path / "new.db").exists()
