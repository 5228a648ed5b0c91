"""OpenStreetMap's tags as the properties of our layers, and what had to be assumed for that."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, get_args

from drivers.message import Message
from drivers.text import parse_number
from station.prediction.maps import parallel
from station.prediction.maps.layers import Feature
from station.prediction.maps.scenario import MapScenario
from station.prediction.notes import some_of
from station.prediction.vocabulary import FLOORS_KEYS, HEIGHT_KEYS
from station.standards.gost_r_54933.screens import Material
from station.standards.gost_r_54933.source import Bridge

_Tags = dict[str, Any]

_NO = ("", "no", "false", "f", "0", "0.0", "none", "нет")
_TRAIN_TRACKS = ("rail", "light_rail", "narrow_gauge", "preserved", "yes")
_OTHER_TRACKS = (
    "tram",
    "subway",
    "monorail",
    "funicular",
    "miniature",
    "miniature_railway",
    "rack",
)
_DEAD = ("abandoned", "disused", "razed", "dismantled", "construction", "proposed")
_SERVICE = ("yard", "siding", "spur", "crossover")
_MOTOR_ROADS = re.compile(
    r"(motorway|trunk|primary|secondary|tertiary)(_link)?|residential|unclassified|living_street"
    r"|busway|road"
)
_MINOR_ROADS = ("service", "track", "path", "footway", "cycleway", "pedestrian", "steps", *_DEAD)
_OPEN_BUILDINGS = ("no", "roof", "carport", "bridge", "ruins", "construction")
_LOW_BUILDINGS = ("garage", "garages", "shed", "hut", "kiosk", "service", "greenhouse", "toilets")
_HARD_MATERIALS = re.compile(r"concrete|glass|brick|stone|metal|steel|acryl|plastic")
_OWN_TRAFFIC = re.compile(r"trains$|share$|laeq_|vehicles_")
_OSM_COUNTS = ("building:flats", "building_flats", "flats", "population")
_LOW_BUILDING_M, _BARRIER_M = 3.0, 2.0
_FOOT_M, _MILE_KM = 0.3048, 1.609344
_FEET = re.compile(r"(\d+(?:\.\d+)?)\s*(?:'|ft|feet)\s*(?:(\d+)\s*\")?")
_UNIT = re.compile(r"\s*(m|м|meters?|metres?|km/h|kmh|kph|mph)\.?$")

_TUNNEL = Message("Lines in tunnels, which are taken as silent: {}.")
_DISUSED = Message("Abandoned, disused and planned tracks, which are left out: {}.")
_SERVICE_TRACK = Message(
    "Sidings, yards, spurs and crossovers, which are taken to carry no trains: {}. Give trains or "
    "share to those that do."
)
_NOT_TRAINS = Message(
    "Tram, metro and other tracks that the railway's formulas do not cover, which are left out: "
    "{}. Give them measured levels to count them."
)
_SLOW = Message("Tracks on which no train is taken to be faster than their maxspeed: {}.")
_BRIDGE = Message(
    "Bridges of unknown construction, which are taken as steel with ballast (+5 dB): {}. Bare "
    "steel gives 5 dB more. Set their bridge property."
)
_FLAT = Message(
    "Lines on bridges, on embankments or in cuttings, which are taken at the height that the "
    "scenario gives: {}. Give raised ones a height, or obstacles screen them too much."
)
_SHARED_TABLE = Message(
    "Tracks from OpenStreetMap that share the table of trains equally with those beside them: {}. "
    "The table must hold the whole line's trains, in both directions."
)
_UNSHARED_TABLE = Message(
    "Tracks from OpenStreetMap that each carry the whole table of trains: {}. It draws every track "
    "of a line. If the table is the whole line's, the map is too loud: set share_trains = true."
)
_WHOLE_TABLE = Message(
    "Tracks from OpenStreetMap that run alone for some way, and there carry the whole table of "
    "trains: {}. Give a quieter branch its own trains or share."
)
_SAME_TRAFFIC = Message(
    "Roads from OpenStreetMap that all carry the scenario's [traffic], each carriageway in full: "
    "{}. Give the main ones their own counts."
)
_MINOR_ROAD = Message("Service roads, paths and unbuilt roads, which are left out: {}.")
_ROAD_SPEED = Message("Roads whose maxspeed is taken as their mean speed: {}.")
_OPEN = Message(
    "Roofs without walls, and underground, ruined or unbuilt buildings, which are left out: {}."
)
_LOW = Message("Garages, sheds and the like with no height, which are taken as 3 m high: {}.")
_BARRIER = Message("Noise barriers with no height, which are taken as 2 m high: {}.")
_UNREAD = Message("Features with a height, floors, flats or maxspeed that cannot be read: {}.")


def _word(tags: Mapping[str, Any], *keys: str) -> str:
    return next((str(tags[key]).strip().casefold() for key in keys if key in tags), "")


def _is_set(tags: Mapping[str, Any], *keys: str) -> bool:
    return any(_word(tags, key) not in _NO for key in keys)


def _has_own_traffic(tags: Mapping[str, Any]) -> bool:
    return any(map(_OWN_TRAFFIC.match, tags))


def belongs(role: str, tags: Mapping[str, Any]) -> bool:
    """Whether an object of OpenStreetMap is of a layer's kind. Geofabrik's files say `fclass`."""
    if role == "tracks":
        kinds = (*_TRAIN_TRACKS, *_OTHER_TRACKS, *_DEAD)
        return _word(tags, "railway", "fclass") in kinds
    if role == "roads":
        return "highway" in tags or "fclass" in tags
    if role == "screens":
        return any("noise_barrier" in _word(tags, key) for key in ("wall", "barrier", "fence_type"))
    return role != "buildings" or "building" in tags or _word(tags, "fclass") == "building"


def _greatest_number(text: str) -> float | None:
    """In metres or km/h. A tag may list several values, as in 80;100."""
    found = []
    for part in text.split(";"):
        if feet := _FEET.fullmatch(part.strip()):
            found.append((float(feet[1]) + float(feet[2] or 0) / 12) * _FOOT_M)
            continue
        try:
            found.append(parse_number(_UNIT.sub("", part)) * (_MILE_KM if "mph" in part else 1))
        except ValueError:
            return None
    return max(found)


class TagReader:
    """Each method changes a feature's tags in place, and says whether the feature counts."""

    def __init__(self, scenario: MapScenario) -> None:
        self._scenario = scenario
        self._assumed: dict[Message, list[str]] = defaultdict(list)
        self._label = ""
        self.left_out: list[Feature] = []

    def read(self, role: str, features: list[Feature]) -> list[Feature]:
        readers: dict[str, Callable[[_Tags, bool], bool]] = {
            "tracks": self._track,
            "roads": self._road,
            "screens": self._screen,
            "buildings": self._building,
        }
        kept = []
        for feature in features:
            tags, self._label = dict(feature.properties), feature.name or feature.label
            if role not in readers or readers[role](tags, feature.is_from_osm):
                kept.append(replace(feature, properties=tags))
            elif role != "buildings":
                self.left_out.append(feature)
        return self._sharing(kept) if role == "tracks" else kept

    def _sharing(self, tracks: list[Feature]) -> list[Feature]:
        """OpenStreetMap draws every track, and only the user knows whose trains the table holds."""
        sharing = [
            track
            for track in tracks
            if (track.is_from_osm or belongs("tracks", track.properties))
            and not _has_own_traffic(track.properties)
        ]
        if not self._scenario.share_trains:
            for track in sharing:
                self._label = track.name or track.label
                self._assume(_UNSHARED_TABLE)
            return tracks
        stretches = dict(zip(sharing, parallel.shared(sharing), strict=True)) if sharing else {}
        for track, parts in stretches.items():
            self._label = track.name or track.label
            for is_alone in sorted({part.properties["share"] == 1 for part in parts}):
                self._assume(_WHOLE_TABLE if is_alone else _SHARED_TABLE)
        return [part for track in tracks for part in stretches.get(track, [track])]

    def notes(self) -> Iterator[Message]:
        for words, names in self._assumed.items():
            listed = Message("{} ({})", len(names), some_of(dict.fromkeys(names), 3))
            yield Message(words.template, listed)

    def _assume(self, words: Message) -> None:
        self._assumed[words].append(self._label)

    def _leave_out(self, words: Message) -> bool:
        self._assume(words)
        return False

    def _number(self, tags: _Tags, key: str, lowest: float, highest: float) -> float | None:
        """Nobody can be asked to mend the world's map, so a tag that makes no sense is dropped."""
        text = _word(tags, key)
        tags.pop(key, None)
        # Geofabrik writes 0 for no value, and RU:urban or signals is no figure.
        if text in _NO or (key == "maxspeed" and not re.search(r"\d", text)):
            return None
        value = _greatest_number(text)
        if value is None or not lowest <= value <= highest:
            self._assume(_UNREAD)
            return None
        tags[key] = value
        return value

    def _note_height(self, tags: _Tags) -> None:
        if _is_set(tags, "bridge", "embankment", "cutting") and "height" not in tags:
            self._assume(_FLAT)

    def _track(self, tags: _Tags, is_from_osm: bool) -> bool:
        kind, is_own = _word(tags, "railway", "fclass"), _has_own_traffic(tags)
        if _is_set(tags, "tunnel"):
            return self._leave_out(_TUNNEL)
        if not is_own:
            if kind in _DEAD or _is_set(tags, "disused", "abandoned"):
                return self._leave_out(_DISUSED)
            if kind in _OTHER_TRACKS or (is_from_osm and kind not in ("", *_TRAIN_TRACKS)):
                return self._leave_out(_NOT_TRAINS)
            if _word(tags, "service") in _SERVICE:
                return self._leave_out(_SERVICE_TRACK)
        if self._number(tags, "maxspeed", 5, 600):
            self._assume(_SLOW)
        if _is_set(tags, "railway:ballastless"):
            tags.setdefault("sleepers", "slab")
        if is_from_osm:
            self._number(tags, "height", 0, 100)
        if _word(tags, "bridge") not in get_args(Bridge):
            self._note_height(tags)
            self._bridge(tags, is_from_osm or "railway" in tags)
        return True

    def _bridge(self, tags: _Tags, is_from_osm: bool) -> None:
        if not _is_set(tags, "bridge"):
            tags |= {"bridge": "none"} if "bridge" in tags else {}
            return
        if not is_from_osm and _word(tags, "bridge") not in (
            "yes",
            "true",
            "t",
            "1",
            "viaduct",
            "да",
        ):
            return  # a misspelt construction, which the layer's check refuses
        material = _word(tags, "bridge:material", "material")
        if re.search("steel|metal|iron", material):
            tags["bridge"] = "steel"
        elif re.search("concrete|stone|brick|masonry", material):
            tags["bridge"] = "concrete-ballast"
        elif self._scenario.track.bridge != "none":
            tags["bridge"] = self._scenario.track.bridge
        else:
            tags["bridge"] = "steel-ballast"
            self._assume(_BRIDGE)

    def _road(self, tags: _Tags, is_from_osm: bool) -> bool:
        if _is_set(tags, "tunnel"):
            return self._leave_out(_TUNNEL)
        if (kind := _word(tags, "highway", "fclass")) and not _has_own_traffic(tags):
            if _MOTOR_ROADS.fullmatch(kind):
                self._assume(_SAME_TRAFFIC)
            elif is_from_osm or kind in _MINOR_ROADS:
                return self._leave_out(_MINOR_ROAD)
        lacks_speed = "speed" not in tags and self._scenario.traffic.speed is None
        if lacks_speed and (speed_kmh := self._number(tags, "maxspeed", 5, 200)):
            tags["speed"] = speed_kmh
            self._assume(_ROAD_SPEED)
        if is_from_osm:
            self._number(tags, "height", 0, 100)
        self._note_height(tags)
        return True

    def _screen(self, tags: _Tags, is_from_osm: bool) -> bool:
        if is_from_osm or belongs("screens", tags):
            heights_m = [self._number(tags, key, 0.1, 100) for key in HEIGHT_KEYS]
            if not any(heights_m):
                tags["height"] = _BARRIER_M
                self._assume(_BARRIER)
            if (material := _word(tags, "material")) not in get_args(Material):
                tags["material"] = "reflecting" if _HARD_MATERIALS.search(material) else "plain"
        return True

    def _building(self, tags: _Tags, is_from_osm: bool) -> bool:
        if not (is_from_osm or "building" in tags):
            return True
        kind = _word(tags, "type") if "fclass" in tags else _word(tags, "building")
        if kind in _OPEN_BUILDINGS or _word(tags, "location") == "underground":
            return self._leave_out(_OPEN)
        sizes = [self._number(tags, key, 0.5, 500) for key in HEIGHT_KEYS]
        sizes += [self._number(tags, key, 0.5, 160) for key in FLOORS_KEYS]
        for key in _OSM_COUNTS:
            if _word(tags, key) != "0":
                self._number(tags, key, 0, 1e5)
        if kind in _LOW_BUILDINGS and not any(sizes):
            tags["height"] = _LOW_BUILDING_M
            self._assume(_LOW)
        return True
