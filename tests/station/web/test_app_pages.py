"""The app in Chromium, as a technician uses it."""

# ruff: noqa: F811

import re

import pytest
from playwright.sync_api import expect

from station.core.config.laboratory import load_laboratory
from tests.support.browser import PHONE, browser, page, watched_page  # noqa: F401
from tests.support.documents import text_of
from tests.support.jobs import App, russian_log
from tests.support.looks import english_in, faults_of_layout
from tests.support.roadside import night_beside_a_road

LAPTOP = {"width": 1366, "height": 768}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("jobs")


@pytest.fixture(scope="module")
def url(folder):
    (folder / "laboratory.toml").write_text("# Ours\n")
    with App(folder) as app:
        yield app.url


def tab_to(page, target):
    for _ in range(60):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail("the keyboard does not reach it")


def test_a_cp1251_log_becomes_a_russian_pdf_in_ten_actions(browser, url):
    """Day 50, evening 45 and night 48 dBA. Only the night is over its limit, which is 45."""
    log = {"name": "Ленина 12.csv", "mimeType": "text/csv", "buffer": russian_log()}
    with watched_page(browser, viewport=LAPTOP, locale="ru-RU", timezone_id="Asia/Tomsk") as page:
        page.goto(url)

        def choose_file():
            with page.expect_file_chooser() as chooser:
                page.get_by_role("button", name="Выбрать файлы").click()
            return chooser.value

        def download():
            with page.expect_download() as started:
                page.get_by_role("button", name="PDF").click()
            return started.value

        chooser = choose_file()  # 1
        chooser.set_files(log)  # 2
        expect(page.locator("#preview canvas")).to_be_visible()
        expect(page.get_by_role("row", name="Батарея")).to_contain_text("пропущен")
        page.get_by_label("Название точки").fill("Точка 1")  # 3
        page.get_by_label("Территория").select_option("dwellings")  # 4
        page.get_by_label("Класс точности").select_option("1")  # 5
        store = page.get_by_role("button", name="Сохранить и получить заключение")
        expect(store).to_be_in_viewport()
        store.click()  # 6
        notices = page.locator("#conclusion .notice.bad")
        expect(notices).to_have_count(2)
        said = notices.all_inner_texts()
        text = " ".join(text_of(download().path().read_bytes(), "pdf").split())  # 7

    assert all(" ".join(words.split()) in text for words in said)
    assert re.search(r"Ночь 23:00–07:00 48,0 \S+ \S+ 45 \+\S+ превышение", text)
    assert re.search(r"День 07:00–19:00 50,0 \S+ \S+ 55 −\S+ соответствует", text)
    assert all(words in text for words in ("Точка 1", "14.05.2026", "Asia/Tomsk"))


def test_a_question_an_import_and_its_undoing_by_keyboard_on_a_phone(browser, url):
    log = b"time,LAeq\n03/04/2026 07:00,50\n03/04/2026 07:01,51\n"
    with watched_page(browser, viewport=PHONE) as page:

        def press(target):
            expect(target).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
            tab_to(page, target)
            page.keyboard.press("Enter")

        page.goto(f"{url}/#new")
        with page.expect_file_chooser() as chooser:
            press(page.get_by_role("button", name="Choose files"))
        logs = {"<b>.csv": log, "us.csv": log.replace(b"03/04", b"04/05")}
        chooser.value.set_files(
            [{"name": name, "mimeType": "text/csv", "buffer": logs[name]} for name in logs]
        )
        press(page.get_by_role("button", name="Answer for each file separately"))
        press(page.get_by_role("button", name=re.compile("3 Apr 2026.*50.5")))
        press(page.get_by_role("button", name=re.compile("5 Apr 2026.*50.5")))
        expect(page.locator(".stats")).to_contain_text(re.compile("3 Apr 2026.*5 Apr 2026"))
        tab_to(page, page.get_by_label("Name of the point"))
        page.keyboard.type("<i>Yard")
        tab_to(page, page.get_by_label("Distance to it"))
        page.keyboard.type("far\n")
        expect(page.locator(".refused")).to_have_text("Write a number.")
        page.keyboard.press("Control+A")
        page.keyboard.type("7,5\n")
        expect(page.locator("h1")).to_have_text("<i>Yard")
        press(page.get_by_role("link", name="Data", exact=True))
        expect(page.get_by_label("Distance to it")).to_have_value("7.5")
        press(page.get_by_role("button", name="Undo the import").first)
        page.keyboard.type("indoors\n")
        press(page.get_by_role("button", name="Bring back"))
        expect(page.get_by_role("button", name="Undo the import")).to_have_count(2)


def test_russian_views_fit_a_small_phone_and_keep_no_english(browser, url, folder):
    """Russian has the longest words. Each view is given with what shows that it has been drawn."""
    night_beside_a_road(folder / "путь.db")
    own = ("Yard", "Meter", "test")  # the names of a job and of its instrument
    views = {
        "/путь/reports": "#conclusion table",
        "/путь/review?date=2025-05-14&period=night": "#verdict .interval",
        "/путь/history": "#summary",
        "/путь/calendar": ".month",
        "/путь/events": "#events table",
        "/путь/health": ".card",
        "/путь/data": "#imports",
        "/": "#jobs .badge",
        "map": "#stations .badge",
        "new": ".drop",
        "settings": ".actions",
        "survey": ".keypad",
    }
    with watched_page(browser, viewport={"width": 360, "height": 740}, locale="ru-RU") as page:

        def look(drawn):
            expect(page.locator(drawn).first).to_be_visible()
            assert (faults_of_layout(page), english_in(page, *own)) == ([], []), page.url

        for address, drawn in views.items():
            page.goto(f"{url}/#{address}")
            look(drawn)
        page.keyboard.press("1")
        for step in ("site", "before", "measure", "after", "review"):
            look(f"[data-step={step}]")
            page.keyboard.press("Control+Enter")
        look("#findings .notice")


def test_the_laboratory_form_shows_a_refusal_at_its_field(page, url, folder):
    page.goto(f"{url}/#settings")
    page.get_by_role("button", name="Add an instrument").click()
    page.keyboard.press("Tab")
    page.keyboard.type("XL2\n")
    expect(page.get_by_label("Serial number")).to_be_focused()
    expect(page.locator(".refused")).to_have_text("Fill this in.")
    page.keyboard.type("0042\n")
    expect(page.locator(".actions")).to_contain_text("Saved.")
    assert load_laboratory(folder / "laboratory.toml").instruments[0].serial_number == "0042"
    assert "# Ours" in (folder / "laboratory.toml").read_text()
