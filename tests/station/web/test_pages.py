"""The dashboard in Chromium."""

# ruff: noqa: F811

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from station.collector.folder import Folder
from station.collector.sink import Delivery
from station.mqtt.records import parse_record
from station.store.health import write_health
from tests.support.browser import PHONE, browser, page, watched_page  # noqa: F401
from tests.support.dashboard import MARKUP, START_S, make_known_station
from tests.support.network import Dashboard, add_levels, new_station

VIEWS = ("live", "history", "calendar", "events", "health", "reports")
MAY_14 = "from=2026-05-14T04:00Z&to=2026-05-15T04:00Z"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    for name in ("north", "changed"):
        make_known_station(folder / f"{name}.db")
    new_station(folder / "пусто.db").close()
    with new_station(folder / "offset.db", timezone="UTC+05:30") as store:
        add_levels(store, START_S, [50] * 10)
    with new_station(folder / "nowhere.db", timezone=None) as store:
        add_levels(store, START_S, [50] * 10)
        write_health(store, {"time": "2026-05-14T04:10:00Z", "calibration_due": MARKUP})
    minute = b'{"time": "2026-05-14T04:00:00Z", "uid": "a", "seq": 8, "LAeq": 50}'
    with closing(Folder(folder, "UTC")) as sink:
        sink.write([Delivery("holes", [parse_record("minute", minute)], 0)])
    with Dashboard("--dir", folder) as dashboard:
        yield dashboard.url


def drag(page, first_share, last_share):
    box = page.locator("#history .u-over").bounding_box()
    page.mouse.move(box["x"] + first_share * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + last_share * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()


def test_every_view_fits_a_phone_in_russian_with_data_and_without(browser, url):
    with watched_page(browser, viewport=PHONE, locale="ru-RU") as phone:
        outside = []
        phone.on("request", lambda r: r.url.startswith(url) or outside.append(r.url))
        phone.goto(url)
        expect(phone.locator("#stations")).to_contain_text("60,0")
        expect(phone.locator(".map .pin")).to_have_count(2)
        for station, last_words in {
            "north": ("Последние события", "Полнота", "Май 2026", "Старее", "в допуске", "PDF"),
            "пусто": (
                "Событий нет",
                "нет данных",
                "пока нет",
                "Событий нет",
                "Перерывов",
                "пока нет",
            ),
        }.items():
            for view, words in zip(VIEWS, last_words, strict=True):
                phone.goto(f"{url}/#/{station}/{view}")
                tab = phone.locator(".tabs [aria-current]")
                expect(tab).to_have_attribute("href", re.compile(view))
                expect(phone.locator("main")).to_contain_text(words, ignore_case=True)
                assert (
                    phone.evaluate("() => document.documentElement.scrollWidth") == PHONE["width"]
                )
                expect(phone.locator("img, .trouble:visible")).to_have_count(0)
        assert not outside


def test_the_calendar_leads_to_a_date_in_the_stations_zone_and_zooms(browser, url):
    with watched_page(browser, timezone_id="America/Denver") as page:
        page.goto(f"{url}/#/north/calendar")
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator(".day.over b")).to_have_text("60.0")
        expect(page.locator("a.day b")).to_have_text(["60.0", "–"])  # 16 May has no night
        page.click("[data-date='2026-05-14']")
        expect(page.locator("#measured b")).to_have_text(["60.0", "57.7"])
        page.get_by_role("link", name="Levels in time").click()
        expect(page.locator(".range")).to_have_text("14 May 2026, 07:00 – 15 May 2026, 07:00")
        # 10 lg((12 × 10^6 + 4 × 10^5.5 + 8 × 10^5) / 24)
        expect(page.locator("#summary strong").first).to_have_text("57.7")
        drag(page, 0.75, 0.9)
        expect(page.locator("#summary strong").first).to_have_text("50.0")
        page.go_back()
        expect(page.locator("#summary strong").first).to_have_text("57.7")
        page.goto(f"{url}/#/offset/history")
        expect(page.locator(".range")).to_contain_text("14 May 2026, 09:30:00")


def test_a_station_that_tells_little_is_shown_without_guesses(page, url):
    page.goto(url)
    expect(page.locator("tr", has_text="nowhere")).to_contain_text("no time zone")
    for view, words in {
        "live": "Latest events",
        "calendar": "This needs the time zone",
        "health": MARKUP,
    }.items():
        page.goto(f"{url}/#/nowhere/{view}")
        expect(page.locator("main")).to_contain_text(words)
        expect(page.locator("main .notice")).to_contain_text("Times are UTC")


def test_a_copy_with_holes_says_so(page, url):
    page.goto(f"{url}/#/holes/calendar")
    expect(page.locator("main .notice")).to_contain_text("yet to come from the station: 7.")


def test_a_span_is_excluded_by_dragging_and_taken_back(page, url):
    page.goto(f"{url}/#/changed/history?{MAY_14}")
    coverage = page.locator("#summary strong").last
    expect(coverage).to_have_text("100 %")
    page.get_by_role("button", name="Exclude a span").click()
    drag(page, 0.25, 0.5)
    expect(page.get_by_label("From")).to_have_value(re.compile("2026-05-14T(12:5|13:0)"))
    page.get_by_label("From").fill("2026-05-14T13:00")
    page.get_by_label("To", exact=True).fill("2026-05-14T19:00")
    page.get_by_label("Reason").fill(MARKUP)
    expect(page.locator(".changes tr", has_text="Coverage").first).to_contain_text("100 %75.0 %")
    page.keyboard.press("Enter")
    expect(coverage).to_have_text("75.0 %")
    expect(page.locator("td.free-text")).to_have_text(MARKUP)
    page.get_by_role("button", name="Take back").click()
    expect(coverage).to_have_text("100 %")


def test_an_event_is_corrected(page, url):
    page.goto(f"{url}/#/changed/events")
    row = page.locator("#events tbody tr").first
    row.get_by_role("button").click()
    page.select_option("dialog [name=kind]", "train")
    page.fill("[name=category]", "freight")
    page.fill("[name=head_time_s]", "2")
    page.keyboard.press("Enter")
    expect(page.locator(".toast")).to_contain_text("both the head time and the tail time")
    page.fill("[name=tail_time_s]", "2.5")
    page.keyboard.press("Enter")
    expect(row).to_contain_text(re.compile("Train.*freight.*corrected.*81"))
    page.get_by_role("button", name="Older").click()
    expect(page.locator("#events tbody tr")).to_have_count(11)


def test_the_language_is_switched_and_a_report_downloaded(page, url):
    page.goto(f"{url}/#/north/reports")
    page.get_by_role("button", name="RU").click()
    expect(page.get_by_role("heading", name="Отчёт по ГОСТ Р 53187")).to_be_visible()
    page.get_by_label("Последние сутки").fill("2026-05-14")
    with page.expect_download() as download:
        page.get_by_role("button", name="HTML").click()
    assert download.value.suggested_filename == "north_periods_2026-05-14_2026-05-14.html"
    assert "60,0" in download.value.path().read_text("utf-8")


def test_a_password_opens_one_database_and_a_lost_server_is_shown(page, tmp_path):
    (tmp_path / "token").write_text("correct horse battery\n")
    database = make_known_station(tmp_path / "north.db")
    with Dashboard("--db", database, "--token-file", tmp_path / "token") as dashboard:
        page.goto(dashboard.url)
        for password, result in (("wrong", "Wrong password"), ("correct horse battery", "LAeq")):
            page.get_by_label("Password").fill(password)
            page.keyboard.press("Enter")
            expect(page.locator("main")).to_contain_text(result)
        page.get_by_role("link", name="Live").click()
        expect(page.locator("main")).to_contain_text("No live data")
        assert "correct horse" not in dashboard.output
    expect(page.locator(".trouble")).to_have_text("The server does not answer.")
