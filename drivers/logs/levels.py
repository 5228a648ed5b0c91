"""Which of a log's columns are read as which levels."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from drivers.errors import InputError
from drivers.logs.columns import Level, compact, labelled_level_of, names_a_level, weighting_of_unit
from drivers.logs.header import Header
from drivers.logs.title import Title
from drivers.logs.vendors import Vendor
from drivers.message import Message
from drivers.recording import Question, Unclear, listed
from drivers.tables import Sheet

# A table of any sensors has one column of values, and others that say what each row measures.
_VALUE = re.compile("state|value|mean|median|значение|valor|valeur|wert")
NAMING = re.compile("field|entityid|measurement|metric|parameter|variable|quantity|series|параметр")
_UNIT = re.compile(".*units?(ofmeasurement)?|(frequency)?weight(ing)?|ед.*изм.*|коррекция")
UNIT_IN_CELL = re.compile(r"(db|дб) ?\(?[aczас]\)? *$", re.IGNORECASE)
_UNKNOWN = Level("LAeq", is_sampled=True, states_weighting=False)


@dataclass
class Levels:
    columns: dict[int, Level] = field(default_factory=dict)
    units: dict[int, int] = field(default_factory=dict)  # the column with each level's weighting
    rivals: list[int] = field(default_factory=list)  # others that could be LAeq
    running: int | None = None  # the LAeq since the start, which ends as the meter's own total
    naming: list[int] = field(default_factory=list)  # the columns that say what a value is
    warnings: list[Message] = field(default_factory=list)


def find_levels(
    sheet: Sheet,
    header: Header,
    vendor: Vendor,
    taken: set[int],
    named: str | None,
    where: dict[int, str],
    title: Title,
) -> Levels:
    """The best column for each quantity. `taken` hold other things."""
    levels, found = Levels(), dict[int, Level]()
    units = [index for index in range(len(header.headings)) if _holds_units(header, index)]
    chosen = header.column(named) if named else None
    for index in (n for n in range(len(header.headings)) if n not in taken and n not in units):
        level = _level_in(header, index, where, index + 1 in units, vendor, levels)
        if index == chosen:
            level = _named_level(sheet, header.headings[index], level)
        level = level and _as_titled(level, title)
        if level and vendor.has_running_levels and not (level.is_the_rows_own or level.is_sampled):
            levels.running = (
                index if level.quantity == "LAeq" and not level.label else levels.running
            )
            level = level if index == chosen else None
        if level:
            found[index] = level
    if named and chosen not in found:
        return Levels()
    if levels.running is not None and all(level.quantity != "LAeq" for level in found.values()):
        raise InputError.saying(
            "{}: its LAeq runs from the start of the measurement, and is not each row's own. Log "
            "LAeq_dt too, or take the meter's report.",
            sheet.place(),
        )
    _choose(sheet, header, found, chosen, levels)
    for index, level in levels.columns.items():
        stem = compact(header.headings[index])
        its_own = [
            n
            for n in units
            if re.fullmatch(f"{re.escape(stem)}units?", compact(header.headings[n]))
        ]
        if any(UNIT_IN_CELL.search(text) for text in header.values(index)):
            levels.units[index] = index
        elif its_own or index + 1 in units:
            levels.units[index] = (its_own or [index + 1])[0]
        elif len(units) == 1 and not level.states_weighting:
            levels.units[index] = units[0]
        elif title.weightings_differ and not level.states_weighting:
            levels.warnings.append(
                Message(
                    "The title names several weightings and {!r} none, so it was read as A. If it "
                    "has another, head it like LCeq.",
                    header.headings[index],
                )
            )
    return levels


def _as_titled(level: Level, title: Title) -> Level | None:
    """With the weightings that its heading leaves open."""
    stated = (
        level.weighted(title.weighting) if title.weighting and not level.states_weighting else level
    )
    return stated.timed(title.speed) if stated and title.speed and stated.assumes_fast else stated


def _holds_units(header: Header, index: int) -> bool:
    texts = header.values(index)
    if _UNIT.fullmatch(compact(header.headings[index])):
        return any(weighting_of_unit(text) is not None for text in texts if text.strip("-"))
    return bool(texts) and all(re.fullmatch(r"(db|дб) ?\(?\w?\)?", t.lower()) for t in texts)


def _level_in(
    header: Header,
    index: int,
    where: dict[int, str],
    has_unit: bool,
    vendor: Vendor,
    levels: Levels,
) -> Level | None:
    heading = header.headings[index]
    level, is_value = labelled_level_of(heading), bool(_VALUE.fullmatch(compact(heading)))
    if is_value or (level and level.is_sampled and not level.label):
        naming = [
            n
            for n, text in enumerate(header.headings)
            if (is_value and NAMING.fullmatch(compact(text)))
            or names_a_level(where.get(n, header.sample[0][n]))
        ]
        names = _names_of_values(header, naming, where)
        if is_value:
            stated = _level_named(names, vendor.aggregate or compact(heading))
        else:  # the heading is a unit, which may add the weighting
            stated = _level_named([f"{names[0]} {heading}"], "") if naming else level
        if stated:
            levels.naming += naming
            return stated
        if any(map(names_a_level, names)):
            return None
        if naming:
            levels.warnings.append(
                Message(
                    "Nothing shows that {} is a sound level. If it is another quantity, these "
                    "results are wrong.",
                    listed(names),
                )
            )
            return _UNKNOWN
    if level and (not level.label or header.numbers(index)):
        return level
    is_nameless = header.is_numbered or not re.match(r"L[A-Za-z]?[A-Z\d]|Lden", heading)
    return _UNKNOWN if has_unit and is_nameless and header.numbers(index) else None


def _level_named(names: list[str], aggregate: str) -> Level | None:
    """`aggregate` may be the function by which a database has thinned the values."""
    if aggregate in ("max", "min"):
        names = [name if aggregate in name.lower() else f"{name} {aggregate}" for name in names]
    if not (stated := [level for name in names if (level := labelled_level_of(name))]):
        return None
    level = max(stated, key=lambda level: level.preference)
    return replace(
        level,
        label="",
        is_mean=level.is_mean or aggregate in ("mean", "median"),
        is_sampled=level.is_sampled or aggregate in ("first", "last"),
    )


def _names_of_values(header: Header, naming: list[int], where: dict[int, str]) -> list[str]:
    """InfluxDB's measurement, such as "noise", counts only if its field says nothing."""
    names = {index: where.get(index, header.sample[0][index]) for index in naming}
    own = [
        name
        for index, name in names.items()
        if compact(header.headings[index]) != "measurement" and not _VALUE.fullmatch(compact(name))
    ]
    if header.headings[0].lower() == "name":  # as InfluxDB 1 has it
        names[0] = header.sample[0][0]
    return own or list((names | where).values())


def _named_level(sheet: Sheet, heading: str, level: Level | None) -> Level:
    if level and level.quantity != "LAeq":
        raise InputError.saying(
            "{} holds {}. --level-column must name the A-weighted equivalent level.",
            sheet.place(column=heading),
            level.quantity,
        )
    if level and level.is_sampled and (level.label or level is _UNKNOWN):
        return replace(level, is_sampled=False)
    return level or Level("LAeq", states_weighting=False)


def _choose(
    sheet: Sheet, header: Header, found: dict[int, Level], chosen: int | None, levels: Levels
) -> None:
    by_quantity: dict[str, list[int]] = defaultdict(list)
    for index, level in found.items():
        by_quantity[level.quantity].append(index)
    leqs = by_quantity.pop("LAeq", [])
    best = [chosen] if chosen is not None else _best(leqs, found)
    # Beside a plain LAeq, those of a minute or more are moving averages.
    if len(short := [index for index in best if (found[index].span_s or 0) < 60]) == 1:
        best = best if found[short[0]].span_s else short
    if len(best) > 1:
        question = level_question(header, best)
        raise Unclear(
            Message(
                "{}: the columns {} could each be LAeq. Choose one: {}",
                sheet.place(),
                listed(header.headings[index] for index in best),
                question.as_typed(),
            ),
            question,
        )
    main = found[best[0]] if best else None
    levels.columns = {index: found[index] for index in best}
    levels.rivals = [index for index in leqs if index not in best]
    other_labels = {found[index].label for index in levels.rivals} - {main.label if main else ""}
    twins = [index for index in leqs if found[index] == main]
    for columns in by_quantity.values():
        # Another microphone's levels carry its label, or come in the same order as its LAeq.
        own = [index for index in columns if found[index].label not in other_labels]
        own = [index for index in own if main and found[index].label == main.label] or own
        own = _best(own, found)
        if len(own) == len(twins) > 1:
            own = [own[twins.index(best[0])]]
        if len(own) == 1 and (main is None or _belongs_with(found[own[0]], main)):
            levels.columns[own[0]] = found[own[0]]
    levels.columns = dict(sorted(levels.columns.items()))


def _belongs_with(level: Level, main: Level) -> bool:
    """Beside a plainly named LAeq, a level whose name says more is of another kind."""
    says_more = bool(level.label) > bool(main.label) or level.may_run > main.may_run
    return not says_more and level.is_sampled <= main.is_sampled


def _best(columns: list[int], found: dict[int, Level]) -> list[int]:
    highest = max((found[index].preference for index in columns), default=None)
    return [index for index in columns if found[index].preference == highest]


def level_question(header: Header, columns: list[int]) -> Question:
    labels = {header.name(index): header.headings[index] for index in columns}
    return Question.among(Message("Which column holds LAeq?"), "--level-column", labels)
