import contextlib
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.tables import read_table
from drivers.text import detect_encoding

COLUMNS = {"type": ["тип поезда"], "length_m": ["длина"], "level_dba": ["уровень звука"]}
ROWS = [("Грузовой", 840, 80.5), ("Электропоезд", 120, 85)]
RUSSIAN = "Тип поезда;Длина, м;Уровень звука, дБА\nГрузовой;840;80,5\nЭлектропоезд;120;85\n"
CLEAN = "type,length_m,level_dba\nГрузовой,840,80.5\nЭлектропоезд,120,85\n"


def read(path):
    table = read_table(path, COLUMNS, ["level_dba"])
    return [(row.text("type"), row.number("length_m"), row.number("level_dba")) for row in table]


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "trains.csv").write_bytes(text.encode(encoding))
    return tmp_path / "trains.csv"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1251", "cp866"])
def test_encodings(tmp_path, encoding):
    assert read(saved(tmp_path, RUSSIAN, encoding)) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("type", "TYPE "),
        CLEAN.replace(",", ", ").replace("\n", ",\n\n"),
        CLEAN.replace("dba\n", "dba\n,m,dBA\n") + "Total,960,\n",
        "sep=;\nУровень звука, форма 5\n;;\n" + RUSSIAN.replace("дБА\n", "дБА\n1;2;3\n"),
        RUSSIAN.replace("Уровень звука, дБА", '"Уро-\nвень звука,\nдБА"'),
        RUSSIAN.replace("Тип поезда;Длина, м;Уровень", "Тип поезда;Длина;Уровень\n;;"),
    ],
)
def test_layouts(tmp_path, text):
    assert read(saved(tmp_path, text)) == ROWS


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Протокол"])
    sheet = book.create_sheet("Поезда")
    for row in [["Форма 5"], [], ["type", "length_m", "level_dba"], *ROWS]:
        sheet.append(row)
    book.save(tmp_path / "trains.xlsx")
    assert read(tmp_path / "trains.xlsx") == ROWS


def test_a_ditto_mark_swallows_no_rows(tmp_path):
    rows = read(saved(tmp_path, 'type,level_dba\nemu,80\n",81\n",82\n'))
    assert rows == [("emu", None, 80), ('"', None, 81), ('"', None, 82)]


def test_one_column_with_decimal_commas(tmp_path):
    assert [row[2] for row in read(saved(tmp_path, "level_dba\n65,5\n70\n"))] == [65.5, 70]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("80.5", "loud"), r"trains.csv, line 2, column 'level_dba': 'loud' is not a"),
        (CLEAN.replace("80.5", "80,5"), "line 2: it has more cells than the header"),
        (CLEAN.replace("840", '"1,200"'), "may be 1200 or a fraction"),
        (RUSSIAN.replace("840", "1.200"), "may be 1200 or a fraction"),
        (CLEAN.replace("level_dba", "noise"), "no column is headed 'level_dba'"),
        (CLEAN.replace("length_m", "level_dba"), "could be the column level_dba"),
        (CLEAN.replace("Грузовой", '"Грузовой'), "line 2: a quote is never closed"),
        ("type,level_dba\n", "no rows under the header"),
        ("", "is empty"),
        ("x" * 200_000, "longer than the limit"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


def test_a_workbook_that_unpacks_hugely_is_refused(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(101):
            part.write(bytes(1 << 20))
    with pytest.raises(InputError, match="limit of 100 MiB"):
        read(tmp_path / "big.xlsx")


@given(st.binary(max_size=40), st.integers(0, len(CLEAN.encode())))
def test_any_damage_is_read_or_refused(tmp_path_factory, junk, place):
    path = tmp_path_factory.mktemp("table") / "trains.csv"
    path.write_bytes(CLEAN.encode()[:place] + junk + CLEAN.encode()[place:])
    with contextlib.suppress(InputError):
        assert all(level is None or abs(level) < float("inf") for *_, level in read(path))


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes("Скорость;Примечание\n60;а".encode() + b"\xb0\n")
    assert read_table(tmp_path / "t.csv", {"speed": ["скорость"]}).rows[0].number("speed") == 60


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "cp866", "mac-cyrillic"])
def test_little_cyrillic_is_enough(encoding):
    assert detect_encoding("Дата;Время;Уровень".encode(encoding)) == encoding
    for header in ("№;L, дБА", "L, дБ", "ДАТА;ВРЕМЯ", "Ил-76", "type\nТ-3"):
        assert detect_encoding(header.encode("cp1251")) == "cp1251"
    for text in ("Größe;Grüße;°C", "Größe;Ö-1", "pipe;Ø-20"):
        assert detect_encoding(text.encode("cp1252")) == "cp1252"


def test_a_short_word_is_not_taken_for_a_unit(tmp_path):
    for first, texts in (("inf", ["inf", "60"]), ("км/ч", ["60"]), ("dB(A)", ["60"])):
        (tmp_path / "t.csv").write_text(f"value\n{first}\n60\n", "utf-8")
        assert [row.text("value") for row in read_table(tmp_path / "t.csv", {"value": []})] == texts


def test_a_dated_title_does_not_hide_the_delimiter_of_quoted_cells(tmp_path):
    (tmp_path / "t.csv").write_text('# Exported: 2019-12-24\n"n";"level"\n"1";"53,5"\n"2";"44,0"\n')
    assert [row.number("level") for row in read_table(tmp_path / "t.csv", {"level": []})] == [
        53.5,
        44,
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (b'<row r="4000000000"/>', "more rows than"),
        (b"<row>" + b"<c/>" * 2_000_000 + b"</row>", "times its size"),
    ],
    ids=["a far row", "an endless row"],
)
def test_a_workbook_past_the_limits_is_refused(tmp_path, rows, message):
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "empty.xlsx") as empty,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as book,
    ):
        for name in empty.namelist():
            data = b"<sheetData>" + rows + b"</sheetData>"
            book.writestr(name, re.sub(rb"<sheetData ?(/>|></sheetData>)", data, empty.read(name)))
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.xlsx", {"level": []})


def test_headings_that_fit_no_column_are_listed(tmp_path):
    (tmp_path / "t.csv").write_text("level,,sped\n60,,80\n")
    assert read_table(tmp_path / "t.csv", {"level": [], "speed": []}).unread == ["sped"]
