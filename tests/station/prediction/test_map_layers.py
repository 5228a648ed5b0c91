"""Maps from the files that people have: OpenStreetMap, GeoPackage and Shapefile."""

import json
import sys
import zlib

import numpy as np
import pyogrio
import pytest
import shapely

from tests.support.maps import LOCAL, STRAIGHT, collection, levels, map_runner, points_at

pytestmark = pytest.mark.slow

TRAINS = 'trains = "trains.csv"\n'
AREA = "area = [37.499, 55.7002, 37.501, 55.701]\nstep = 50\n[[receivers]]\nx = 37.5\ny = 55.7009\n"
TRACK = shapely.LineString([(37.47, 55.7), (37.53, 55.7)])
BARRIER = shapely.LineString([(37.499, 55.70005), (37.501, 55.70005)])
HOUSE = shapely.box(37.4997, 55.7004, 37.5003, 55.7006)


@pytest.fixture
def run(cli, tmp_path):
    rows = "".join(f"{period},emu,220,80,20\n" for period in ("day", "evening", "night"))
    (tmp_path / "trains.csv").write_text("hour,type,length_m,speed_kmh,count\n" + rows)
    return map_runner(cli, tmp_path)


@pytest.mark.parametrize(
    ("tags", "change_db", "words"),
    [
        ({"tunnel": "yes", "share": 1}, None, "in tunnels"),
        ({"railway": "abandoned"}, None, "Abandoned"),
        ({"railway": "tram"}, None, "Tram"),
        ({"service": "yard"}, None, "Sidings"),
        ({"railway": "platform"}, None, ""),
        ({"service": "siding", "share": 1}, 0, ""),
        ({"bridge": "no", "tunnel": "F", "maxspeed": "RU:urban"}, 0, "whole table"),
        ({"bridge": "yes"}, 5, "unknown construction"),
        ({"other_tags": '"bridge"=>"viaduct","bridge:material"=>"steel"'}, 10, ""),
        # 28.9 lg v in the level, and 10 lg v less in the time that a train takes.
        ({"maxspeed": "40"}, -18.9 * np.log10(2), "maxspeed"),
        ({"maxspeed": "20;24.855 mph"}, -18.9 * np.log10(2), "maxspeed"),
        ({"maxspeed": "1OO"}, 0, "cannot be read"),
        ({"height": "high"}, 0, "cannot be read"),
    ],
)
def test_the_tags_of_a_track(run, tags, change_db, words):
    def found(*more):
        return run(TRAINS + LOCAL + points_at([50]), tracks=[(STRAIGHT, {}), *more])

    result = found((STRAIGHT, {"osm_id": "7", "railway": "rail"} | tags))
    added_db = 0 if change_db is None else 10 * np.log10(1 + 10 ** (change_db / 10))
    assert levels(result) == pytest.approx(levels(found()) + added_db, abs=0.015)
    assert words in " ".join(result["warnings"])


def line(*points):
    return shapely.LineString(points)


def test_parallel_tracks_of_openstreetmap_share_the_lines_trains(run):
    """Two tracks, drawn in opposite ways, become one at x = 0. Another line crosses them."""
    ways = [
        line((-3000, 0), (3000, 0)),
        line((0, -4), (-1010, -4)),
        line((-3000, -4), (-1010, -4)),
        line((10, -2000), (10, 2000)),
    ]
    by_hand = [(line((-3000, 0), (0, 0)), 0.5), (line((0, 0), (3000, 0)), 1)]
    by_hand += zip(ways[1:], (0.5, 0.5, 1), strict=True)
    text = TRAINS + LOCAL + "receivers = [{x = -1000, y = 30}, {x = 0, y = 20}, {x = 900, y = 30}]"
    tracks = [(way, {"id": f"way/{n}"}) for n, way in enumerate(ways)]
    found = run("share_trains = true\n" + text, tracks=tracks)
    expected = run(text, tracks=[(way, {"share": share}) for way, share in by_hand])
    assert levels(found) == pytest.approx(levels(expected), abs=0.011)
    whole_db = expected["sources"][1]["LAeq"]["day"]
    shared_db = [source["LAeq"]["day"] - whole_db for source in found["sources"]]
    assert shared_db == pytest.approx(10 * np.log10([0.75, 0.5, 0.5, 1]), abs=0.011)
    assert "those beside them: 3 " in " ".join(found["warnings"])
    # Unasked, a map never takes the quieter reading of its table.
    unasked, whole = run(text, tracks=tracks), run(text, tracks=[(way, {}) for way in ways])
    assert levels(unasked) == pytest.approx(levels(whole), abs=0.011)
    assert "set share_trains = true" in " ".join(unasked["warnings"])


def test_untidy_shapes_give_the_map_of_tidy_ones(run):
    wings = [shapely.box(-40, 20, -5, 30), shapely.box(5, 20, 40, 30)]
    tidy = [(shapely.MultiPolygon(wings), {"height": 12, "people": 40})]
    clipped = shapely.GeometryCollection([*map(shapely.force_3d, wings), line((0, 9), (1, 9))])
    flat = shapely.Polygon([(0, 0), (1, 1), (2, 2)])
    untidy = json.loads(
        collection(
            [
                (clipped, {"HEIGHT": "12 m", "people": "40"}),
                (shapely.Polygon(), {}),
                (flat, {"osmid": 5, "building": "yes"}),
            ]
        )
    )
    untidy["features"].append({"type": "Feature", "geometry": None, "properties": None})
    expected, found = (
        run(TRAINS + LOCAL + points_at([50]), tracks=[(STRAIGHT, {})], buildings=each)
        for each in (tidy, json.dumps(untidy))
    )
    assert (found["receivers"], found["Lden"]) == (expected["receivers"], expected["Lden"])
    assert "left out: feature 2, OSM 5, feature 4." in " ".join(found["warnings"])


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("name", ["plan.gpkg", "plan.shp"])
@pytest.mark.parametrize("crs", [None, 'LOCAL_CS["Site grid",UNIT["metre",1]]'])
def test_a_site_plan_with_a_blank_row_and_no_place_on_earth(run, cli, tmp_path, name, crs):
    shapes = shapely.to_wkb([STRAIGHT, None])
    pyogrio.raw.write(str(tmp_path / name), shapes, [], [], geometry_type="LineString", crs=crs)
    text = f'tracks = "{name}"\n{TRAINS}'
    assert 'crs = "local"' in run(text, command=cli.refusal)
    expected = run(TRAINS + LOCAL + points_at([50]), tracks=[(STRAIGHT, {})])
    assert run(text + LOCAL + points_at([50]))["receivers"] == expected["receivers"]


def test_a_track_that_enters_a_tunnel_has_no_loose_end_and_tunnels_alone_are_refused(run, cli):
    west, east = (shapely.LineString([(0, 0), (x, 0)]) for x in (-30_000, 30_000))
    tunnel = (east, {"tunnel": "yes"})
    warnings = run(TRAINS + LOCAL, tracks=[(west, {}), tunnel])["warnings"]
    assert not any("end on or near" in warning for warning in warnings)
    assert "tunnels" in run(TRAINS + LOCAL, tracks=[tunnel], command=cli.refusal)
    misspelt = [(STRAIGHT, {"bridge": "stel"})]
    assert "bridge" in run(TRAINS + LOCAL, tracks=misspelt, command=cli.refusal)


def write_extract(path, ways):
    """With falling ids, as an editor saves them."""
    nodes, lines = [], []
    for geometry, tags in ways:
        points = [tuple(point) for point in shapely.get_coordinates(geometry)]
        nodes += [point for point in dict.fromkeys(points) if point not in nodes]
        parts = [f'<nd ref="{-1 - nodes.index(point)}"/>' for point in points]
        parts += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        lines.append(f'<way id="{-1 - len(lines)}">{"".join(parts)}</way>')
    placed = [f'<node id="{-1 - n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(nodes)]
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(placed + lines)}</osm>')


def packed(*fields):
    """A protocol buffer from pairs of a number and an integer, bytes, or a list of integers."""

    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    def field(number, value):
        if isinstance(value, int):
            return varint(number << 3) + varint(value)
        body = b"".join(map(varint, value)) if isinstance(value, list) else value
        return varint(number << 3 | 2) + varint(len(body)) + body

    return b"".join(field(*each) for each in fields)


def write_binary_extract(path, ways):
    """OpenStreetMap's PBF format, with dense nodes and zlib as the download servers have it."""

    def steps(values):
        return [int(2 * n if n >= 0 else -2 * n - 1) for n in np.diff(values, prepend=0)]

    def block(kind, content):
        blob = packed((2, len(content)), (3, zlib.compress(content)))
        header = packed((1, kind), (3, len(blob)))
        return len(header).to_bytes(4) + header + blob

    drawn = [[tuple(p) for p in shapely.get_coordinates(geometry)] for geometry, _ in ways]
    nodes = list(dict.fromkeys(point for points in drawn for point in points))
    words = ["", *{str(word): 0 for _, tags in ways for pair in tags.items() for word in pair}]
    east, north = np.round(np.array(nodes) * 1e7).astype(int).T
    dense = packed((1, steps(range(1, len(nodes) + 1))), (8, steps(north)), (9, steps(east)))
    lines = [
        packed(
            (1, n + 1),
            (2, [words.index(key) for key in tags]),
            (3, [words.index(str(value)) for value in tags.values()]),
            (8, steps([nodes.index(point) + 1 for point in drawn[n]])),
        )
        for n, (_, tags) in enumerate(ways)
    ]
    data = packed(
        (1, packed(*((1, word.encode()) for word in words))),
        (2, packed((2, dense))),
        (2, packed(*((3, each) for each in lines))),
    )
    needs = packed((4, b"OsmSchema-V0.6"), (4, b"DenseNodes"))
    path.write_bytes(block(b"OSMHeader", needs) + block(b"OSMData", data))


def write_layer(path, geometry, properties, **options):
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb([geometry]),
        [
            np.array([value], object if isinstance(value, str) else None)
            for value in properties.values()
        ],
        list(properties),
        geometry_type=geometry.geom_type,
        crs="EPSG:4326",
        **options,
    )


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
def test_every_format_gives_the_same_map(run, tmp_path):
    def found(text, **layers):
        result = run(text + TRAINS + AREA, **layers)
        return levels(result).tolist(), result["Lden"]["floors"]

    plain = {
        "tracks": (TRACK, {"curve_radius": 400}),
        "screens": (BARRIER, {"height": 3.048, "material": "reflecting"}),
        "buildings": (HOUSE, {"этажность": 5, "building:flats": 20}),
    }
    expected = found("", **{name: [feature] for name, feature in plain.items()})
    assert [floor["all"]["dwellings"] for floor in expected[1]] == [4] * 5

    for name, feature in plain.items():
        write_layer(tmp_path / "site.gpkg", *feature, layer=name)
        write_layer(tmp_path / f"{name}.shp", *feature, encoding="cp1251")
        (tmp_path / f"{name}.cpg").unlink(missing_ok=True)
    barrier = {"barrier": "wall", "wall": "noise_barrier", "height": "10'", "material": "concrete"}
    ways = [
        (TRACK, {"railway": "rail", "curve_radius": 400}),
        (BARRIER, barrier),
        (HOUSE, {"building": "apartments", "building:levels": "4;5", "building:flats": 20}),
        (shapely.box(37.499, 55.7007, 37.501, 55.7008), {"building": "roof", "height": 20}),
        (shapely.box(37.498, 55.7001, 37.502, 55.7003), {"landuse": "grass"}),
        (shapely.LineString([(37.49, 55.7002), (37.51, 55.7002)]), {"barrier": "fence"}),
    ]
    write_extract(tmp_path / "site.osm", ways)
    write_binary_extract(tmp_path / "site.osm.pbf", ways)
    for file in ("site.gpkg", "{}.shp", "site.osm", "site.osm.pbf"):
        assert found("".join(f'{name} = "{file.format(name)}"\n' for name in plain)) == expected


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.gpkg", b"{}", "not the .gpkg file"),
        ("a.gpkg", b"SQLite format 3\0 and no more", "cannot be read"),
        ("a.osm", b"<osm version='0.6'><node", "cannot be read"),
        ("a.shp", b"\0\0\x27\x0a", ".dbf and .shx"),
    ],
)
def test_a_broken_file_is_refused(run, cli, tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    assert words in run(f'tracks = "{name}"\n{TRAINS}', command=cli.refusal)


def test_without_the_extra_the_message_names_it(run, cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    (tmp_path / "a.osm.pbf").touch()
    assert "noise-station[gis]" in run(f'tracks = "a.osm.pbf"\n{TRAINS}', command=cli.refusal)


def test_genevas_tunnels_are_silent_and_its_geopackage_is_read(cli, field_data, tmp_path):
    folder = field_data / "osm-geneva"
    files = {"tracks": "tracks.geojson", "buildings": "buildings.gpkg", "trains": "trains.csv"}
    text = "".join(f"{key} = '{folder / name}'\n" for key, name in files.items())
    (tmp_path / "s.toml").write_text(text + "area = [6.126, 46.2058, 6.127, 46.2062]\nstep = 30")
    result = cli.json("predict", "map", tmp_path / "s.toml")
    # 91 ways, of which 22 are in tunnels and 16 are service tracks.
    assert len(result["sources"]) == 53
    assert max(floor["floor"] for floor in result["Lden"]["floors"]) >= 2
