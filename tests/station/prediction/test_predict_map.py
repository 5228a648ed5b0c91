import json

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import shape

from station.prediction.maps import kernel, shares
from station.prediction.maps.field import GRID_CUTS, Field, LineSource
from station.prediction.maps.shares import Spreading
from station.prediction.screening.walls import Walls
from tests.support.maps import LOCAL, STRAIGHT, TRAINS, collection, levels, map_runner, points_at

pytestmark = pytest.mark.slow

DISTANCES = (10, 25, 60, 150, 400, 1000)


def section_at(distances):
    return "".join(f"[[receivers]]\ndistance = {distance}\nheight = 4\n" for distance in distances)


@pytest.fixture
def run(cli, tmp_path):
    return map_runner(cli, tmp_path)


@pytest.mark.parametrize(
    "method",
    [
        "",
        '[propagation]\nground = 0\ndivergence = "standard"\n',
        '[propagation]\nground = 1\n[track]\nbridge = "steel"\nheight = 3\n',
        '[propagation]\nground_method = "alternative"\n',
    ],
)
def test_a_long_straight_track_gives_the_level_of_predict_rail(run, method):
    on_map = run(TRAINS + LOCAL + method + points_at(DISTANCES), tracks=[(STRAIGHT, {})])
    in_section = run(TRAINS + method + section_at(DISTANCES), kind="rail")
    assert levels(on_map) == pytest.approx(levels(in_section), abs=0.05)


def test_a_long_straight_road_gives_the_level_of_predict_road(run):
    road = 'periods = [7, 19, 23]\n[road]\nground = "soft"\nprofile = "cutting"\n'
    traffic = {"vehicles_day": 900, "vehicles_night": 100, "speed": 50, "heavy_pct": 10}
    on_map = run(LOCAL + road + points_at(DISTANCES), roads=[(STRAIGHT, traffic)])
    table = "[traffic]\n" + "".join(f"{key} = {value}\n" for key, value in traffic.items())
    in_section = run(road + table + section_at(DISTANCES), kind="road")
    assert levels(on_map) == pytest.approx(levels(in_section), abs=0.05)


@pytest.mark.parametrize(
    ("layer", "geometry", "keys"),
    [
        (
            "screens",
            shapely.LineString([(30_000, 5), (-30_000, 5)]),
            'distance = 5\nmaterial = "absorbing"',
        ),
        ("buildings", shapely.box(-8000, 30, 8000, 45, ccw=False), "distance = 30\nwidth = 15"),
    ],
)
def test_a_long_obstacle_acts_as_in_predict_rail(run, layer, geometry, keys):
    """Rays beyond the 77.5° of formula (20) are screened a little less than the section is."""
    track = '[propagation]\ndivergence = "standard"\n[track]\nfar_track = 4\n'
    drawn = {
        layer: [(geometry, {"height": 5, "material": "absorbing"})],
        "tracks": [(STRAIGHT, {})],
    }
    on_map = run(TRAINS + LOCAL + track + points_at(DISTANCES[2:]), **drawn)
    section = f"{TRAINS}{track}[[{layer}]]\nheight = 5\n{keys}\n{section_at(DISTANCES[2:])}"
    assert levels(on_map) == pytest.approx(levels(run(section, kind="rail")), abs=0.2)


@pytest.mark.parametrize("ends", ["", "start = -60\nend = 25\n"])
def test_by_iso_9613_a_map_agrees_with_predict_rail(run, ends):
    iso = TRAINS + 'screening = "iso_9613"\n'
    house = shapely.box(-60, 30, 25, 45) if ends else shapely.box(-8000, 30, 8000, 45)
    drawn = {"buildings": [(house, {"height": 9})], "tracks": [(STRAIGHT, {})]}
    on_map = run(
        iso + 'crs = "local"\narea = [-9, 50, 9, 60]\n' + points_at([48, 60, 150]), **drawn
    )
    section = f"{iso}[[buildings]]\ndistance = 30\nwidth = 15\nheight = 9\n{ends}"
    in_section = run(section + section_at([48, 60, 150]), kind="rail")
    assert levels(on_map) == pytest.approx(levels(in_section), abs=0.5)


@pytest.mark.parametrize("by_iso", [False, True])
def test_tracing_only_some_weak_rays_costs_under_half_a_decibel(monkeypatch, by_iso):
    random = np.random.default_rng(2)
    corners = random.uniform(-400, 400, (60, 2))
    boxes = [shapely.get_coordinates(shapely.box(x, y, x + 40, y + 14)) for x, y in corners]
    walls = Walls.of([(box, random.uniform(6, 30), 0) for box in boxes])
    even = np.ones((2, len(kernel.DISTANCES_M), 8))
    table = Spreading(ENERGY.kernels, even[..., 0] / kernel.DISTANCES_M, even / 8, even[0])
    lines = [np.array([(-3000, y), (3000, y + 50.0)]) for y in (-450, 0, 900)]
    sources = [LineSource([line], lambda height: table, np.ones(2), 0, 0, 1, 0.5) for line in lines]
    field, places = Field(sources, walls, by_iso), corners[:24] - (0, 2)
    quick = field.levels_db(places, [4, 12])
    monkeypatch.setattr(shares, "_WEAK_SHARES", ())
    monkeypatch.setattr(shares, "_SIDE_RAYS", 10**6)
    assert quick == pytest.approx(field.levels_db(places, [4, 12]), abs=0.5)


def test_a_narrow_gap_in_a_deep_shadow_is_not_missed():
    """A wall that takes 25 dB, with a gap that the first rays are too far apart to find."""
    source = LineSource(
        [np.array([(-9e3, 0), (9e3, 0)])], lambda _: ENERGY, np.ones(2), 0, 0, 0, 0.1
    )
    halves = [np.array([(side * 0.5, 50), (side * 9e3, 50)]) for side in (-1, 1)]
    field = Field([source], Walls.of([(half, 60, 0) for half in halves]))
    x = np.linspace(-20, 20, 41)
    found = field.levels_db(np.column_stack([x, np.full(41, 100)]), [4], cuts=GRID_CUTS)[0, 0]
    seen = (np.arctan((x + 0.5) / 50) - np.arctan((x - 0.5) / 50)) / np.pi
    # Missing the gap would leave a point 4.7 dB too quiet.
    assert found == pytest.approx(10 * np.log10((seen + (1 - seen) * 10**-2.5) / 100), abs=1.5)


def test_a_map_compares_what_predict_rail_does(run):
    on_map = run(TRAINS + LOCAL + points_at(DISTANCES), tracks=[(STRAIGHT, {})])["receivers"]
    in_section = run(TRAINS + section_at(DISTANCES), kind="rail")["receivers"]
    for point, receiver in zip(on_map, in_section, strict=True):
        rating = receiver["night"]["rating"]["LAeq"]
        assert point["Lnight_upper"] == pytest.approx(rating["upper_bound"], abs=0.15)
        assert point["verdict"]["Lnight"] == rating["verdict"]
        other_db = receiver["other_divergence"]["night"]["LAeq"]
        assert point["other_divergence"]["Lnight"] == pytest.approx(other_db, abs=0.05)


def test_floors_that_look_over_a_screen_are_louder_and_their_people_count(run, tmp_path):
    night = {
        "LAeq_day": 50,
        "LAeq_evening": 50,
        "LAeq_night": 52,
        "category": "emu",
        "mean_length": 200,
    }
    result = run(
        LOCAL,
        *("--facades", tmp_path / "facades.csv"),
        tracks=[(STRAIGHT, night)],
        screens=[(shapely.LineString([(-30_000, 10), (30_000, 10)]), {"height": 4})],
        buildings=[(shapely.box(0, 52, 10, 62), {"floors": 10, "people": 200})],
    )["Lnight"]
    # At 50 m the sight line from the source clears the screen at 18 m, above floor 6.
    assert [floor["plain_discomfort"]["people"] for floor in result["floors"]] == [0] * 6 + [20] * 4
    assert result["discomfort"]["people"] > 80
    assert (result["plain_discomfort"]["buildings"], result["plain_discomfort"]["people"]) == (
        1,
        80,
    )
    rows = np.genfromtxt(tmp_path / "facades.csv", delimiter=",", names=True)
    front = rows[rows["y"] == 50]
    section = TRAINS.split("\n", 1)[1] + (
        '[measured]\nLAeq = {night = 52}\ncategory = "emu"\nmean_length = 200\n'
        "[[screens]]\ndistance = 10\nheight = 4\n"
    )
    section += "".join(f"[[receivers]]\ndistance = 50\nheight = {h}\n" for h in front["height_m"])
    assert len(front) == 10
    # Rays beyond the 77.5° of formula (20) are screened less than the section is.
    louder_db = front["Lnight"] - levels(run(section, kind="rail"))[:, 1]
    assert ((louder_db > -0.05) & (louder_db < 0.5)).all()


@pytest.mark.parametrize(("level", "buildings"), [(45.04, 0), (45.06, 1)])
def test_a_zone_follows_the_rounded_level_like_any_verdict(run, level, buildings):
    points = [corner(x, y, Lden=50, Lnight=level) for x, y in ((0, 0), (100, 0), (50, 100))]
    house = [(shapely.box(40, 30, 50, 40), {})]
    night = run('crs = "local"\nreserve = 0', points=points, buildings=house)["Lnight"]
    assert (night["discomfort"]["buildings"], len(night["zones"])) == (buildings, buildings)
    assert [band["to_db"] for band in night["bands"]] == [45 + 5 * buildings]


ENERGY = Spreading(np.array([kernel.kernel_of(1 / kernel.DISTANCES_M)] * 2), *np.ones((3, 1, 1)))
coordinates = st.tuples(st.floats(-500, 500), st.floats(-500, 500))


def levels_from(lines, places):
    # A function of its own for each line keeps them from being joined again.
    sources = [
        LineSource([np.array(line)], lambda height: ENERGY, np.ones(2), 0, 0, 0, 0.34)
        for line in lines
    ]
    return Field(sources, Walls.of([])).levels_db(np.array(places, float), [4])[0, 0]


@given(coordinates, st.floats(0, 6.3), st.floats(10, 2000), st.floats(0.01, 0.99), coordinates)
def test_splitting_a_track_in_two_changes_nothing(start, bearing, length, share, place):
    start, run = np.array(start), length * np.array([np.cos(bearing), np.sin(bearing)])
    middle, end, places = start + share * run, start + run, [place, start - run]
    whole = levels_from([(start, end)], places)
    assert levels_from([(start, middle), (end, middle)], places) == pytest.approx(whole, abs=0.01)


def test_splitting_a_track_among_buildings_changes_nothing(run):
    houses = [(shapely.box(x, 30, x + 25, 45), {"floors": 3}) for x in range(-200, 200, 40)]
    halves = [
        (shapely.LineString([(-30_000, 0), (17, 0)]), {}),
        (shapely.LineString([(17, 0), (30_000, 0)]), {}),
    ]
    text = TRAINS + LOCAL + points_at(DISTANCES)
    whole, split = (
        run(text, tracks=lines, buildings=houses) for lines in ([(STRAIGHT, {})], halves)
    )
    assert levels(split).tolist() == levels(whole).tolist()
    doubled = run(text, tracks=[(STRAIGHT, {})] * 2, buildings=houses)
    assert levels(doubled) == pytest.approx(levels(whole) + 3.01, abs=0.011)
    assert not any("end on or near" in warning for warning in split["warnings"])


def test_a_piece_of_line_gives_its_share_of_the_view_angle():
    angles = np.array([np.pi / 2, np.arctan(2)])
    found = levels_from([[(-100, 0), (100, 0)]], [(0, 100), (100, 100)])
    assert found == pytest.approx(10 * np.log10(angles / np.pi / 100), abs=0.01)


@pytest.mark.parametrize(
    ("crs", "in_file", "typed_crs"),
    [
        ("EPSG:4326", False, "EPSG:4326"),
        ("EPSG:3857", True, "EPSG:3857"),
        ("EPSG:3857", True, "EPSG:4326"),
        ("EPSG:28407", False, "EPSG:28407"),
    ],
)
def test_distances_are_true_in_any_projection(run, crs, in_file, typed_crs):
    def placed(bearing, metres, crs=crs):
        degrees = pyproj.Geod(ellps="WGS84").fwd(37.6, 55.7, bearing, metres)[:2]
        return pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*degrees)

    line = shapely.LineString([placed(180, 8000), placed(0, 0), placed(0, 8000)])
    member = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}}
    (x, y), (west, south), (east, north) = (
        placed(*each, typed_crs) for each in ((90, 150), (225, 100), (45, 100))
    )
    text = f"{TRAINS}area = {[west, south, east, north]}\n" + f'crs = "{crs}"\n' * (not in_file)
    on_map = run(
        f"{text}[[receivers]]\nx = {x}\ny = {y}",
        tracks=collection([(line, {})], **member if in_file else {}),
    )
    assert levels(on_map) == pytest.approx(
        levels(run(TRAINS + section_at([150]), kind="rail")), abs=0.05
    )


def test_a_tracks_properties_replace_the_scenarios(run):
    def found(properties):
        return levels(run(TRAINS + LOCAL + points_at([25]), tracks=[(STRAIGHT, properties)]))

    own = {
        "Sleepers": "Wooden",
        "curve_radius": "400,0",
        "share": 0.5,
        "owner": "x",
        "bridge": None,
    }
    assert found(own) == pytest.approx(found({}) - 2 + 3 - 3.01, abs=0.015)
    measured = {f"LAeq_{period}": 60 for period in ("day", "evening", "night")}
    lden, lnight = found(measured | {"category": "emu", "mean_length": 200})[0]
    assert lden - lnight == pytest.approx(6.395, abs=0.015)


def test_contours_zones_and_people(run, tmp_path):
    """Between two roads 2 km apart, each with a zone of its own."""
    roads = [
        (shapely.LineString([(-30_000, y), (30_000, y)]), {"LAeq_day": 62, "LAeq_night": 52})
        for y in (0, 2000)
    ]
    houses = [
        (shapely.box(0, 20, 10, 30), {"height": "2 m", "people": 10, "dwellings": 4}),
        (
            shapely.box(0, 1970, 10, 1980),
            {"floors": 1, "height": 2, "population": "25", "flats": 9},
        ),
        (shapely.box(0, 900, 10, 910), {"people": 1000, "dwellings": 400}),
        (shapely.box(5000, 20, 5010, 30), {"height": 3, "people": 7, "dwellings": 1}),
    ]
    text = 'crs = "local"\narea = [-50, 0, 50, 2000]\nstep = 5\n'
    options = ("--geojson", tmp_path / "out.geojson", "--grid", tmp_path / "grid.csv")
    result = run(text, *options, roads=roads, buildings=houses)
    night = result["Lnight"]
    assert [(zone["people"], zone["dwellings"]) for zone in night["zones"]] == [(25, 9), (10, 4)]
    assert night["discomfort"]["people"] == 35
    assert sum(band["people"] for band in night["bands"]) == 1035
    assert sum(band["area_m2"] for band in night["bands"]) == pytest.approx(100 * 2000, abs=10)
    assert "taken as 6 m high" in " ".join(result["warnings"])

    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    limit = next(
        f
        for f in features
        if f["properties"] == {"indicator": "Lnight", "kind": "plain_limit", "level_db": 45}
    )
    # 52 - 10 lg(R/7.5) - wind, with the other road, is 45.279 and 44.688 at the grid's 35 and 40 m.
    # Between them 45.05 lies at 36.94 m. The low houses screen nothing there.
    points = shapely.get_coordinates(shape(limit["geometry"]))
    assert sorted(points[points[:, 0] == -50, 1]) == pytest.approx([36.94, 1963.06], abs=0.25)
    grid = np.genfromtxt(tmp_path / "grid.csv", delimiter=",", names=True)
    assert grid["Lnight"][(grid["x"] == -50) & (grid["y"] == 15)] == pytest.approx(48.98, abs=0.05)
    assert (
        run(text + 'reserve = 15\nterritory = "hospitals"', roads=roads, buildings=houses)[
            "Lnight"
        ]["discomfort"]["people"]
        == 1035
    )


def corner(x, y, **properties):
    return shapely.Point(x, y), properties


def test_between_measured_points(run):
    corners = [
        corner(0, 0, name="A", Lden=60, Lnight=50),
        corner(100, 0, name="B", Lden=60, Lnight=50),
        corner(50, 100, name="C", Lday=43.605, Levening=43.605, Lnight=43.605),
    ]
    text = 'crs = "local"\nstep = 1\nreceivers = [{x = 50, y = 50}, {x = 0, y = 90}]'
    result = run(text, points=corners)
    assert levels(result)[0] == pytest.approx([55, 46.8], abs=0.01)
    assert result["receivers"][1]["Lden"] is None
    assert result["steep_pairs"] == [["A", "C"], ["B", "C"]]
    assert "A – C, B – C" in result["warnings"][0]
    # The level falls 0.1 dB a metre, so 55.05 and 52.05 cut off triangles 50.5 and 20.5 m high.
    areas = [result["Lden"][key]["area_m2"] for key in ("plain_discomfort", "discomfort")]
    assert areas == pytest.approx([5000 - 50.5**2 / 2, 5000 - 20.5**2 / 2], rel=0.03)
    assert result["Lden"]["discomfort"]["people"] is None
    corners[2] = corner(50, 100, Lden=55, Lnight=45)
    assert run('crs = "local"', points=corners)["warnings"] == []


LEVELS = {"Lden": 60, "Lnight": 50}
TRACK = [(STRAIGHT, {})]
IN_DEGREES = [(shapely.LineString([(37.5, 55.7), (37.6, 55.7)]), {})]


@pytest.mark.parametrize(
    ("text", "layers", "words"),
    [
        (TRAINS, {"tracks": TRACK}, "not longitude and latitude"),
        (TRAINS + 'crs = "EPSG:32637"', {"tracks": IN_DEGREES}, "look like longitude"),
        (TRAINS + 'crs = "EPSG:0"', {"tracks": TRACK}, "is unknown"),
        (TRAINS + "area = [55.6, 37.5, 55.8, 37.6]", {"tracks": IN_DEGREES}, "comes first"),
        (TRAINS + 'crs = "local"\nstep = 1', {"tracks": TRACK}, "larger step"),
        (LOCAL, {"tracks": TRACK}, "no trains"),
        (LOCAL, {"tracks": []}, "no features"),
        (LOCAL, {"tracks": "[" * 100_000}, "not GeoJSON"),
        (LOCAL, {"tracks": '{"features": [{"geometry": null}]}'}, "feature 1: the geometry"),
        (LOCAL, {"tracks": [(shapely.Point(0, 0), {})]}, "takes lines only"),
        (
            LOCAL,
            {"tracks": [(shapely.LineString([(1, 1), (1, 1)]), {})]},
            "feature 1: the geometry",
        ),
        (LOCAL, {"roads": [(STRAIGHT, {"LAeq_day": 70})]}, "both day and night"),
        (LOCAL, {"roads": [(STRAIGHT, {"speed": "fast"})]}, "feature 1.speed"),
        (TRAINS + LOCAL, {"tracks": TRACK, "screens": TRACK}, "no height"),
        (
            TRAINS + LOCAL,
            {"tracks": TRACK, "buildings": [(shapely.box(0, 9, 9, 19), {"people": -1})]},
            "people",
        ),
        (LOCAL, {"points": [corner(n, n, **LEVELS) for n in range(4)]}, "not in one line"),
        (LOCAL, {"points": [corner(n % 3, n % 3 % 2, **LEVELS) for n in range(4)]}, "same place"),
        (LOCAL, {"points": [corner(0, 0, Lden=60)]}, "give Lden and Lnight"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_impossible_input_is_refused(run, cli, tmp_path, text, layers, words):
    assert words in run(text, "--geojson", tmp_path / "out.json", command=cli.refusal, **layers)
    assert not (tmp_path / "out.json").exists()


def test_the_output_never_replaces_a_layer_and_a_loose_end_gets_a_warning(run, cli, tmp_path):
    short = [(shapely.LineString([(0, 10), (5000, 10)]), {"name": "Siding"})]
    options = ("--geojson", tmp_path / "tracks.geojson")
    assert "input" in run(TRAINS + LOCAL, *options, command=cli.refusal, tracks=short)
    assert "near the map: Siding" in run(TRAINS + LOCAL, tracks=short)["warnings"][0]
    cut_off = [(shapely.LineString([(-110, 10), (110, 10)]), {"name": "Clipped"})]
    assert "near the map: Clipped" in run(TRAINS + LOCAL, tracks=cut_off)["warnings"][0]


def test_a_road_with_figures_of_its_own_takes_no_count_from_the_scenario(run, cli):
    side_streets = LOCAL + (
        "[traffic]\nvehicles_day = 50\nvehicles_evening = 20\nvehicles_night = 5\n"
        "speed = 60\nheavy_pct = 20\n"
    )
    own = [
        {"vehicles_daily": 1000 / 0.076},
        {"vehicles_day": 1000, "vehicles_night": 100},
        {"LAeq_day": 72.95, "LAeq_night": 60},
    ]
    for source in run(side_streets, roads=[(STRAIGHT, each) for each in own])["sources"]:
        # 9.51 lg 1000 + 12.64 lg 60 + 7.98 lg 21 + 11.39
        assert (source["LAeq"]["day"], source["LAeq"]["evening"]) == (72.95, 72.95)
    by_day_only = [(STRAIGHT, {"vehicles_day": 1000})]
    assert "both day and night" in run(side_streets, command=cli.refusal, roads=by_day_only)
