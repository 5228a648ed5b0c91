"""Telling a log's columns from their headings, in English or Russian."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ
from dsp.intervals import QUANTITIES

_WORDS = (
    ("эквивалентный", "eq"),
    ("максимальный", "max"),
    ("минимальный", "min"),
    ("equivalent", "eq"),
    ("maximum", "max"),
    ("minimum", "min"),
    ("экв", "eq"),
    ("макс", "max"),
    ("мин", "min"),
    ("пик", "peak"),
    ("кгц", "khz"),
    ("гц", "hz"),
    ("дб", "db"),
)
_FILLER = re.compile(r"уровень|уровни|звука|шума|sound|noise|pressure|level|value|значение|spl")
_LEVEL = re.compile(
    r"l?p?(?P<weighting>[acz])?(?P<speed>[fsi])?(?P<kind>eq|max|min|peak(?:max)?|pk(?:max)?)?"
    r"(?P<late>[acz])?(?P<span>dt|t|\d+(?:ms|s|sec|c|min|m|h|ч))?(?:db(?P<unit>[acz])?)?"
    r"(?P<word>fast|slow)?"
)
_BAND = re.compile(
    r"(?P<width>1/[13])?(?:l(?P<weighting>[acz]|f)?eq(?:dt)?)?(?P<octave>octave)?[.,]?"
    r"(?P<number>\d+(?:[.,]\d+)?)(?P<kilo>k)?(?:hz)?(?P<late>1/[13])?(?:db)?"
)
_BAND_WEIGHTINGS: dict[str, Literal["A", "C", "Z"]] = {"a": "A", "c": "C"}
_FEWEST_BANDS = 5


@dataclass(frozen=True)
class Level:
    """A broadband column. `sampled` is Lp read at moments, from which LAeq is only estimated."""

    index: int
    quantity: str
    rank: int = 0  # of two columns for one quantity, the higher rank is read
    sampled: str | None = None  # its time weighting, or "" if that is not stated
    assumption: str | None = None


@dataclass
class Bands:
    attribute: str  # of Intervals
    weighting: Literal["A", "C", "Z"]
    indexes: dict[float, int] = field(default_factory=dict)  # by nominal frequency


def _compact(heading: str) -> str:
    text = unicodedata.normalize("NFKC", heading).casefold()
    for word, meaning in _WORDS:
        text = text.replace(word, meaning)
    return re.sub(r"[\s_()\[\]-]", "", text)


def level_of(heading: str, index: int) -> Level | None:
    text = _compact(heading)
    bare = re.sub("[.,]", "", _FILLER.sub("", text)).translate(str.maketrans("аср", "acp"))
    found = _LEVEL.fullmatch(bare)
    says_level = (bare != re.sub("[.,]", "", text) and _FILLER.search(text)) or "db" in bare
    if not found or not (says_level or re.match("l.", bare)) or text == "pressure":
        return None
    stated = found["weighting"] or found["late"] or found["unit"]
    weighting, kind = (stated or "a").upper(), found["kind"]
    speed = (found["speed"] or found["word"] or "")[:1].upper()
    rank = 4 * (found["span"] == "dt") + 2 * bool(stated)
    assumption = None if stated else f"{heading.strip()!r} names no weighting and was read as A."
    if kind is None:
        sampled = Level(index, "LAeq", rank - 10 + (speed == "F"), speed, assumption)
        return sampled if weighting == "A" and speed != "I" else None
    if kind in ("max", "min") and not speed:
        speed, rank = "F", rank - 1
        assumption = f"{heading.strip()!r} names no time weighting and was read as LAF{kind}."
    quantity = f"L{weighting}peak" if kind.startswith("p") else f"L{weighting}{speed}{kind}"
    return Level(index, quantity, rank, None, assumption) if quantity in QUANTITIES else None


def find_bands(headings: Sequence[str]) -> Bands | None:
    """The best set of band Leq columns: thirds before octaves, unweighted before weighted."""
    groups: dict[tuple[str, Literal["A", "C", "Z"]], list[tuple[float, int]]] = defaultdict(list)
    for index, heading in enumerate(headings):
        if found := _BAND.fullmatch(_compact(heading)):
            frequency_hz = float(found["number"].replace(",", ".")) * (1000 if found["kilo"] else 1)
            width = found["width"] or found["late"] or ("1/1" if found["octave"] else "")
            weighting = _BAND_WEIGHTINGS.get(found["weighting"], "Z")
            if round(frequency_hz, 1) in THIRD_OCTAVES_HZ:
                groups[width, weighting].append((round(frequency_hz, 1), index))
    choices = []
    for (width, weighting), members in groups.items():
        indexes = dict(members)
        if len(indexes) == len(members) >= _FEWEST_BANDS:
            octaves = width != "1/3" and indexes.keys() <= set(OCTAVES_HZ)
            choices.append(Bands("octave_db" if octaves else "third_octave_db", weighting, indexes))
    return max(choices, key=lambda bands: (bands.attribute, bands.weighting), default=None)


def role_of(heading: str) -> str | None:
    """What a column that holds no level is for."""
    text = re.sub(r"[^\w/]+|_", " ", unicodedata.normalize("NFKC", heading).casefold()).strip()
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(text)), None)


_WHEN = r"(date|time|datetime|timestamp|дата|время)"
_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        "duration": r"(duration|длительность|продолжительность)( (s|sec|с|сек|min|мин|hh mm ss))?",
        "end": rf"({_WHEN} )*(end|stop|конец|окончание|окончания|конца)( {_WHEN})*",
        "seconds": r"(time|t|elapsed|elapsed time|offset|время) (s|sec|seconds|с|сек)|seconds",
        "start": rf"({_WHEN} )*(start|begin|начало|начала)( {_WHEN})*( измерения)?",
        "time": rf"((local|utc|unix) )?{_WHEN}\b.*|date/time|дата/время|epoch|t|ts",
        "overload": r"overload(ed)?|ovld?|перегрузка",
        "under_range": r"under ?range|low eq/peak|недогрузка",
        "invalid": r"invalid|pause",
        "flags": r"flags",
    }.items()
}
