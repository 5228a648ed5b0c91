"""Made-up rows, laid out as the makers' programs lay theirs out."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from drivers.errors import InputError
from drivers.times import format_time
from dsp.intervals import Flag
from tests.support.logs import MOSCOW, read_file

OCTAVES = ["63", "125", "250", "500", "1000", "2000"]
LEQS, MAXIMA = [51, 52, 53, 54, 55, 56], [71, 72, 73, 74, 75, 76]


def lines(*rows, delimiter=";"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def timing(rows):
    starts = [format_time(start_s, MOSCOW)[11:-6] for start_s in rows.start_s]
    return list(zip(starts, rows.duration_s.round(3).tolist(), strict=True))


def xl2(header, rows, step="00:01:00", start="10:00:00", delimiter="\t"):
    return lines(
        ["XL2 Broadband Logging:", "", "x_123_Log.txt"],
        ["# Measurement Setup"],
        ["", "Log-Interval:   ", step],
        ["", "Start:   ", f'"2026-03-14, {start}"'],
        ["# Broadband LOG Results"],
        *(["", *row] for row in header),
        *(["", "2026-03-14", row[0], "00:00:00", *row[1:]] for row in rows),
        ["# Broadband LOG Results over whole log period"],
        ["", "2026-03-14", rows[-1][0], "00:00:00", *[99] * (len(rows[0]) - 1)],
        ["#CheckSum"],
        ["", "6E1F"],
        delimiter=delimiter,
    )


XL2_HEADER = [
    ["Date", "Time", "Timer", "LAeq", "LAeq_dt", "LCeq", "Low(eq/peak)", "Overload", "Pause"],
    ["[YYYY-MM-DD]", "[hh:mm:ss]", "[hh:mm:ss]", "[dB]", "[dB]", "[dB]", "", "", ""],
]


@pytest.mark.parametrize("delimiter", "\t;,")
def test_an_xl2_log_with_short_first_and_last_rows_a_pause_and_marks(read, delimiter):
    marks = [
        ("---/---", "", ""),
        ("---/---", "OVLD", ""),
        ("---/---", "", "PAUSE"),
        ("LOW/---", "", ""),
    ]
    stamps = ("10:01:00", "10:02:00", "10:03:00", "10:03:20")
    body = [(stamps[n], 40, 50 + n, 60, *marks[n]) for n in range(4)]
    rows, findings = read("Site 5\n" + xl2(XL2_HEADER, body, start="10:00:45", delimiter=delimiter))
    assert timing(rows) == [("10:00:45", 15), ("10:01:00", 60), ("10:03:00", 20)]
    assert {name: list(levels) for name, levels in rows.levels_db.items()} == {"LAeq": [50, 51, 53]}
    assert rows.flags.tolist() == [0, Flag.OVERLOAD, Flag.UNDER_RANGE]
    assert findings.format == "NTi XL2 log"


def test_joined_xl2_logs_of_100_ms_are_both_read(read):
    parts = [
        xl2(XL2_HEADER, [(f"{start}.{n}", 40, 50, 60) for n in (1, 2)], "00:00:00.1", start)
        for start in ("10:00:00", "11:00:00")
    ]
    starts = ("10:00:00", "10:00:00.100", "11:00:00", "11:00:00.100")
    assert timing(read("".join(parts))[0]) == [(start, 0.1) for start in starts]


def test_an_xl2_table_without_its_title_is_still_stamped_at_the_end(read):
    rows, _ = read(
        lines(*XL2_HEADER, *(["2026-03-14", f"10:0{n}:00", "0:00:00", 40, 50, 60] for n in (1, 2)))
    )
    assert timing(rows) == [("10:00:00", 60), ("10:01:00", 60)]
    assert list(rows.levels_db) == ["LAeq"]


def test_an_xl2s_running_level_alone_is_refused(read):
    with pytest.raises(InputError, match="runs from the start"):
        read(xl2([["Date", "Time", "Timer", "LAeq", "LAFmax_dt"]], [("10:01:00", 50, 60)]))


def test_an_xl2s_band_groups(read):
    groups = [name for name in ("LZFmax_dt", "LZeq", "LZeq_dt") for _ in range(7)]
    header = [["", "", "", *groups], ["Date", "Time", "Timer", *["Band [Hz]", *OCTAVES] * 3]]
    rows, _ = read(xl2(header, [("10:01:00", "", *MAXIMA, "", *MAXIMA, "", *LEQS)]))
    assert (rows.octave_db[0, 1:7].tolist(), timing(rows)) == (LEQS, [("10:00:00", 60)])


@pytest.mark.parametrize(
    "spell", [lambda t: (t, t), lambda t: (t.date(), t.time()), lambda t: (t.date(), t)]
)
def test_a_larson_davis_831_workbook_with_a_pause(tmp_path, spell):
    book = openpyxl.Workbook()
    book.active.append(
        [
            "Record #",
            "Record Type",
            "Date",
            "Time",
            "LAeq",
            "LASmax",
            "OVLD",
            *(f"1/1 LZeq {hz}" for hz in OCTAVES),
        ]
    )
    records = [("Calibration Change", -7), ("Run", -2), ("", 0), ("", 60), ("Pause", 75)]
    records += [("Resume", 200), ("", 200), ("Stop", 230)]
    for number, (kind, offset_s) in enumerate(records, 1):
        moment = datetime.fromisoformat("2026-03-14") + timedelta(seconds=offset_s)
        book.active.append([number, kind, *spell(moment), *([] if kind else [50, 60, "No", *LEQS])])
    book.save(tmp_path / "831.xlsx")
    rows, _ = read_file(tmp_path / "831.xlsx")
    assert timing(rows) == [("00:00:00", 60), ("00:01:00", 15), ("00:03:20", 30)]
    assert (rows.octave_db[0, 1:7].tolist(), rows.flags.any()) == (LEQS, False)


STAMPS = ("14.03.2026 10:00:00", "14.03.2026 10:15:00")
IN_HERTZ, SPAN = [f"{hz} Hz" for hz in OCTAVES], [""] * 5
LAYOUTS = {
    "Svantek": lines(
        ["", "", "P1 (A, Fast)", "P2 (C, Fast)", *["1/1 Octave"] * 12],
        [
            "",
            "",
            "Leq (TH) [dB]",
            "Leq (TH) [dB]",
            *["1/1 Oct LZFmax (TH) [dB]"] * 6,
            *["1/1 Oct LZeq (TH) [dB]"] * 6,
        ],
        ["No.", "Date & time", "", "", *IN_HERTZ * 2],
        *([n, stamp, 60, 70, *MAXIMA, *LEQS] for n, stamp in enumerate(STAMPS)),
    ),
    "Norsonic 140": lines(
        ["File", "Date", "Duration", "LAeq", "LfFmax", *SPAN, "Lfeq", *SPAN],
        ["", "", "", "", *IN_HERTZ * 2],
        *(
            ["a.NBF", f"(2026/03/14 10:{m}:00.000)", "(0:15:0.0)", 60, *MAXIMA, *LEQS]
            for m in ("00", "15")
        ),
    ),
    "Brüel & Kjær": lines(
        [
            "Project Name",
            "Start Time",
            "Elapsed Time",
            "Overload [%]",
            "LAeq",
            *(f"LZeq {hz}Hz" for hz in OCTAVES),
        ],
        *(["P 1", stamp, "00:15:00", "0,00", 60, *LEQS] for stamp in STAMPS),
    ),
    "a Russian form": lines(
        ["Протокол № 5 от 14.03.2026"],
        [
            "Дата",
            "Время",
            "",
            "Уровни звукового давления, дБ, в октавных полосах, Гц",
            *SPAN,
            "Уровень звука, дБА",
            "",
        ],
        ["", "начало", "окончание", *OCTAVES, "LAэкв", "LAмакс"],
        range(1, 12),
        ["14.03.2026", "10:00", "10:15", *LEQS, 60, 70],
        ["", "10:15", "10:30", *LEQS, 60, 70],
    ),
    "bands from the top down": lines(
        ["Time", "LAeq", *IN_HERTZ[::-1]], *([stamp, 60, *LEQS[::-1]] for stamp in STAMPS)
    ),
    "octaves and maxima by name": lines(
        ["Time", "Leq A", *(f"{kind} {hz}" for kind in ("Lmax", "Leq") for hz in OCTAVES)],
        *([stamp, 60, *MAXIMA, *LEQS] for stamp in STAMPS),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_makers(read, layout):
    rows, _ = read(LAYOUTS[layout])
    assert timing(rows) == [("10:00:00", 900), ("10:15:00", 900)]
    assert (rows.level("LAeq").tolist(), rows.flags.any()) == ([60, 60], False)
    assert rows.octave_db[:, 1:7].tolist() == [LEQS, LEQS]


def test_an_elapsed_time_is_a_length_only_if_it_does_not_count_up(read):
    for elapsed, length_s in ((("00:05:00", "00:05:00"), 300), (("00:15:00", "00:30:00"), 900)):
        rows, _ = read(
            lines(
                ["Start Time", "Elapsed Time", "LAeq"], *zip(STAMPS, elapsed, (60, 60), strict=True)
            )
        )
        assert rows.duration_s.tolist() == [length_s] * 2


@pytest.mark.parametrize(
    "header",
    [
        [["", "", "LZFmax", *SPAN], ["Time", "LAeq", *IN_HERTZ]],
        [["Time", "LAeq", 50, 100, 200, 400, 800, 1600]],  # octaves, but not the standard ones
    ],
)
def test_bands_of_another_kind_are_not_taken_for_leq(read, header):
    rows, _ = read(lines(*header, *([stamp, 60, *MAXIMA] for stamp in STAMPS)))
    assert rows.level("LAeq").tolist() == [60, 60]
    assert np.isnan(rows.octaves()).all()
    assert rows.third_octave_db is None


def test_a_sheet_of_totals_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "TotalBB": [(STAMPS[0], "00:30:00", 60)],
        "LoggedBB": [(s, "00:15:00", 60) for s in STAMPS],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in [("Start Time", "Elapsed Time", "LAeq"), *rows]:
            sheet.append(row)
    book.save(tmp_path / "2250.xlsx")
    assert timing(read_file(tmp_path / "2250.xlsx")[0]) == [("10:00:00", 900), ("10:15:00", 900)]
