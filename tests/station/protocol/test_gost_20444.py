"""The worked examples and tables that GOST 20444-85 prints."""

import csv
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.decibel import energy_mean, round_half_up
from station.standards import gost_20444 as gost

EXAMPLES = Path(__file__).parent / "examples"


def example(flow):
    with (EXAMPLES / f"20444-{flow}.csv").open(encoding="utf-8") as file:
        return [
            {k: float(v) for k, v in row.items() if k != "type"} for row in csv.DictReader(file)
        ]


def protocol(cli, flow, *options):
    return cli.json("protocol", flow, "--readings", EXAMPLES / f"20444-{flow}.csv", *options)


def test_road_example_of_annex_2(cli):
    result = protocol(cli, "road")
    assert [(row["from_db"], row["count"], row["index"]) for row in result["rows"]] == [
        (58, 12, 4000),
        (63, 88, 94860),
        (68, 123, 400000),
        (73, 75, 790500),
        (78, 2, 70000),
    ]
    annex = result["annex"]
    assert (annex["count"], annex["total_index"], annex["delta_db"]) == (300, 1359360, 61)
    assert (result["LAeq_rounded"], round(result["LAeq"], 2)) == (71, 71.31)


def test_tram_example_of_annex_3(cli):
    result = protocol(cli, "tram")
    annex = result["annex"]
    assert round_half_up(annex["mean_level_db"], 1) == 86.6
    assert round_half_up(annex["mean_action_time_s"], 1) == 5.3
    assert round_half_up(gost.tram_table_correction_db(5.3), 1) == -28.4
    assert round_half_up(annex["count_correction_db"]) == 13
    assert (round_half_up(result["LAeq"], 1), result["LAeq_rounded"]) == (74.2, 74)
    speeds = [round_half_up(row["speed_ms"], 1) for row in result["rows"]]
    assert speeds[:8] == [11.5, 12.5, 10.7, 10.7, 10.7, 10.0, 10.7, 11.1]


def test_rail_example_of_annex_4(cli):
    result = protocol(cli, "rail")
    assert round_half_up(result["rows"][5]["LAeq"], 1) == 56.2
    assert (round_half_up(result["LAeq"], 1), result["LAeq_rounded"]) == (71.1, 71)
    # The standard prints 17.5 and 25.1 for the third and last, against its own timings.
    speeds = [23.2, 22.7, 17.24, 24.4, 20.0, 17.8, 16.7, 20.8, 24.4, 13.4, 15.2, 25.66]
    assert [row["speed_ms"] for row in result["rows"]] == pytest.approx(speeds, abs=0.1)
    printed = [64.2, 64.2, 62.5, 60.4, 60.4, 58.5, 58.5, 58.0, 57.9, 56.2, 55.9, 55.2]
    shares = sorted((row["LAeq"] for row in result["rows"]), reverse=True)
    assert shares == pytest.approx(printed, abs=0.2)  # the standard worked from rounded speeds


@pytest.mark.parametrize("flow", ["tram", "rail"])
def test_half_the_period_is_3_db_more(cli, flow):
    rise_db = protocol(cli, flow, "--duration", 1800)["LAeq"] - protocol(cli, flow)["LAeq"]
    assert rise_db == pytest.approx(3.01, abs=0.002)


def test_distance_enters_annex_4(cli):
    # 78 + 10 lg[(17.857 · 23.1 + 0.6 · 100)/(3600 · 17.857)]
    assert protocol(cli, "rail", "--distance", 100)["rows"][5]["LAeq"] == pytest.approx(
        56.66, abs=0.01
    )


@pytest.mark.parametrize(
    ("centre", "share", "index"),
    [(20, 5, 1), (25, 25, 8), (35, 1.3, 4), (45, 35, 1107), (65, 1.7, 5375), (100, 100, 10**9)],
)
def test_table_1_of_annex_2(centre, share, index):
    assert gost.partial_index(centre, share) == index


def test_table_of_annex_3_is_for_one_hour():
    for time_s, printed_db in {3: -30.8, 5: -28.6, 6: -27.8, 7: -27.1, 8: -26.5}.items():
        assert round(gost.tram_level([80], [time_s], 3600).time_correction_db, 1) == printed_db


def test_restored_formula_gives_every_printed_tau():
    for tram in example("tram"):
        speed_ms = gost.tram_speed_ms(tram["length_m"], tram["pass_time_s"])
        tau_s = gost.tram_action_time_s(tram["length_m"], speed_ms)
        assert tau_s == pytest.approx(tram["tau_s"], abs=0.05)


def test_class_edges():
    assert list(map(gost.class_centre, (18, 22, 22.4, 22.5, 67, 68, 103))) == [
        *(20, 20, 20, 25, 65, 70, 105)
    ]


@given(st.lists(st.floats(30, 140), min_size=1, max_size=400))
def test_form_2_counts_every_reading_and_stays_near_the_energy_mean(levels_db):
    road = gost.road_level(levels_db)
    assert sum(row.count for row in road.classes) == len(levels_db)
    # 2.5 dB from the class, 0.5 dB from rounding, and 1 dB from the steps of the share.
    assert road.laeq_db == pytest.approx(energy_mean(levels_db), abs=4)
