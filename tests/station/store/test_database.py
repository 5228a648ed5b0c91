import sqlite3
from contextlib import closing

import pytest

from drivers.errors import InputError
from drivers.readings import Weather
from station.store.database import DamagedDatabase, Store
from station.store.weather import add_weather, summarise_weather


def test_a_new_database_is_versioned_and_in_wal_mode(store):
    assert store.value("PRAGMA user_version") == 1
    assert store.value("PRAGMA journal_mode") == "wal"


def test_a_database_from_a_newer_version_is_refused_untouched(store):
    store.execute("PRAGMA user_version = 99")
    store.close()
    before = store.path.read_bytes()
    with pytest.raises(InputError, match="newer Noise Station"):
        Store(store.path, create=True)
    assert store.path.read_bytes() == before


def test_another_programs_database_is_refused_untouched(tmp_path):
    path = tmp_path / "other.db"
    with closing(sqlite3.connect(path)) as other:
        other.execute("CREATE TABLE photos (name)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="not a Noise Station database"):
        Store(path, create=True)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "log.csv").write_text("time,LAeq\n" * 100)
    with pytest.raises(DamagedDatabase, match=r"log\.csv"):
        Store(tmp_path / "log.csv")


def test_reading_never_makes_a_database(tmp_path):
    with pytest.raises(InputError, match="no such database"):
        Store(tmp_path / "typo.db", readonly=True)
    assert not list(tmp_path.iterdir())


def test_an_odd_file_name_stays_a_name(tmp_path):
    path = tmp_path / "север #1 50%?.db"
    Store(path, create=True).close()
    assert list(tmp_path.iterdir()) == [path]


def test_a_reader_keeps_its_snapshot_beside_a_writer(store):
    with Store(store.path, readonly=True) as reader, reader.snapshot():
        assert reader.setting("note") is None
        store.save_setting("note", "written")
        assert reader.setting("note") is None


def test_weather_is_kept_by_the_minute(store):
    for reading in (
        Weather(60, 2.0),
        Weather(70, temperature_c=5.0),
        Weather(80, 6.0, raining=True),
    ):
        add_weather(store, reading)
    found = summarise_weather(store)
    assert (found.minutes, found.wind_mean_ms, found.wind_max_ms) == (1, 4.0, 6.0)
    assert (found.temperature_min_c, found.rainy_minutes, found.pressure_mean_hpa) == (5.0, 1, None)
