import csv
from pathlib import Path

import openpyxl
import pytest

from station.protocol.details import DetailsFile
from tests.support.documents import pdf_pages, text_of

EXAMPLES = Path(__file__).parent / "examples"
FORM_5 = [
    "Тип поезда",
    "Уровень звука LAi, дБА",
    "Время проезда поезда перед измерительным микрофоном ti, с",
    "Время проезда головной частью поезда участка железнодорожного пути длиной 50 м tгi, с",
    "Время проезда хвостовой частью поезда участка железнодорожного пути длиной 50 м tхi, с",
    "Скорость движения поезда vi, м/с",
]
FORM_4 = [
    "Модель трамвая",
    "Уровень звука LAi, дБА",
    "Время проезда трамвая перед измерительным микрофоном ti, с",
    "Длина трамвая li, м",
    "Время действия уровня звука (LAi - 10), дБА, тау, с",
]
RAIL_HEADER = "type,level_dba,pass_time_s,head_time_s,tail_time_s\n"


def example(flow):
    return EXAMPLES / f"20444-{flow}.csv"


def rows_of(flow):
    return list(csv.reader(example(flow).read_text("utf-8").splitlines()))[1:]


def saved(folder, rows, kind):
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([float(c) if c[:1].isdigit() else c for c in row])
        book.save(path := folder / "form.xlsx")
        return path
    with (path := folder / "form.csv").open("w", encoding=kind, newline="") as file:
        csv.writer(file, delimiter=";").writerows([c.replace(".", ",") for c in r] for r in rows)
    return path


def written(folder, text, name="table.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


@pytest.mark.parametrize("kind", ["cp1251", "utf-16", "xlsx"])
@pytest.mark.parametrize(("flow", "heading"), [("rail", FORM_5), ("tram", FORM_4)])
def test_forms_as_printed_give_the_same_rows(cli, tmp_path, flow, heading, kind):
    rows, marks = rows_of(flow), iter(["То же", '"', '-"-', "»", "-//-"] * 4)
    for above, row in zip(rows_of(flow), rows[1:], strict=False):
        row[0] = next(marks) if row[0] == above[0] else row[0]
    path = saved(tmp_path, [["Форма"], [], heading, list("12345"), *rows], kind)
    clean = cli.json("protocol", flow, "--readings", example(flow))
    assert cli.json("protocol", flow, "--readings", path)["rows"] == clean["rows"]


@pytest.mark.parametrize("kind", ["cp1251", "xlsx"])
@pytest.mark.parametrize("title", [[], [["Форма 1"], ["Уровни звука, дБА"]]])
def test_form_1_twenty_to_a_row(cli, tmp_path, kind, title):
    levels = [level for (level,) in rows_of("road")]
    path = saved(tmp_path, [*title, *(levels[at : at + 20] for at in range(0, 300, 20))], kind)
    assert cli.json("protocol", "road", "--readings", path)["readings"] == list(map(float, levels))


@pytest.mark.parametrize("kind", ["cp1251", "xlsx"])
def test_form_1_with_numbered_rows_a_date_and_a_signature(cli, tmp_path, kind):
    levels = [level for (level,) in rows_of("road")][:290]
    grid = [[str(n + 1), *levels[20 * n : 20 * n + 20]] for n in range(15)]
    title = [["от 14 мая"], ["Расстояние, м", "7.5"], ["№", "Уровни звука, дБА"]]
    rows = [*title, ["", *map(str, range(1, 21))], *grid, ["Оператор", "подпись"]]
    result = cli.json("protocol", "road", "--readings", saved(tmp_path, rows, kind))
    assert result["readings"] == list(map(float, levels))


@pytest.mark.parametrize(
    "header",
    [
        "Тип поезда;Уровень звука;Время проезда, с\n;;перед микрофоном;головной частью;хвостовой",
        "Тип;Уровень звука;Время проезда;Время проезда участка 50 м\n;;;головы;хвоста",
        "Тип;Уровень;Время проезда;Время проезда;Время проезда\n"
        "поезда;звука;поезда перед;головной частью;хвостовой частью\n"
        ";LAi, дБА;микрофоном;поезда;поезда\n1;2;3;4;5",
        "Тип;L, дБА;t, с;tг, с;tх, с",
        "Тип;Уровень;Время проезда;Время проезда 50 м головной частью;Время хвостовой части",
    ],
)
@pytest.mark.parametrize("footer", ["Примечание. Скорость по формуле", "\nОператор;;подпись"])
def test_tall_and_short_headers_and_words_under_the_form(cli, tmp_path, header, footer):
    path = written(tmp_path, f"{header}\nЭР2;85;11,6;2;2,5\nТо же;83;»;2,5;2\n{footer}\n")
    rows = cli.json("protocol", "rail", "--readings", path)["rows"]
    keys = ("type", "level_dba", "pass_time_s", "head_time_s", "tail_time_s")
    assert [[row[key] for key in keys] for row in rows] == [
        ["ЭР2", 85, 11.6, 2, 2.5],
        ["ЭР2", 83, 11.6, 2.5, 2],
    ]


def test_users_text_stays_text(cli, tmp_path):
    text = """=1+1 <b>"x"</b> #set $a$ ~s~ {0} &amp;"""
    names = ["number", "place", "point", "organisation", "meter", "serial_number", "certificate"]
    names += ["calibrator", "surface", "track", "notes"]
    lines = [f"{name} = '{text} {name}'" for name in names]
    lines.append(f"operators = [{{position = '{text} position', name = '{text} name'}}]")
    table = saved(tmp_path, [FORM_4, [f"{text} model", "88", "1.3", "15"]], "utf-16")
    options = ["--readings", table, "--details", written(tmp_path, "\n".join(lines), "d.toml")]
    formats = ("pdf", "docx", "xlsx", "html")
    cli.json("protocol", "tram", *options, *(f"-o{tmp_path}/p.{one}" for one in formats))
    for one in formats:
        words = text_of((tmp_path / f"p.{one}").read_bytes(), one)
        assert [name for name in names if f"{text} {name}" not in words] == [], one
    cells = [c for sheet in openpyxl.load_workbook(tmp_path / "p.xlsx") for r in sheet for c in r]
    assert {cell.data_type for cell in cells if text in str(cell.value)} == {"s"}


def test_a_column_of_levels_among_others(cli, tmp_path):
    path = written(tmp_path, "№;Время;Уровень звука, дБА\n21;8:00;60,5\n22;8:01;70\n23;8:02;—\n")
    result = cli.json("protocol", "road", "--readings", path, "--lang", "en")
    assert (result["readings"], result["warnings"][0]) == (
        [60.5, 70],
        "Readings marked as missing: 1.",
    )


def test_timings_win_over_a_speed_that_contradicts_them(cli, tmp_path):
    path = saved(tmp_path, [FORM_5, ["a", "82", "15.5", "2.9", "2.9", "17.5"]], "cp1251")
    result = cli.json("protocol", "rail", "--readings", path, "--lang", "en")
    assert result["rows"][0]["speed_ms"] == pytest.approx(17.24, abs=0.005)
    assert any("17.5 m/s" in warning for warning in result["warnings"])


def test_speed_in_km_per_hour(cli, tmp_path):
    path = written(tmp_path, "Уровень;Время проезда;Скорость, км/ч\n80;10;72\n")
    assert cli.json("protocol", "rail", "--readings", path)["rows"][0]["speed_ms"] == 20


def test_form_2_and_the_energy_mean_may_disagree(cli, tmp_path):
    path = written(tmp_path, "level_dba\n" + "72\n" * 50)
    result = cli.json("protocol", "road", "--readings", path, "--lang", "en")
    assert (result["LAeq"], result["LAeq_rounded"]) == (72, 70)
    assert "exact energy mean is 72.0" in result["warnings"][0]


@pytest.mark.parametrize(
    ("flow", "text", "message"),
    [
        ("rail", RAIL_HEADER + "a,85,11,0,2\n", "line 2, column 'head_time_s'"),
        ("rail", RAIL_HEADER + "a,850,11,2,2\n", "850 is not a sound level"),
        ("rail", RAIL_HEADER + "a,,11,2,2\n", "the level is missing"),
        ("rail", RAIL_HEADER + "a,85,11,,\n", "needs head_time_s and tail_time_s"),
        ("rail", RAIL_HEADER + "a,85,11,0.02,0.02\n", "2500 m/s"),
        ("rail", RAIL_HEADER + "То же,85,11,2,2\n", "no row above it"),
        ("rail", RAIL_HEADER, "no rows"),
        ("tram", "level_dba,pass_time_s\n85,1.4\n", "needs pass_time_s and length_m"),
        ("road", RAIL_HEADER + "a,85,11,2,2\n", "station protocol rail"),
        ("road", "type,level_dba,length_m\na,85,15\n", "station protocol tram"),
        ("road", "level_dba\n60\nsixty\n", "line 3"),
        ("road", "level_dba\n60,25\n61,26,27\n", "which columns of numbers are readings"),
        ("road", "60,25\n61,75\n", "with decimal commas, use semicolons"),
        ("road", "Темп;Шум\n20;60\n21;70\n", "which columns of numbers are readings"),
        ("road", "a;b;c;d;e\n20;60;61;62;63\n", "which columns of numbers are readings"),
        ("road", "Уровень звука;Число отсчетов\n60;12\n65;88\n", "as form 2 does"),
        ("rail", "level_dba,pass_time_s,speed_ms,tau_s\n88,1.3,11.5,4.7\n", "protocol tram"),
        ("tram", RAIL_HEADER + "a,85,11,2,2\n", "station protocol rail"),
        ("rail", RAIL_HEADER + "a,,,,\nb,85,11,2,2\n", "line 2"),
        ("rail", RAIL_HEADER + "a,85,11,2,2\nb,,,,\n", "line 3"),
        ("road", "60;61;6o;62;63\n", "line 1, column 3"),
        ("road", "level_dba\n", "no rows"),
    ],
)
def test_bad_tables_are_refused_with_their_place(cli, tmp_path, flow, text, message):
    output = tmp_path / "protocol.pdf"
    refusal = cli.refusal("protocol", flow, "--readings", written(tmp_path, text), "-o", output)
    assert message in refusal
    assert "table.csv" in refusal
    assert not output.exists()


def test_minutes_given_for_seconds_are_refused(cli):
    refusal = cli.refusal("protocol", "rail", "--readings", example("rail"), "--duration", 60)
    assert "in seconds" in refusal


def test_own_spreadsheet_reads_back_and_is_never_overwritten(cli, tmp_path):
    path = tmp_path / "protocol.xlsx"
    first = cli.json("protocol", "rail", "--readings", example("rail"), "--lang", "ru", "-o", path)
    assert cli.json("protocol", "rail", "--readings", path)["rows"] == first["rows"]
    assert "input" in cli.refusal("protocol", "rail", "--readings", path, "-o", path)


def test_protocol_has_all_17_items_and_the_counts(cli, tmp_path):
    details = written(
        tmp_path,
        'operators = [{position = "Инженер", name = "Оператор А"}]\ndistance = 7.5\n'
        "[counts]\nab = {car = 90, lorry = 30, tram = 5}\nba = {car = 80}\n",
        "details.toml",
    )
    options = ["--details", details, "--duration", 900, "--lang", "ru", "-o", tmp_path / "p.docx"]
    result = cli.json("protocol", "road", "--readings", example("road"), *options)
    text = text_of((tmp_path / "p.docx").read_bytes(), "docx")
    assert all(f" {item}. " in text for item in range(1, 18))
    assert "А–Б 90 75,0 30 25,0 0 0,0 0 0,0 0 0,0 120 480 5 20" in text
    assert "От 58 до 62 |||| |||| || 12 4,0 4000" in text
    assert "Суммарный индекс: 1359360" in text
    assert "Оператор А" in text
    assert "Пункты для заполнения от руки: 1, 2, 4, 13, 14, 15, 16." in result["warnings"]


@pytest.mark.parametrize(("flow", "heading"), [("road", "Tally"), ("rail", "Type of train")])
def test_blank_forms_claim_nothing(cli, tmp_path, flow, heading):
    result = cli.json("protocol", flow, "--blank", "--lang", "en", "-o", tmp_path / "forms.pdf")
    text = " ".join(pdf_pages((tmp_path / "forms.pdf").read_bytes()))
    assert heading in text
    assert "not recorded" not in text
    assert (result["LAeq"], result["rows"]) == (None, [])


def test_the_manuals_details_file_is_whole_and_meets_every_condition(cli, tmp_path):
    manual = (Path(__file__).parents[3] / "docs/protocol.md").read_text("utf-8")
    text = manual.split("```toml")[1].split("```")[0]
    assert all(name in text for name in DetailsFile.model_fields)
    options = ["--details", written(tmp_path, text, "details.toml"), "--duration", 750]
    options += ["--start", "2026-05-14T08:00+07:00"]
    result = cli.json("protocol", "road", "--readings", example("road"), *options)
    assert {condition["status"] for condition in result["conditions"]} == {"met"}
    assert (result["warnings"], result["end"]) == ([], "2026-05-14T08:12:30+07:00")
