"""Exports of databases and dashboards, and headings and remarks that change what a row means."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.logs.columns import labelled_level_of
from drivers.times import find_zone
from dsp.intervals import Flag
from tests.support.logs import MOSCOW

START = datetime(2026, 5, 14, 7, tzinfo=MOSCOW)
START_S, HOUR = START.timestamp(), timedelta(hours=1)
LEVELS_DB = (55 + np.cumsum(np.random.default_rng(4).normal(0, 1.5, 40)) % 14).round(1).tolist()


def rows(line, step_s=60, count=40, first=0):
    """`line` makes a row from its start and its level."""
    starts = (START + timedelta(seconds=step_s * (first + n)) for n in range(count))
    return "".join(f"{line(at, db)}\n" for at, db in zip(starts, LEVELS_DB, strict=False))


def local(at):
    return f"{at:%F %T}"


def utc(at):
    return f"{at.astimezone(UTC):%FT%T}"


def plain(at, db):
    return f"{local(at)},{db}"


def assert_whole(found, step_s, quantity="LAeq"):
    assert found.start_s.tolist() == [START_S + step_s * n for n in range(40)]
    assert set(found.duration_s) == {step_s}
    assert found.level(quantity).tolist() == LEVELS_DB


def history(entity, step_s=60, **more):
    return rows(lambda at, db: f"sensor.{entity},{db},{utc(at)}.000Z", step_s, **more)


HOME_ASSISTANT = "entity_id,state,last_changed\n"


def test_home_assistants_hourly_statistics_last_an_hour_and_are_no_true_leq(read):
    text = HOME_ASSISTANT + history("laeq", 3600, count=10) + history("laeq", 10, first=3600)
    found, notes = read(text)
    assert found.duration_s.tolist() == [3600] * 10 + [10] * 40
    assert (found.flags == Flag.SAMPLED).tolist() == [True] * 10 + [False] * 40
    assert ["arithmetic means" in warning for warning in notes.warnings] == [True]


def test_a_state_that_is_too_old_to_hold_is_told_of(read):
    _, notes = read(HOME_ASSISTANT + history("laeq", 5) + history("laeq", 5, first=500))
    assert "1 of 80 rows border on a gap" in notes.warnings[0]


@pytest.mark.parametrize(
    ("entity", "quantity"),
    [("sound_level_meter_lceq_1min", "LCeq"), ("level_meter_lamax_1s_1min", "LAFmax")],
)
def test_an_entitys_name_tells_its_quantity(read, entity, quantity):
    assert_whole(read(HOME_ASSISTANT + history(entity))[0], 60, quantity)


@pytest.mark.parametrize("entity", ["noise_la90", "lzpeak_1min"])
def test_an_entity_with_another_level_is_not_laeq(read, entity):
    with pytest.raises(InputError):
        read(HOME_ASSISTANT + history(entity))


def flux(result, late_s, field="LAeq"):
    head = f"#default,{result},,,,,,\n,result,table,_start,_stop,_time,_value,_field\n"
    span, late = f"{utc(START)}Z,{utc(START + HOUR)}Z", timedelta(seconds=late_s)
    return head + rows(lambda at, db: f",,0,{span},{utc(at + late)}Z,{db},{field}")


@pytest.mark.parametrize(
    ("text", "is_true_leq"),
    [
        (flux("_result", 0), True),
        (flux("mean", 60), False),
        (flux("mean", 0), False),
        (flux("last", 60), False),
        (
            "name,tags,time,mean\n"
            + rows(lambda at, db: f"laeq,,{at.timestamp():.0f}000000000,{db}"),
            False,
        ),
        ('"Time","LAeq.median"\n' + rows(plain), False),
        ("sep=;\nSeries;Time;Value\n" + rows(lambda at, db: f"LAeq;{at.isoformat()};{db}"), True),
    ],
)
def test_a_databases_windows_are_placed_and_its_means_flagged(read, text, is_true_leq):
    found, _ = read(text)
    assert_whole(found, 60)
    assert set(found.flags) == {0 if is_true_leq else Flag.SAMPLED}


def test_the_highest_laeq_of_a_window_is_not_its_laeq(read):
    with pytest.raises(InputError):
        read(flux("max", 60))
    assert_whole(read(flux("max", 60, "LAmax"))[0], 60, "LAFmax")


def test_rows_of_a_joined_series_do_not_cut_the_levels_short(read):
    later = timedelta(seconds=23)
    found, notes = read(
        "Time,LAeq,temp\n" + rows(lambda at, db: f"{plain(at, db)},\n{local(at + later)},,21")
    )
    assert_whole(found, 60)
    assert not notes.warnings


@pytest.mark.parametrize("heading", ["Value", "dB"])
def test_any_column_that_names_levels_says_what_the_values_are(read, heading):
    text = f"time,kind,{heading}\n" + rows(lambda at, db: f"{local(at)},Lmax,{db}")
    assert_whole(read(text)[0], 60, "LAFmax")
    text += rows(lambda at, db: f"{local(at)},Leq,{db}", first=40)
    with pytest.raises(InputError, match="--where kind=Leq"):
        read(text)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        *[(h, "{end},{db}") for h in ("Ende", "period_end", "Endzeit", "Fecha fin")],
        *[
            (h, "{end},{start},{db}")
            for h in ("Fin,Début", "EndTime,StartTime", "ended_at,started_at")
        ],
        ("Date,Hour Ending", "{at:%F},{hour},{db}"),
        ("Date,Time", "{at:%F},{hour:02}:00,{db}"),
        ("time", "{at:%a %b %d %Y %T} GMT+0300 (Moscow Standard Time),{db}"),
        ("time", "{new_york:%m/%d/%Y %I:%M %p %Z},{db}"),
        ("时间", "{at:%Y/%m/%d} {half}{at:%I:%M:%S},{db}"),
        ("Start,Duration", "{start},60:00.0,{db}"),
        ("Beginn,Dauer", "{start},01:00:00 HH:MM:SS,{db}"),
    ],
)
def test_hours_start_where_their_headings_and_stamps_say(read, header, line):
    def row(at, db):
        new_york, half = (
            at.astimezone(find_zone("America/New_York")),
            "上午" if at.hour < 12 else "下午",
        )
        times = {"start": local(at), "end": local(at + HOUR), "hour": at.hour + 1}
        return line.format(at=at, db=db, new_york=new_york, half=half, **times)

    found, notes = read(f"{header},LAeq\n" + rows(row, 3600))
    assert_whole(found, 3600)
    assert not notes.warnings


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("DateTimeUTC,LAeq", "{:%F %T},{}"),
        ("Date (UTC),Time,LAeq", "{:%F,%T},{}"),
        ("All times are in UTC\ntime,LAeq", "{:%F %T},{}"),
        ("time,timezone,LAeq", "{:%F %T},Atlantic/Reykjavik,{}"),
        ("sensor_id;sensor_type;location;timestamp;noise_LAeq", "1;Laerm;2;{:%FT%T};{}"),
    ],
)
def test_a_files_own_zone_is_used_and_told(read, header, line):
    found, notes = read(f"{header}\n" + rows(lambda at, db: line.format(at.astimezone(UTC), db)))
    assert_whole(found, 60)
    assert ["its own zone" in warning for warning in notes.warnings] == [True]


def test_a_second_column_of_times_is_told_of_only_if_it_disagrees(read):
    text = "sent,taken,LAeq\n" + rows(lambda at, db: f"{local(at + HOUR)},{plain(at, db)}")
    assert "'taken' holds others" in read(text)[1].warnings[0]
    found, notes = read(text, time_column="taken")
    assert_whole(found, 60)
    agreeing = "time,epoch,LAeq\n" + rows(lambda at, db: f"{local(at)},{at.timestamp():.0f},{db}")
    assert not notes.warnings + read(agreeing)[1].warnings


def test_tables_side_by_side_keep_their_own_times(read):
    text = "time,LAeq,time,LAeq\n" + rows(lambda at, db: f"{local(at + HOUR)},40,{plain(at, db)}")
    assert_whole(read(text, level_column="4")[0], 60)


def test_a_stopwatch_in_minutes_and_seconds(read):
    text = "Elapsed (mm:ss),LAeq\n" + rows(lambda at, db: f"{at:%M:%S},{db}", 5)
    assert_whole(read(text, start_s=START_S)[0], 5)


@pytest.mark.parametrize(
    ("heading", "quantity"),
    [
        *[(h, "LAeq") for h in ("LAeq Leeds", "LAeq left lane", "Laeq level crossing", "LAeq B")],
        *[(h, "LAFmax") for h in ("Lmáx dBA", "Pegel Maximalwert dB(A)", "Noise highest dBA")],
        ("Leq unweighted", "LZeq"),
        *[(h, None) for h in ("Leq Flat", "Leq dB(G)", "Leq (B)", "Leq (Pa)", "Noise (mV)")],
        *[(h, None) for h in ("SEL dBA", "TWA dBA", "Lw dBA", "Noise events", "Leq vibration")],
    ],
)
def test_headings_of_other_quantities_and_units(heading, quantity):
    level = labelled_level_of(heading)
    assert (level and level.quantity) == quantity


@pytest.mark.parametrize(
    ("head", "quantity"),
    [
        ("Time weighting: Slow\ntime,Lmax", "LASmax"),
        ("Response,SLOW\ntime,LAFmax", "LAFmax"),
        ("Ponderación: C\ntime,Leq", "LCeq"),
        ("Range: 30-130 dBC\ntime,Level", "LCeq"),
    ],
)
def test_a_title_fills_what_a_heading_leaves_open(read, head, quantity):
    assert_whole(read(f"{head}\n{rows(plain)}")[0], 60, quantity)


@pytest.mark.parametrize(
    ("head", "remark"),
    [
        ("Weighting: A\ntime,Leq", "Weighting: C\ntime,Leq"),
        ("time,Leq\n,dB(A)", "time,Leq\n,dB(C)"),
        ("time,Leq", "Frequency weighting,C"),
    ],
)
def test_another_weighting_further_down_is_refused(read, head, remark):
    with pytest.raises(InputError, match="names the weighting C"):
        read(f"{head}\n{rows(plain)}{remark}\n{rows(plain, first=40)}")
    assert len(read(f"{head}\n{rows(plain)}{head}\n{rows(plain, first=40)}")[0]) == 80


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Site: north\ntime,LAeq\n{rows(plain)}Site: south\n{rows(plain, first=40)}", "'south'"),
        (
            "time,LAeq,Id_Instal\n" + rows(lambda at, db: f"{plain(at, db)},{at.minute // 20}"),
            "changes",
        ),
        (f"Main weighting: C\nSub weighting: A\ntime,Leq\n{rows(plain)}", "several weightings"),
        (f"time,LAeq\n{rows(plain)}2026-05-14 07:40:00,147.5\n", "over 140 dB"),
        (f"time,LAeq\n{rows(plain)}2026-05-14 07:40:00,199.9\n", "left as gaps: 1 of 41"),
    ],
)
def test_what_makes_the_result_doubtful_is_a_warning(read, text, words):
    assert [words in warning for warning in read(text)[1].warnings] == [True]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "time,lat,LAeq\n" + rows(lambda at, db: f"{local(at)},48.1,{db}\n{local(at)},48.2,40"),
            "--where lat=48.1",
        ),
        ("time,LAeq\n" + rows(lambda at, db: f"{at:%M:%S}.0,{db}"), "'00:00.0' is not a time"),
        ('"time,LAeq"\n' + rows(lambda at, db: f'"{plain(at, db)}"'), "stands in one cell"),
    ],
)
def test_a_refusal_names_the_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_words_in_a_column_of_marks(read):
    marks = {35: "OL", 36: "CAL", 37: "Invalid"}
    found, notes = read(
        "time,LAeq,Status\n" + rows(lambda at, db: f"{plain(at, db)},{marks.get(at.minute, 'OK')}")
    )
    assert found.start_s[found.flags == Flag.OVERLOAD].tolist() == [START_S + 35 * 60]
    assert [span[:2] for span in notes.exclusions] == [(START_S + 36 * 60, START_S + 37 * 60)]
    assert len(found) == 39
