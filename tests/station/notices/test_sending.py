"""Notices through the real Apprise, to an SMTP server and a webhook."""

import logging
from contextlib import closing
from dataclasses import replace
from datetime import date

import pytest

from drivers.message import Message
from station.core.config.notify import NotifySettings
from station.notices import sender as sending
from station.notices.notice import Notice
from station.notices.sender import MAX_WAITING, Origin, Sender
from station.store.database import Store
from tests.support.documents import pdf_pages
from tests.support.mailbox import SECRET, Mailbox, Webhook
from tests.support.monitoring import at, describe, whole_day
from tests.support.services import wait_until

pytestmark = pytest.mark.slow
NOON_S = at("2026-05-14T12:00")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(sending, "_POLL_S", 0.02)
    monkeypatch.setattr(sending, "_FIRST_RETRY_S", 0.05)


@pytest.fixture
def hook():
    with Webhook() as running:
        yield running


@pytest.fixture
def start(tmp_path):
    def sender(url, source="north.db", **keys):
        origin = Origin("north", str(tmp_path / source), "Europe/Moscow")
        if (tmp_path / source).is_dir():
            origin = replace(origin, report_program="station.collector.daily")
        return closing(Sender([NotifySettings(url=url, **keys)], origin, tmp_path / "notices"))

    return sender


def fault(text="No data.", name="input_lost", subject="faults"):
    return Notice("north", NOON_S, subject, name, True, str(text))


def test_a_mail_is_in_its_readers_language_and_users_text_stays_text(start):
    name = "<b>Ночь</b>\r\nBcc: other@example.org"
    with Mailbox() as box, start(box.url, language="ru") as sender:
        sender.post(fault(Message("The night is over."), name, "limits"))
        (mail,) = wait_until(lambda: box.mails)
    assert mail["Subject"] == "north: превышено предельное значение"
    assert mail["Bcc"] is None
    assert "14.05.2026 12:00" in (text := mail.get_body(("plain",)).get_content())
    assert "The night" not in text
    assert [part.get_content_type() for part in mail.walk()] == ["text/plain"]


def test_notices_wait_through_an_outage_and_a_restart_and_leak_no_secret(
    start, hook, caplog, tmp_path
):
    caplog.set_level(logging.DEBUG)
    hook.status = 503
    with start(hook.url) as sender:
        sender.post(fault("First."))
        failure = wait_until(lambda: sender.failure)
        sender.post(fault("Second."))
    assert "json://" in failure
    kept = "".join(path.read_text() for path in (tmp_path / "notices").iterdir())
    assert SECRET not in failure + caplog.text + kept
    hook.status = 200
    with start(hook.url) as sender:
        message = hook.wait_for("First.")
        sender.post(fault("Third."))
        assert "First." not in hook.wait_for("Third.")["message"]
    assert message["title"] == "north: 2 notices"
    assert message["message"].index("First.") < message["message"].index("Second.")


def test_past_three_messages_the_rest_waits_also_across_a_restart(start, hook):
    with start(hook.url) as sender:
        for number in range(3):
            sender.post(fault(f"Number {number}."))
            hook.wait_for(f"Number {number}.")
        sender.post(fault("Too many."))
    with start(hook.url), Webhook() as other, start(other.url) as unhindered:
        for text in ("Meanwhile.", "Later."):
            unhindered.post(fault(text))
            other.wait_for(text)
        assert len(hook.messages) == 3
    with start(hook.url, per_hour=3600):
        hook.wait_for("Too many.")


def test_a_flood_behind_a_hanging_service_keeps_the_newest_and_counts_the_rest(start, hook):
    hook.may_answer.clear()
    with start(hook.url) as sender:
        sender.post(fault("The first."))
        wait_until(lambda: hook.calls)
        for number in range(MAX_WAITING + 50):
            sender.post(fault(f"Number {number}."))
        hook.may_answer.set()
        body = hook.wait_for("dropped")["message"]
    assert body.startswith("50 earlier notices were dropped.")
    assert [f"Number {n}." in body for n in (49, 50, MAX_WAITING + 49)] == [False, True, True]


def test_a_destination_gets_only_its_subjects(start, hook):
    due = {"time": "2026-05-14T09:00Z", "type": "fault", "name": "calibration_due", "active": 1}
    with start(hook.url, about=["calibration"]) as sender:
        sender.post(fault())
        sender.post(Notice.of_alert("north", due))
        assert hook.wait_for("north")["title"] == "north: calibration check due"


@pytest.fixture
def calendar(monkeypatch):
    """Its one item is the last date that is over."""
    finished = [date(2026, 5, 13)]
    monkeypatch.setattr(sending, "last_finished_date", lambda *_: finished[0])
    return finished


def measured(path, night_db):
    path.parent.mkdir(exist_ok=True)
    with Store(path, create=True, durable=False) as store:
        describe(store, territory="dwellings")
        whole_day(store, "2026-05-14", 50, 45, night_db)


def test_the_daily_report_comes_once_with_its_verdict_and_its_pdf(start, calendar, tmp_path):
    measured(tmp_path / "north.db", night_db=52)
    with Mailbox() as box:
        with start(box.url):
            pass
        calendar[0] = date(2026, 5, 14)  # the station is off when the night ends
        with start(box.url) as sender:
            wait_until(lambda: box.mails)
            sender.post(fault())
            wait_until(lambda: len(box.mails) > 1)
    report, after = box.mails
    assert report["Subject"] == "north: the report for 2026-05-14"
    assert after["Subject"] == "north: fault"
    text = report.get_body(("plain",)).get_content()
    assert "Lnight 52.0" in text
    assert "exceed" in text
    (pdf,) = report.iter_attachments()
    assert "52.0" in "".join(pdf_pages(pdf.get_content()))


def test_a_collectors_report_names_the_stations_by_verdict(start, hook, calendar, tmp_path):
    for name, night_db in (("loud", 52), ("quiet", 35)):
        measured(tmp_path / "central" / f"{name}.db", night_db)
    (tmp_path / "central/torn.db").write_text("not a database")
    with start(hook.url, "central"):
        calendar[0] = date(2026, 5, 14)
        lines = hook.wait_for("2026-05-14")["message"].splitlines()
    assert {"Sanitary norm, exceeds: loud", "Sanitary norm, complies: quiet"} < set(lines)
    assert "No report can be made: torn" in lines


def test_the_test_command_tries_each_destination_and_shows_no_secret(cli, hook, tmp_path):
    path = tmp_path / "notify.toml"
    urls = (hook.url, f"nosuch://{SECRET}@127.0.0.1")
    path.write_text("".join(f'[[notify]]\nurl = "{url}"\n' for url in urls))
    result = cli("notify", "-c", path, status=1)
    assert "notify 1: json:// took the test" in result.stdout
    assert "notify 2: Apprise does not understand the nosuch:// URL" in result.stderr
    assert hook.messages[0]["title"] == "Noise Station: a test"
    path.write_text(f'[[notify]]\nurl = "{SECRET}"\n')
    assert "url" in (refusal := cli.refusal("notify", "-c", path))
    assert SECRET not in refusal + result.output
