"""What a column holds, told from its heading in English or Russian."""

import re
import unicodedata
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from dsp.intervals import QUANTITIES

_SYMBOLS = {
    "эквивалентный": "eq",
    "максимальный": "max",
    "минимальный": "min",
    "equivalent": "eq",
    "máx": "max",
    "mín": "min",
    "maximalwert": "max",
    "minimalwert": "min",
    "maximo": "max",
    "minimo": "min",
    "highest": "max",
    "lowest": "min",
    "maximum": "max",
    "minimum": "min",
    "экв": "eq",
    "макс": "max",
    "мин": "min",
    "пик": "peak",
    "pk": "peak",
    "кгц": "khz",
    "гц": "hz",
    "decibelios": "db",
    "dezibel": "db",
    "decibels": "db",
    "decibel": "db",
    "дб": "db",
    "лин": "z",
    "unweighted": "z",
    "linear": "z",
    "lin": "z",
    "сек": "s",
}
_LATIN_TWINS = str.maketrans("аср", "acp")
# Svantek's (TH), (SR) and (Ch1, P1), and the reference pressure.
_REMARK = re.compile(r"\((th|sr|(ch\d, ?)?p\d)\)|\bre\.? ?20 ?[μu]pa")
_WORDS_FOR_LEVEL = re.compile(
    r"уров(ень|ни)|звука|шума|значение|levels?|(recorded)?values?|spl|noise|sound(pressure)?"
)
_SPEED_WORD = re.compile("fast|slow|impulse")
_USUAL_ORDER = (
    (_SPEED_WORD.pattern, ""),
    (r"^(eq|max|min)(?=l.*\1)", ""),  # Equivalent level LAeq
    (r"^(db[acz]?)(l.+|eq|max|min|peak)", r"\2\1"),  # dBA Leq
    (r"^([acz])l(?=eq|max|min|peak)", r"l\1"),  # A Leq
)
_LEVEL = re.compile(
    r"""
    l?p?
    (?P<weighting>[acz])?
    (?P<speed>[fsi])?
    (?: (?P<kind>eq|max|min|peak) (?:(?<=peak)max)? (?P<weighting_after>[acz])? (?P<total>t)? )?
    (?: (?P<own>dt) | (?P<span>\d+)(?P<span_unit>ms|s|sec|c|min|m|h|hr|hour|ч) )?
    (?: (?:db)+ (?P<weighting_of_unit>[acz])? )?
    """,
    re.VERBOSE,
)
_SPANS_S = {"ms": 0.001, "s": 1, "sec": 1, "c": 1, "min": 60, "m": 60}
_MAX_WORDS = 12
_LEVEL_NAME = r"l[acz]?[fsi]?((eq|max|min|peak|\d+).*|(e|n|dn|den)(\d.*)?)|l[acz]\w*eq.*"
# Beside a level's name, these words make it another quantity: a limit, a night's level, a band.
_CHANGES_THE_MEANING = re.compile(
    rf"[denitw]|{_LEVEL_NAME}|l?(day|evening|night|den|dn)|\d+k|prev.*|last"
    r"|.*(hz|limit|histogram|threshold|alarm|trigger|background|residual|ambient|floor).*|max|min"
    r"|peak|units?|diff.*|delta|corr.*|running|moving|rolling|sliding|cum.*|total|overall|daily"
    r"|oct.*|band|std.*|sd|dev|count|flag|status|time|date|ref.*|target|offset|gain|perc.*|p\d\d"
    r"|capt.*|snr|ratio|dose|dbfs|dbm|dbv|error|predicted|model.*"
    r"|uncertainty|valid.*|quality|slow|impulse|forecast|sel|twa|exposure|lwa?|power|attenuation"
    r"|reduction|events?|complaints?|m?pa|m?v|volts?|voltage|mg|adc|analog|raw|vib.*"
    r"|фон.*|норм.*|пду|допуст.*|предел.*|превыш.*|день|вечер|ночь|поправк.*|октав.*"
)
_SOUND = re.compile(
    r"noise|sound|spl|loudness|decibel.*|ruido|ruído|bruit|lärm|laerm|schall.*|pegel|geluid.*"
    r"|rumore|hałas|шум.*|звук.*|噪声|噪音|声级|騒音.*|소음.*"
)
_MAX_REMEMBERED = 4096


@dataclass(frozen=True)
class Level:
    """A broadband level."""

    quantity: str
    is_sampled: bool = False  # Lp read at moments, from which LAeq is only estimated
    speed: str = ""  # the time weighting, if the heading states one
    states_weighting: bool = True
    is_the_rows_own: bool = False  # marked _dt, as against a level since the start
    may_run: bool = False  # marked T or (t), as a level since the start often is
    span_s: float | None = None  # what the heading says it is taken over
    label: str = ""  # the heading's other words, such as a site or a channel
    is_mean: bool = False  # of decibels, as a database makes it, and not of their energy

    @property
    def preference(self) -> tuple[bool, ...]:
        """Of two columns for one quantity, the greater is read."""
        is_leq = self.quantity.endswith("eq") and not self.is_sampled
        return (
            not self.is_sampled,
            self.is_the_rows_own,
            not self.may_run,
            not self.is_mean,
            not self.label,
            self.states_weighting,
            self.speed == ("" if is_leq else "F"),
        )

    def weighted(self, weighting: str) -> "Level | None":
        """The same level with another frequency weighting, if that is stored."""
        quantity = f"L{weighting}{self.quantity[2:]}"
        stated = replace(self, quantity=quantity, states_weighting=True)
        return stated if quantity in QUANTITIES else None

    def timed(self, speed: str) -> "Level | None":
        """The same extreme with another time weighting, if that is stored."""
        quantity = f"{self.quantity[:2]}{speed}{self.quantity[3:]}"
        return replace(self, quantity=quantity, speed=speed) if quantity in QUANTITIES else None

    @property
    def assumes_fast(self) -> bool:
        return self.quantity in ("LAFmax", "LAFmin") and not self.speed


@lru_cache(_MAX_REMEMBERED)
def compact(heading: str) -> str:
    """Lower case, with symbols in place of words, and no spaces or brackets."""
    text = _REMARK.sub("", unicodedata.normalize("NFKC", heading).casefold())
    for word, symbol in _SYMBOLS.items():
        text = text.replace(word, symbol)
    return re.sub(r"[\s_()\[\]-]", "", text).replace("dbа", "dba").rstrip(":")


@lru_cache(_MAX_REMEMBERED)
def level_of(heading: str) -> Level | None:
    """None for other columns, and for levels that are not stored, such as LA90 or LZFmax."""
    level = _any_level(heading)
    return level if level and level.quantity in QUANTITIES else None


@lru_cache(_MAX_REMEMBERED)
def _any_level(heading: str) -> Level | None:
    text, words = _WORDS_FOR_LEVEL.subn("", re.sub("[.,]", "", compact(heading)))
    text, spoken = text.translate(_LATIN_TWINS), _SPEED_WORD.search(text)
    for pattern, usual in _USUAL_ORDER:
        text = re.sub(pattern, usual, text)
    found = _LEVEL.fullmatch(text)
    if not found or not (words or "db" in text or re.match("l.", text) or (spoken and text)):
        return None
    stated = found["weighting"] or found["weighting_after"] or found["weighting_of_unit"]
    weighting, kind = (stated or "a").upper(), found["kind"]
    speed = (found["speed"] or (spoken[0] if spoken else ""))[:1].upper()
    if kind in ("max", "min"):
        quantity = f"L{weighting}{speed or 'F'}{kind}"
    elif found["speed"] == "i" or (kind is None and speed == "I"):
        quantity = f"L{weighting}I{kind or ''}"
    else:
        quantity = f"L{weighting}{kind or 'eq'}"
    span_s = (
        int(found["span"][:9]) * _SPANS_S.get(found["span_unit"], 3600) if found["span"] else None
    )
    is_own, may_run = bool(found["own"]), bool(found["total"])
    return Level(quantity, kind is None, speed, bool(stated), is_own, may_run, span_s)


@lru_cache(_MAX_REMEMBERED)
def labelled_level_of(heading: str) -> Level | None:
    """Also of a heading that adds a site, a sensor or a channel, such as laeq_Parkside4."""
    if _any_level(heading):
        return level_of(heading)
    text = _REMARK.sub("", unicodedata.normalize("NFKC", heading).casefold())
    words = re.findall(r"[^\W_]+|%", re.sub(r"\([acz], ?(fast|slow|imp\w*|lin)\)", "", text))
    may_name_one = re.search("eq|max|min|peak|db", compact(heading)) or _SOUND.search(text)
    if not may_name_one or len(words) > _MAX_WORDS or "%" in words:
        return None
    spans = [
        (n, n + size) for size in range(len(words), 0, -1) for n in range(len(words) - size + 1)
    ]
    found = [
        (span, level) for span in spans if (level := _any_level(" ".join(words[slice(*span)])))
    ]
    found.sort(key=lambda pair: pair[1].is_sampled)
    (first, stop), level = found[0] if found else ((0, 0), Level("LAeq", True, "", False))
    rest = words[:first] + words[stop:]
    unit = re.search(r"\bdb ?([acz])\b", " ".join(words))
    is_of_sound = unit or not level.is_sampled or any(map(_SOUND.fullmatch, words))
    if level.quantity not in QUANTITIES or not is_of_sound:
        return None
    if any(_CHANGES_THE_MEANING.fullmatch(compact(word)) for word in rest):
        return None
    if re.fullmatch(r"0\d|[5-9]|\d\d+", "".join(words[stop : stop + 1])) or (
        len(rest) == 1 and rest[0].isdecimal() and len(rest[0]) > 1
    ):
        return None  # a band, a percentile or an hour
    level = replace(level, label=" ".join(rest), is_mean=bool({"mean", "median"} & set(rest)))
    if level.states_weighting:
        return level
    if unit:
        return level.weighted(unit[1].upper())
    has_another = {"c", "z", "lin", "flat", "unweighted", "dbb", "dbg"} & set(rest)
    return None if has_another or re.search(r"\([bdg]\)", text) else level


def names_a_level(text: str) -> bool:
    """Whether a word of it is a level's symbol, stored or not, as in sensor.noise_la90."""
    words = re.findall(r"[^\W_]+", text[:200])
    symbols = (word for word in map(compact, words) if re.fullmatch(_LEVEL_NAME, word))
    # L1 or Le is as likely a place.
    return any(not re.fullmatch(r"l[en]?\d?", word) for word in symbols)


def weighting_of_unit(text: str) -> str | None:
    """Of a cell such as dB(C), A or 55.2 dBC. Empty for plain dB, and None for anything else."""
    text = re.sub(r"^[-\d., ]+", "", text)
    found = re.fullmatch(
        r"(?:db)?(?:spl)?([acz]?)(?:fast|slow)?", compact(text).rstrip(".").translate(_LATIN_TWINS)
    )
    return found[1].upper() if found else None


class Role(Enum):
    """What a column that holds no level is for."""

    DURATION = auto()
    ELAPSED = auto()  # since the measurement began, or the row's length in some makers' files
    START = auto()
    END = auto()
    TIME = auto()
    OVERLOAD = auto()
    UNDER_RANGE = auto()
    INVALID = auto()
    EXCLUDED = auto()
    FLAGS = auto()
    MARKER = auto()  # free text, which may name an overload or an exclusion
    VALID = auto()
    HALF_OF_DAY = auto()
    ZONE = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    MINUTE = auto()
    SECOND = auto()


_WHEN = (
    "(date|time|datetime|timestamp|дата|время|datum|zeit|uhrzeit|fecha|hora|heure|ora|tijd|czas"
    "|时间|日期|時間|時刻|日時|日付|시간|날짜|일시)"
)
_BESIDE = rf"({_WHEN}|p[eé]riod[eo]?|interval|at|de|of|mess|измерения|периода|интервала)"
_START = "start(ed)?|beginn?(ing)?|from|anfang|von|d[eé]but|in[ií][cz]io|początek|начал[оа]"
_END = "end(e|ed|ing)?|stop|to|until|bis|fine?|fim|koniec|конец|конца|окончани[ея]"
_ROLES = {
    Role.DURATION: "(run )?duration|(mess)?dauer|dur[eé]e|duraci[oó]n|durata|czas trwania"
    "|(длительность|продолжительность)( измерения| замера)?",
    Role.ELAPSED: "(elapsed|measurement) time|time elapsed|elapsed|offset|timer|seconds|millis",
    Role.START: rf"(measurement )?({_BESIDE} ?)*({_START})( ?{_BESIDE})*",
    Role.END: rf"(measurement )?({_BESIDE} ?)*({_END})( ?{_BESIDE})*",
    Role.ZONE: "(time ?)?zone offset|time ?zone|tz|(utc|gmt) ?offset|часовой пояс",
    Role.TIME: rf"{_WHEN}\b.*|.* timestamp|epoch|t|ts|период|интервал|period|interval"
    "|last (changed|updated)",
    Role.OVERLOAD: r"(\w+ )?(over ?load(ed)?|ovld?|over ?range)( flag)?|over|перегрузка"
    "|[üu]e?bersteuer(t|ung)|surcharge|sobrecarga|sovraccarico|przesterowanie",
    Role.UNDER_RANGE: "under( ?range)?|low eq peak|недогрузка",
    Role.INVALID: "invalid|paused?|пауза",
    Role.EXCLUDED: r"(marker )?(exclude[d]?|exclusion|исключ\w+)( marker)?",
    Role.FLAGS: "flags",
    Role.MARKER: "markers?|status|quality|маркер|метка",
    Role.VALID: "(is )?valid",
    Role.HALF_OF_DAY: "am ?pm",
    Role.YEAR: "year|yyyy|год|jahr|año|anio|ano|any|anno|année",
    Role.MONTH: "month|месяц|monat|mes|mese|mois",
    Role.DAY: "day|день|число|tag|d[ií]a|giorno|jour",
    Role.HOUR: "hour( ending| beginning)?|hr|час|stunde",
    Role.MINUTE: "minut[eo]|минута",
    Role.SECOND: "second|sec|секунда|sekunde|segundo",
}
_UNITS_S = {
    **dict.fromkeys(("ms", "millis", "мс"), 0.001),
    **dict.fromkeys(("s", "sec", "seconds", "с", "сек"), 1.0),
    **dict.fromkeys(("min", "minutes", "мин"), 60.0),
    **dict.fromkeys(("h", "hours", "ч"), 3600.0),
}
_FORMAT_WORDS = {"yyyy", "mm", "dd", "hh", "ss", "чч", "мм", "сс", "local", "utc", "unix", "and"}


def spaced(heading: str) -> str:
    """In lower case, with the words of EndTime apart."""
    return re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading)).casefold()


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", spaced(heading))


@lru_cache(_MAX_REMEMBERED)
def role_of(heading: str) -> Role | None:
    if heading.strip() in ("_start", "_stop"):  # the range of an InfluxDB query
        return None
    words = _words(heading)
    text = " ".join(words[:1] + [w for w in words[1:] if w not in _FORMAT_WORDS | _UNITS_S.keys()])
    text = re.sub("^(local|utc|unix) (?!offset)", "", text)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), None)


def unit_s(heading: str) -> float | None:
    """The seconds in the unit that a heading ends with, such as "Time (ms)"."""
    return _UNITS_S.get("".join(_words(heading)[-1:]))
