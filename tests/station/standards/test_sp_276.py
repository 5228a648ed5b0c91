import pytest

from station.standards import sp_276


def test_the_vertical_angle_gives_the_steps_of_the_tomsk_study():
    for profile, before, after in [
        ("level", 66.8, 66.8),
        ("cutting", 72.3, 75.3),
        ("embankment", 68.4, 66.6),
    ]:
        term = sp_276.vertical_angle_db(sp_276.VERTICAL_ANGLE_DEG[profile])
        assert before - term == pytest.approx(after, abs=0.05)


def test_emission():
    levels = sp_276.equivalent_level([500, 1000, 3000], [50, 60, 70], [40, 20, 40])
    assert levels == pytest.approx([71.40, 72.95, 80.65], abs=0.005)
    assert sp_276.maximum_level([50, 50, 100], [0, 5, 0]) == pytest.approx(
        [74, 80, 83.63], abs=0.01
    )


def test_a_road_spreads_as_a_line_and_a_short_piece_as_a_point():
    assert sp_276.distance_db([7.5, 15, 75]) == pytest.approx([0, 3.01, 10], abs=0.005)
    assert sp_276.distance_db(75, section_length_m=0.1) == pytest.approx(20, abs=0.005)
    assert sp_276.maximum_distance_db(75) == pytest.approx(20)


def test_air_greenery_and_street_reflection():
    assert sp_276.air_db([49, 50, 200]) == pytest.approx([0, 0.25, 1])
    assert sp_276.greenery_db(50) == pytest.approx(4)
    assert sp_276.street_reflection_db([4, 20, 40], 40) == pytest.approx([1.8, 3.4, 5.9])


def test_wind_and_soft_ground_never_amplify():
    assert sp_276.wind_db([100, 1e6]) == pytest.approx([3 / 11.6, 3 / 1.6])
    assert sp_276.soft_ground_db([7.5, 21.4, 1e6], 1.5) == pytest.approx([0, 0, 12], abs=0.001)
