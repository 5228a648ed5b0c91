import numpy as np
import pytest

from dsp.intervals import Intervals
from station.store.database import Store
from station.store.intervals import add_intervals, read_intervals


def fill(store, start_s=1.7e9):
    add_intervals(store, Intervals.of(start_s + np.arange(3000), 1, {"LAeq": 55.0}))


def test_a_copy_is_one_file_with_what_the_log_still_holds(store, cli, tmp_path):
    fill(store)
    cli("backup", "--db", store.path, "-o", tmp_path / "out" / "copy.db")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["copy.db"]
    with Store(tmp_path / "out" / "copy.db") as copy:
        assert len(read_intervals(copy)) == 3000
        assert copy.uid != store.uid


def test_rotation_spares_other_files_and_copies_that_reach_further_back(store, cli, tmp_path):
    folder = tmp_path / "backups"
    names = [f"station-2020010{day}T000000Z.db" for day in (1, 2, 3)] + ["station-mine.db"]
    for name, start_s in zip(names, (1.6e9, 1.7e9, 1.7e9, 1.7e9), strict=True):
        with Store(folder / name, create=True) as older:
            fill(older, start_s)
    fill(store)
    new = cli.json("backup", "--db", store.path, "--keep", 2)["path"]
    assert {str(path) for path in folder.iterdir()} == {
        new,
        *(str(folder / name) for name in names if "0102T" not in name),
    }


def test_a_damaged_database_does_not_replace_a_good_copy(store, cli, tmp_path):
    fill(store)
    page = store.value("SELECT rootpage FROM sqlite_master WHERE name = 'intervals'")
    store.close()
    with store.path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xa5" * 4096)
    (tmp_path / "copy.db").write_text("earlier")
    assert "station.db" in cli.refusal("backup", "--db", store.path, "-o", tmp_path / "copy.db")
    assert (tmp_path / "copy.db").read_text() == "earlier"


@pytest.mark.parametrize("ending", ["", "-wal"])
def test_a_database_is_not_copied_onto_itself(store, cli, ending):
    assert "itself" in cli.refusal("backup", "--db", store.path, "-o", f"{store.path}{ending}")
