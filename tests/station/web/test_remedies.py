"""What a page tells its user to do can be done on a page."""

import re

import pytest

from station.core.language import ENGLISH, languages
from station.web.remedies import for_page
from tests.locale.messages import CATALOGUE_FOLDER, read_catalogue

SHOWN_FROM = (
    *("drivers/logs", "drivers/audio_file", "drivers/tables", "drivers/times", "drivers/text"),
    *("station/ingest", "station/assessment", "station/monitoring", "station/documents/monitoring"),
    *("station/documents/issuing", "station/setup/doctor/checks", "station/web/jobs"),
)
COMMAND = re.compile(r"(?<!\w)--[a-z]|`station ")


@pytest.mark.parametrize("t", languages())
def test_no_message_of_an_import_or_a_report_keeps_its_command(t):
    shown = [
        for_page(t, f"Fact. {t(entry.id)}")
        for entry in read_catalogue(CATALOGUE_FOLDER / "ru.po")
        if isinstance(entry.id, str)
        and COMMAND.search(entry.id)
        and "--strict" not in entry.id  # which the app never gives
        and any(place.startswith(SHOWN_FROM) for place, _ in entry.locations)
    ]
    assert len(shown) > 40
    assert [text for text in shown if COMMAND.search(text)] == []


def test_what_is_wrong_stays_and_only_the_remedy_changes():
    text = "a --step.csv: it alternates. If so, the results are wrong: choose one with --where."
    assert for_page(ENGLISH, text, with_remedies=False) == (
        "a --step.csv: it alternates. If so, the results are wrong."
    )
    assert for_page(ENGLISH, "It is unclear. Choose one: --step 1; --step 2") == (
        "It is unclear. To put that right, answer the question "
        "“How many seconds does each row last?”"
    )
