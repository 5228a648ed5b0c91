import numpy as np
import pytest

from station.standards import iso_9613 as iso

TABLE_2 = {
    (10, 70): "0.1 0.4 1.0 1.9 3.7 9.7 32.8 117",
    (20, 70): "0.1 0.3 1.1 2.8 5.0 9.0 22.9 76.6",
    (30, 70): "0.1 0.3 1.0 3.1 7.4 12.7 23.1 59.3",
    (15, 20): "0.3 0.6 1.2 2.7 8.2 28.2 88.8 202",
    (15, 50): "0.1 0.5 1.2 2.2 4.2 10.8 36.2 129",
    (15, 80): "0.1 0.3 1.1 2.4 4.1 8.3 23.7 82.8",
}


@pytest.mark.parametrize(("climate", "row"), TABLE_2.items())
def test_air_absorption_gives_part_2_table_2_to_its_printed_precision(climate, row):
    for printed, found in zip(row.split(), 1000 * iso.air_db_per_m(*climate), strict=True):
        half_a_digit = 0.05 if "." in printed else 0.5
        assert round(found, 2) == pytest.approx(float(printed), abs=half_a_digit + 1e-9)


@pytest.mark.parametrize(
    ("celsius", "humidity", "db_per_km"),
    [(-20, 50, 9.14), (0, 50, 6.83), (10, 70, 3.66), (20, 50, 4.66)],
)
def test_air_absorption_gives_part_1_table_1(celsius, humidity, db_per_km):
    assert 1000 * iso.air_db_per_m(celsius, humidity)[4] == pytest.approx(db_per_km, abs=0.005)


@pytest.mark.parametrize(
    ("porosity", "octaves", "total"),
    [
        (0, [39.90, 39.86, 39.70, 39.37, 38.95, 38.17, 35.47, 25.04], 44.29),
        (0.5, [39.90, 36.17, 33.02, 33.20, 36.11, 36.33, 33.63, 23.20], 41.53),
        (1, [39.90, 32.48, 26.33, 27.03, 33.27, 34.49, 31.79, 21.36], 39.14),
        (None, [34.90, 34.86, 34.71, 34.38, 33.95, 33.17, 30.48, 20.05], 39.30),
    ],
    ids=["T01", "T02", "T03", "T05"],
)
def test_the_cases_of_iso_tr_17534_3(porosity, octaves, total):
    along = np.hypot(190, 40)
    direct = np.hypot(along, 3)
    if porosity is None:
        ground = iso.alternative_ground_db(along, 1, 4)
    else:
        ground = iso.ground_db(along, 1, 4, porosity)
    levels = 93 - iso.divergence_db(direct) - iso.air_db_per_m(20, 70) * direct - ground
    assert levels == pytest.approx(octaves, abs=0.05)
    assert iso.a_weighted(levels) == pytest.approx(total, abs=0.05)


def test_foliage_follows_table_a1():
    assert iso.foliage_db([5, 15, 100, 200, 900])[:, 4] == pytest.approx([0, 1, 6, 12, 12])


def test_housing_adds_a_row_of_facades_and_stops_at_10_db():
    assert iso.housing_db(0.3, 100) == pytest.approx(3)
    assert iso.housing_db(0.3, 100, 50) == pytest.approx(6.01, abs=0.005)
    assert iso.housing_db(0.6, 500, 100) == 10
