"""What the reports say, in each language and format."""

import io
import re

import docx
import numpy as np
import pytest

from drivers.readings import Weather
from dsp.events import Event, Kind
from dsp.intervals import Flag
from station.monitoring.documents.wording import briefly
from station.monitoring.reports import build_report
from station.monitoring.verdict import Doubt
from station.report import render
from station.report.language import Language
from station.report.model import Figure
from station.store.calibrations import Calibration, add_calibration
from station.store.database import Store
from station.store.events import add_events
from station.store.exclusions import add_exclusion
from station.store.weather import add_weather
from tests.support.monitoring import at, describe, steady, whole_day

REASON = "<b>Dog</b> {0} ~x~ =1+1"


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    path = tmp_path_factory.mktemp("reports") / "station.db"
    with Store(path, create=True, durable=False) as store:
        describe(store, name="North {1}", organisation="The Lab")
        for day in ("2025-05-16", "2025-05-17"):
            whole_day(store, day, 58.25, flags=Flag.SIMULATED, thirds=np.linspace(60, 20, 31))
        start_s = at("2025-05-16T08:00")
        kinds = enumerate([Kind.TRAIN, Kind.AIRCRAFT] * 3)
        add_events(store, [Event(start_s + 600 * n, 30, k, 85, "$x$", 75) for n, k in kinds])
        add_exclusion(store, at("2025-05-16T12:00"), at("2025-05-16T12:10"), REASON)
        add_calibration(store, Calibration(start_s, "test", 94, 1000, 94.12, 0.12))
        add_weather(store, Weather(start_s, wind_speed_ms=2.5))
        yield store


def text_of(document):
    root = docx.Document(io.BytesIO(render(document, "docx"))).element
    return "\n".join("".join(p.xpath(".//w:t/text()")) for p in root.xpath("//w:p"))


@pytest.mark.parametrize("kind", ["periods", "rail", "aircraft", "road"])
def test_a_russian_report_is_russian_throughout(filled, kind):
    text = text_of(build_report(filled, kind, Language.RU))
    for expected in ("The Lab", "North {1}", REASON, "94,12", "2,5 м/с", "СанПиН", "смоделированы"):
        assert expected in text
    assert not re.search(r"\b(the|and|of|level|night|with)\b", text)


def test_an_english_report_has_its_verdict_and_four_plots(filled):
    document = build_report(filled, "periods", Language.EN)
    text = text_of(document)
    assert "are exceeded" in text
    assert "58.3" in text  # half up
    assert not re.search("[а-я]", text)
    assert sum(isinstance(block, Figure) for block in document.blocks) == 4


def test_a_long_report_goes_by_month_with_its_dates_in_an_annex(store):
    describe(store)
    for day in ("2024-12-30", "2025-04-02"):
        steady(store, f"{day}T07:00", 24, 50, step_s=3600)
    text = text_of(build_report(store, "periods", Language.EN))
    body, annex = text.split("\nAnnex\n")
    assert "2025-03" in body
    assert "2025-03-15" in annex


def test_the_command_writes_every_format(cli, filled, tmp_path):
    paths = [tmp_path / f"report.{suffix}" for suffix in ("pdf", "html", "xlsx")]
    outputs = [part for path in paths for part in ("-o", path)]
    cli("report", "road", "--db", filled.path, "--signer", "Engineer: A & B", *outputs)
    assert paths[0].read_bytes().startswith(b"%PDF")
    assert "A &amp; B" in paths[1].read_text("utf-8")
    assert paths[2].read_bytes().startswith(b"PK")


@pytest.mark.parametrize("language", Language)
def test_every_doubt_has_its_own_words(language):
    assert len({briefly(language, frozenset({doubt})) for doubt in Doubt}) == len(Doubt)
