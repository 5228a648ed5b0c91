import numpy as np
import pytest
from scipy.integrate import quad

from station.standards.gost_r_54933 import assessment, propagation, screens, source
from station.standards.iso_9613 import a_weighted


@pytest.mark.parametrize("category", source.CATEGORIES.values())
def test_each_spectrum_sums_to_its_a_weighted_level(category):
    assert a_weighted(category.spectrum_db) == pytest.approx(0, abs=0.2)


def test_corrections():
    assert source.track_db("wooden", "none") == -2
    assert source.track_db("slab", "more-switches") == pytest.approx(3.33, abs=0.005)
    assert source.track_db("concrete", "jointed") == pytest.approx(0.14, abs=0.005)
    assert [source.curve_db(radius) for radius in (299, 300, 650, 651, None)] == [8, 3, 3, 0, 0]
    assert [source.motion_db("braking", name) for name in source.CATEGORIES] == [10, 12, 10, 0]
    assert source.motion_db("accelerating-empty", "freight") == -6
    assert source.motion_db("accelerating-loaded", "freight") == 2
    bridges = ("steel", "steel-ballast", "concrete-ballast")
    assert [source.bridge_db(bridge) for bridge in bridges] == [10, 5, 3]


def test_the_first_hour_of_annex_a():
    assert source.flow_level([80.9, 85.0], [82, 7]) == pytest.approx(65.3, abs=0.05)


def test_sensitivities_are_the_derivatives_of_the_formula():
    formula = source.CATEGORIES["emu"].equivalent
    to_speed, to_length = formula.sensitivities_db(120)
    step = 1e-6
    here = formula.level(80, 120)
    assert (formula.level(80 * (1 + step), 120) - here) / step == pytest.approx(to_speed, 1e-4)
    assert (formula.level(80, 120 * (1 + step)) - here) / step == pytest.approx(to_length, 1e-4)


@pytest.mark.parametrize(("length", "distance"), [(120, 100), (300, 50), (300, 500), (1000, 10)])
def test_divergence_is_that_of_a_line_of_point_sources(length, distance):
    def energy(range_m, head_m):
        return quad(lambda x: 1 / (range_m**2 + x**2), head_m - length, head_m, points=[0])[0]

    def while_passing(range_m):
        return quad(lambda head_m: energy(range_m, head_m), 0, length)[0]

    equivalent = 10 * np.log10(while_passing(25) / while_passing(distance))
    maximum = 10 * np.log10(energy(25, length / 2) / energy(distance, length / 2))
    assert propagation.equivalent_divergence_db(distance, length) == pytest.approx(equivalent)
    assert propagation.maximum_divergence_db(distance, length) == pytest.approx(maximum)


def test_path_difference_and_the_four_branches_of_formula_21():
    assert screens.path_difference_m(4, 4, 3, 0) == pytest.approx(2)
    assert screens.path_difference_m(10, 10, 1, 12) < 0
    found = screens.long_screen_db([10, 1, 0.5, 0.1, 0.005, 0, -3, 1e4])
    assert found == pytest.approx([18, 9, 6.995, 4.5, 2.2, 0, 0, 25], abs=0.001)
    assert screens.long_screen_db([-1, 1], screens.construction_db("absorbing", True)).tolist() == [
        0,
        14,
    ]


def test_a_short_screen_by_tables_7_and_8():
    assert screens.short_screen_db(12, 60, 60) == pytest.approx(5.1)
    assert screens.short_screen_db(10, 55, 75) == pytest.approx(3.8 + 1.5)
    assert screens.short_screen_db(13, 62.5, 62.5) == pytest.approx((5.1 + 6.2 + 5.4 + 6.7) / 4)
    assert screens.short_screen_db(12, 78, 80) == 12
    assert screens.short_screen_db(12, -5, 80) == 0
    assert screens.long_screen_length_m(60, 20, 30) == 285


def test_a_short_screen_gains_with_height_and_length_and_never_beats_a_long_one():
    long = np.linspace(0, 25, 101)
    angles = np.linspace(0, 90, 31)
    found = np.array([[screens.short_screen_db(long, a, b) for a in angles] for b in angles])
    for axis in range(3):
        assert np.diff(found, axis=axis).min() >= -1e-9
    assert (found <= long + 1e-9).all()


def test_embankment_and_slopes():
    assert [screens.slope_db(angle) for angle in (210, 225, 240, 255)] == [6, 5, 3, 1]
    assert screens.embankment_db(10, 2, 240) == pytest.approx(2 * 1.7 - 3)


def test_uncertainty_and_the_required_reduction():
    assert assessment.path_sigma_db([50, 50, 150, 50], [1.5, 12, 12, 40]).tolist() == [3, 1, 3, 3]
    assert assessment.upper_level(60, assessment.combined_sigma_db(4, 3)) == 70
    assert assessment.source_count(60, [50]) == 1
    assert assessment.source_count(60, [48, 48]) == 3
    assert assessment.required_reduction_db(66, 55, 2) == pytest.approx(14.01, abs=0.005)
