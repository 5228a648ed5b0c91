from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.microphone.response import parse_microphone_file, read_microphone_file
from dsp.meter import Meter
from tests.support.signals import FULL_SCALE_DB, RATE_HZ, tone

ROWS = [(20.5, -1.25), (1000, 0), (20000, 2.5)]


def parse(*lines):
    return parse_microphone_file(enumerate(lines, 1), Path("mic.txt"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize(
    ("row", "decimal"),
    [
        ("{}\t{}", "."),
        ("{} {} 0.0", "."),
        ("{},{}", "."),
        ("{}, {}", "."),
        ("{};{}", ","),
        ('"{}","{}"', ","),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, row, decimal):
    lines = [
        "Микрофон 7",
        "",
        *(row.format(*(str(n).replace(".", decimal) for n in r)) for r in ROWS),
    ]
    (tmp_path / "mic.txt").write_bytes("\r\n".join(lines).encode(encoding))
    response = read_microphone_file(tmp_path / "mic.txt").response
    assert [*zip(response.frequency_hz, response.level_db, strict=True)] == ROWS


def test_a_workbook_is_read(tmp_path):
    workbook = openpyxl.Workbook()
    for row in [("Hz", "dB"), *ROWS]:
        workbook.active.append(row)
    workbook.save(tmp_path / "mic.xlsx")
    assert read_microphone_file(tmp_path / "mic.xlsx").response.at(20_000) == 2.5


@pytest.mark.parametrize(
    ("header", "model", "device", "full_scale_db"),
    [
        ('"Sens Factor =-0.25dB, SERNO: 7100526"', "umik-1", None, 124.25),
        ("Sens Factor =.58440dB, SERNO: 5700.tx", "umik-1", "Umik-1 Gain: 18dB", 123.4156),
        ('"Sens Factor =-0.25dB, AGain =18dB, SERNO: 1"', "umik-1", "Umik-1 Gain: 18dB", 124.25),
        ('"Sens Factor =-0.25dB, AGain =18dB, SERNO: 1"', "umik-1", "Umik-1 Gain: 12dB", 130.25),
        ('"Sens Factor =-19.590dB, SERNO: 1880171"', "umm-6", None, 113.59),
    ],
)
def test_the_scale_is_estimated_from_the_sens_factor(header, model, device, full_scale_db):
    file = parse(header, "20 1", "1000 0", "20000 1")
    assert file.estimate_full_scale_db(model, device) == pytest.approx(full_scale_db)


@pytest.mark.parametrize(
    "header", ["*1000Hz\t-41.1", "Sens Factor =--1.2dB", "Sens Factor =-19.590dB, SERNO: 1880171"]
)
def test_no_scale_is_guessed_from_a_doubtful_header(header):
    with pytest.raises(InputError, match="station calibrate"):
        parse(header, "20 1", "20000 1").estimate_full_scale_db("umik-1")


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        (["20 1", "50 x", "2000 1"], "line 2"),
        (["20 (1.5)", "50 1", "2000 1"], "line 1"),
        (["20 1", "20 2", "2000 1"], "line 2.*twice"),
        (["20 1", "500 1"], "both sides of 1000"),
        (["20 1", "1000 0", "2000 80"], "2000 Hz"),
        (["hello"], "not a microphone's response"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(lines, complaint):
    with pytest.raises(InputError, match=f"mic.txt.*{complaint}"):
        parse(*lines)


@given(st.lists(st.text('0123456789 .,;-e\t"*', max_size=12), max_size=6))
def test_any_text_is_read_or_refused(lines):
    try:
        response = parse(*lines, "1 0", "99999 0").response
    except InputError:
        return
    assert np.isfinite(response.at([0, 1000, 1e6])).all()


@pytest.mark.parametrize(
    "name", ["umik1_7175488", "umik1_7175488_90deg", "umik1_7033921", "dayton_emm6_15449"]
)
def test_real_microphones_are_made_flat(field_data, name):
    path = field_data / "mic-calibration" / f"{name}.txt"
    rows = [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()]
    frequencies_hz, levels_db = np.array(rows, float).T
    levels_db -= np.interp(1000, frequencies_hz, levels_db)
    response = read_microphone_file(path).response
    assert len(response.frequency_hz) == len(rows)
    meter = Meter(RATE_HZ, FULL_SCALE_DB, response=response)
    for hz in (20, 25, 63, 250, 4000, 10_000, 16_000, 19_900):
        heard = meter.feed(tone(90 + np.interp(hz, frequencies_hz, levels_db), 2, hz))
        assert heard.level("LZeq")[1] == pytest.approx(90, abs=0.15), hz
