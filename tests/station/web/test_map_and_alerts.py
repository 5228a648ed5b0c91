"""The map with its base and its predicted layer, alerts, and period levels."""

# ruff: noqa: F811

import io
import re
import sqlite3
import threading
import time
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from PIL import Image
from playwright.sync_api import expect

from drivers.errors import InputError
from station.daemon.alerts import fault_alert
from station.store.collector_index import Notes, open_index, save_notes
from station.store.database import Store
from station.store.health import add_alert
from station.web.base_map import find_base_map
from station.web.catalog import Catalog
from tests.support.browser import browser, page  # noqa: F401
from tests.support.dashboard import DAY_S, MARKUP, START_S
from tests.support.network import Dashboard, add_levels, new_station


def picture():
    Image.new("RGB", (256, 256), "#dde").save(content := io.BytesIO(), "PNG")
    return content.getvalue()


def write_tiles(path, content):
    """One tile, the north-eastern quarter of the world. MBTiles counts rows from the south."""
    with closing(sqlite3.connect(path)) as tiles, tiles:
        tiles.execute("CREATE TABLE metadata (name, value)")
        tiles.execute("INSERT INTO metadata VALUES ('attribution', '<a href=x>&copy; Town</a>')")
        tiles.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        tiles.execute("INSERT INTO tiles VALUES (1, 1, 1, ?)", [content])


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """A quiet week in the example map's district, but for the night of 16 May."""
    folder = tmp_path_factory.mktemp("city")
    site = {"name": MARKUP, "territory": "dwellings", "latitude": 55.603, "longitude": 37.405}
    with new_station(folder / "north.db", timezone="Europe/Moscow", **site) as store:
        for n in range(7):
            levels_db = [45] * 12 + [42] * 4 + [60 if n == 2 else 35] * 8
            add_levels(store, START_S + n * DAY_S, levels_db, step_s=3600)
    new_station(folder / "south.db").close()
    (folder / "pictures").mkdir()
    (folder / "pictures" / "tile.png").write_bytes(picture())
    handler = partial(SimpleHTTPRequestHandler, directory=folder / "pictures")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{tiles.server_port}/tile.png?z={{z}}&x={{x}}&y={{y}}"
        with Dashboard("--dir", folder, "--tiles", address, "--tiles-credit", MARKUP) as served:
            yield served.url, folder
        tiles.shutdown()


def test_a_file_of_tiles_is_found_in_the_folder_and_read_north_up(tmp_path):
    assert find_base_map(None, None, tmp_path) is None
    write_tiles(tmp_path / "map.mbtiles", picture())
    found = find_base_map(None, None, tmp_path)
    assert (found.origin, found.credit) == (None, "© Town")
    assert found.file.tile(1, 1, 0) == (picture(), "image/png")
    assert [found.file.tile(*place) for place in [(1, 1, 1), (1, 2, 0), (10**30, 0, 0)]] == [
        None
    ] * 3


@pytest.mark.parametrize(
    ("tiles", "words"),
    [
        ("vector.mbtiles", "not vector ones"),
        ("missing.mbtiles", "cannot be read as an MBTiles file"),
        ("https://tiles.example/map.png", "write the address"),
        ("https://me:secret@tiles.example/{z}/{x}/{y}.png", "no user name"),
        ("https://tiles.example;script-src/{z}/{x}/{y}.png", "write the address"),
        ("https://tiles.example/{z}/{x}/{y}.png?key={secret}", "any key filled in"),
    ],
)
def test_a_base_map_that_cannot_work_is_refused(tmp_path, monkeypatch, tiles, words):
    monkeypatch.chdir(tmp_path)
    write_tiles("vector.mbtiles", b"\x1f\x8b")
    with pytest.raises(InputError, match=words) as refusal:
        find_base_map(tiles, None, tmp_path)
    assert "secret" not in str(refusal.value)


def test_last_data_is_the_time_of_the_data_and_not_of_its_arrival(tmp_path):
    new_station(tmp_path / "late.db").close()
    live = {"time": "2026-05-14T04:00:00+00:00", "duration_s": 1, "LAeq": 50}
    with closing(open_index(tmp_path)) as index:
        save_notes(index, Notes({"late": {"live": live, "live_heard_s": time.time()}}))
    (row,) = Catalog(tmp_path).overview()["stations"]
    assert row["last_data"] == "2026-05-14T04:00:01+00:00"


def test_the_map_takes_the_named_tiles_and_leads_to_a_station(page, city):
    page.goto(city[0])
    expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
    expect(page.locator(".leaflet-control-attribution")).to_contain_text(MARKUP)
    page.get_by_label("Level on the map").select_option("Lden")
    # Lnight = 10 lg((10^6 + 6 × 10^3.5) / 7) = 51.63; with Lday 45 and Levening 42, Lden is 57.08.
    expect(page.locator(".pin.bad b")).to_have_text("57.1")
    page.locator(".pin").press("Enter")
    expect(page.locator("h1")).to_have_text(MARKUP)


def test_an_alert_shows_on_every_view_until_it_clears(page, city):
    url, folder = city
    with Store(folder / "south.db") as store:
        add_alert(store, fault_alert(START_S, "input_lost", True, MARKUP))
        for view in ("", "scenarios", "/north/calendar", "/south/events"):
            page.goto("about:blank")
            page.goto(f"{url}/#{view}")
            expect(page.locator(".alerts")).to_contain_text(f"south: Fault · {MARKUP}")
        add_alert(store, fault_alert(START_S + 9, "input_lost", False, "It is over."))
    page.get_by_role("link", name="Health").click()
    expect(page.locator(".alerts")).to_be_hidden()


def test_a_week_is_drawn_as_periods_against_their_limits(page, city):
    page.goto(f"{city[0]}/#/north/history")
    page.get_by_role("button", name="Week").click()
    expect(page.locator("#history")).to_be_hidden()
    page.locator(".periods").focus()
    expect(page.locator(".readout")).to_have_text(
        re.compile("20 May.*Day.*45.0.*limit 55 complies")
    )
    for key in ["ArrowDown"] * 2 + ["ArrowLeft"] * 4:
        page.keyboard.press(key)
    expect(page.locator(".readout")).to_have_text(re.compile("16 May.*Night.*60.0.*45 exceeds"))
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("review.date=2026-05-16&period=night"))


def test_a_scenarios_map_lies_under_the_measured_stations(page, city):
    url, folder = city
    page.goto(f"{url}/#scenarios")
    page.get_by_role("button", name="Add the examples").click()
    page.get_by_role("link", name="a map between measured points").click()
    page.get_by_role("button", name="Lnight").click()
    expect(page.locator(".pin b")).to_have_text("51.6")
    expect(page.locator(".bands span").first).to_be_visible()
    expect(page.locator("#prediction")).to_contain_text("Zones of acoustic discomfort")
    page.set_viewport_size({"width": 360, "height": 740})
    for table in page.locator("#prediction .scroll").all():
        assert table.evaluate("box => box.scrollWidth <= box.clientWidth")
    with page.expect_download() as download:
        page.get_by_role("button", name="XLSX").click()
    assert download.value.suggested_filename == "measured-map.xlsx"

    (folder / "broken.toml").write_text("trains = ")
    elsewhere = folder / "scenarios" / "rail" / "scenario.toml"
    for name, words in (("broken.toml", "broken.toml"), (elsewhere, "no such scenario")):
        page.goto(f"{url}/#scenarios?file={name}")
        expect(page.locator("main .notice.bad")).to_contain_text(words)
