"""Ratings as tables, and the conclusion that follows from them."""

import math
from collections.abc import Iterator, Sequence

from station.monitoring.documents.wording import (
    PERIOD_KEYS,
    briefly,
    hertz,
    period_clocks,
    term,
    worded,
)
from station.monitoring.method import RESIDUAL_UNCERTAINTY_DB, Indicators, Method, Rating
from station.monitoring.verdict import NO_DOUBTS, Assessment, Doubt
from station.report.language import Language
from station.report.model import Block, Cell, Notice, Number, Row, Table, Text, Tone, phrase
from station.standards.uncertainty import expanded

_TONES: dict[str | None, Tone] = {"complies": "good", "exceeds": "bad", None: "muted"}


def marked(level_db: float, complete: bool, decimals: int = 1) -> Number:
    return Number(level_db, decimals, mark="" if complete or not math.isfinite(level_db) else "*")


def _rated(each: Assessment) -> Number:
    return marked(each.level_db, Doubt.INCOMPLETE not in each.doubts, each.decimals)


def _verdict(t: Language, each: Assessment) -> Cell:
    if each.verdict is None:
        return Cell(t("none: ", "нет: ") + briefly(t, each.withheld), tone="muted", align="left")
    text = (
        t("complies", "соответствует") if each.verdict == "complies" else t("exceeds", "превышение")
    )
    return Cell(
        text + "†" * bool(each.indicative), bold=True, tone=_TONES[each.verdict], align="left"
    )


def _row(t: Language, name: str, each: Assessment) -> Row:
    return [
        name,
        _rated(each),
        Number(each.uncertainty_db),
        Number(each.upper_bound_db),
        Number(each.limit_db, None),
        Number(each.margin_db, signed=True),
        _verdict(t, each),
    ]


def _groups(t: Language, rating: Rating) -> Iterator[tuple[str, str, Indicators]]:
    """A heading, a name within a sentence, and the figures."""
    yield (
        t("Equivalent levels, dBA", "Эквивалентные уровни, дБА"),
        t("equivalent", "эквивалентный"),
        rating.levels,
    )
    yield (
        t("Maximum levels, dBA", "Максимальные уровни, дБА"),
        t("maximum", "максимальный"),
        rating.maxima,
    )
    for octave_hz, indicators in rating.octaves.items():
        band = t("{} octave", "октава {}").format(hertz(t, octave_hz))
        yield f"{band[0].upper()}{band[1:]}, {t.db}", band, indicators


def _legend(t: Language, assessments: Sequence[Assessment]) -> str:
    notes = []
    if any(_rated(each).mark for each in assessments):
        notes.append(t("* Incomplete data.", "* Неполные данные."))
    if reasons := NO_DOUBTS.union(*(each.indicative for each in assessments)):
        notes.append(t("† Indicative: {}.", "† Ориентировочно: {}.").format(briefly(t, reasons)))
    return " ".join(notes)


def rating_table(
    t: Language,
    rating: Rating,
    method: Method,
    corrections: Sequence[str] = (),
    *,
    octaves: bool = False,
) -> Table:
    """The A-weighted indicators, or else the octave ones."""
    clocks = [f" {span}" for span in period_clocks(method.site.periods)] + [""]
    groups = list(_groups(t, rating))
    columns = 7 if method.territory else 4
    rows: list[Row] = []
    shown: list[Assessment] = []
    for heading, _, indicators in groups[2:] if octaves else groups[:2]:
        if all(math.isnan(each.level_db) for each in indicators.assessments) and rows:
            continue
        shown += indicators.assessments
        rows.append([Cell(heading, columns=columns, bold=True, align="left")])
        rows += [
            _row(t, term(t, key) + hours, each)[:columns]
            for key, hours, each in zip(PERIOD_KEYS, clocks, indicators.assessments, strict=True)
        ]
    header = [
        t("Period", "Период"),
        t("Rating level", "Оценочный уровень"),
        "2σ",
        t("Level + 2σ", "Уровень + 2σ"),
        t("Limit", "Предельное значение"),
        t("Margin", "Запас"),
        t("Verdict", "Заключение"),
    ]
    caption = (
        t("Rating levels in octaves", "Оценочные уровни в октавных полосах")
        if octaves
        else t("Rating levels against the limits", "Оценочные уровни и предельные значения")
    )
    if not octaves and not method.territory:
        caption = t("Rating levels with uncertainty", "Оценочные уровни с неопределённостью")
    notes = [_legend(t, shown)]
    if corrections:
        notes.append(t("Corrections: {}.", "Коррекции: {}.").format(", ".join(corrections)))
    if not octaves and len(shown) > 4 and not rating.maxima.greatest:
        notes.append(
            t(
                "By 5.4, maxima are means over the days, and combine by (4) with its evening and "
                "night corrections.",
                "По п. 5.4 максимальные уровни усреднены по суткам и объединены по формуле (4) с "
                "коррекциями на вечер и ночь.",
            )
        )
    widths = (2.3, 1.3, 0.6, 1.1, 1.4, 0.8, 1.9)[:columns]
    return Table([header[:columns]], rows, caption, " ".join(filter(None, notes)), widths)


def ratings_table(
    t: Language, caption: str, heading: str, ratings: Sequence[tuple[Text, Rating]]
) -> Table:
    """Many ratings, a row each."""

    def cell(each: Assessment) -> Cell:
        number = _rated(each)
        if each.verdict == "exceeds":
            return Cell(Number(each.level_db, each.decimals, mark="!"), bold=True, tone="bad")
        return Cell(
            number, tone=None if each.verdict or Doubt.NO_LIMIT in each.withheld else "muted"
        )

    periods = [term(t, key) for key in PERIOD_KEYS[:3]] + [t("24 h", "Сутки")]
    header: list[Row] = [
        [
            Cell(heading, rows=2),
            Cell(t("Equivalent, dBA", "Эквивалентный, дБА"), columns=4),
            Cell(t("Maximum, dBA", "Максимальный, дБА"), columns=4),
        ],
        periods * 2,
    ]
    rows: list[Row] = [[name, *map(cell, rating.assessments[:8])] for name, rating in ratings]
    note = t(
        "! The level plus 2σ exceeds the limit. * Incomplete data. Grey: no verdict.",
        "! Уровень с учётом 2σ превышает предельное значение. * Неполные данные. "
        "Серым — без заключения.",
    )
    return Table(header, rows, caption, note)


def conclusion(
    t: Language, rating: Rating, method: Method, days: Sequence[Rating], typical: bool
) -> Notice:
    """`days` are the dates, or the `typical` kinds of day, whose exceedances a mean can hide."""
    if method.territory is None:
        text = t(
            "No verdict is given: no kind of territory with known limits is chosen.",
            "Заключение не даётся: не выбран вид территории с известными нормативами.",
        )
        return Notice(text, "muted")
    no_maxima = all(math.isnan(each.level_db) for each in rating.maxima.assessments)
    every = [each for n, each in enumerate(rating.assessments) if not (no_maxima and 4 <= n < 8)]
    judged = [each for each in every if each.verdict]
    reasons = NO_DOUBTS.union(*(each.withheld for each in every))
    reasons -= {Doubt.NO_SOURCE, Doubt.NO_LIMIT}
    norm = worded(t, method.territory.norm)
    tone: Tone = "warning"
    if exceeded := _exceedances(t, rating):
        tone, opening = (
            "bad",
            t("The limits ({}) are exceeded. ", "Предельные значения ({}) превышены. "),
        )
        parts = [opening.format(norm) + exceeded]
    elif judged and not reasons and not no_maxima:
        tone = "good"
        parts = [
            t(
                "The levels comply with the limits ({}).",
                "Уровни не превышают предельных значений ({}).",
            ).format(norm)
        ]
    elif judged:
        parts = [
            t(
                "The levels that can be judged comply with the limits ({}).",
                "Уровни, по которым возможно заключение, не превышают предельных значений ({}).",
            ).format(norm)
        ]
    else:
        parts = [t("No verdict can be given.", "Заключение дать невозможно.")]
    if reasons:
        lead = t("Some have no verdict: {}.", "Часть показателей без заключения: {}.")
        parts.append(
            (lead if judged else t("Reasons: {}.", "Причины: {}.")).format(briefly(t, reasons))
        )
    if judged and no_maxima:
        parts.append(t("Maximum levels were not measured.", "Максимальные уровни не измерялись."))
    over = sum(any(each.verdict == "exceeds" for each in day.assessments) for day in days)
    if over and len(days) > 1:
        tone = "warning" if tone == "good" else tone
        count = t(
            "Single days with an exceedance: {} of {}.", "Отдельных суток с превышением: {} из {}."
        )
        if typical:
            count = t(
                "Kinds of day with an exceedance: {} of {}.", "Видов суток с превышением: {} из {}."
            )
        parts.append(count.format(over, len(days)))
    # One firm exceedance settles the matter, whatever doubts the other figures carry.
    settled = any(each.verdict == "exceeds" and not each.indicative for each in judged)
    if not settled and (weak := NO_DOUBTS.union(*(each.indicative for each in judged))):
        tone = "warning" if tone == "good" else tone
        lead = t("The verdict is indicative: {}.", "Заключение ориентировочное: {}.")
        parts.append(lead.format(briefly(t, weak)))
    return Notice(" ".join(parts), tone)


def _exceedances(t: Language, rating: Rating) -> str:
    found = []
    for _, name, indicators in _groups(t, rating):
        amounts = [
            f"{term(t, key).lower()} {t.number(-each.margin_db)}"
            for key, each in zip(PERIOD_KEYS, indicators.assessments, strict=True)
            if each.verdict == "exceeds"
        ]
        if amounts:
            found.append(f"{name}: {'; '.join(amounts)}")
    lead = t("Excess with uncertainty, dB", "Превышение с учётом неопределённости, дБ")
    return (
        f"{lead} — {'. '.join([found[0], *(f[0].upper() + f[1:] for f in found[1:])])}."
        if found
        else ""
    )


def budget_blocks(t: Language, rating: Rating, operating_note: str) -> list[Block]:
    """`operating_note` says where the operating term comes from, if not from repeats."""
    budgets = [estimate.budget for estimate in rating.levels.estimates]
    known = [math.isfinite(estimate.level_db) for estimate in rating.levels.estimates]
    names = {
        "instrument": t("Instrument and operator", "Прибор и оператор"),
        "operating": t("Operating conditions", "Режим работы источника"),
        "weather": t("Weather and ground", "Метеоусловия и поверхность земли"),
        "residual": t("Residual sound", "Фоновый шум"),
        "position": t("Microphone position", "Положение микрофона"),
    }

    def row(name: Text, values: Sequence[float], bold: bool = False) -> Row:
        numbers = [Number(v if ok else None, 2) for v, ok in zip(values, known, strict=True)]
        return [Cell(text, bold=bold) for text in (name, *numbers)]

    rows = [row(name, [each.terms_db[key] for each in budgets]) for key, name in names.items()]
    rows.append(row(t("Combined, σ", "Суммарная стандартная, σ"), [b.standard_db for b in budgets]))
    doubled = [expanded(each.standard_db) for each in budgets]
    rows.append(row(t("Expanded, 2σ (95 %)", "Расширенная, 2σ (P = 0,95)"), doubled, True))
    notes = []
    if any(each.repeats for each in budgets):
        counts = " / ".join(str(each.repeats) for each in budgets)
        notes.append(
            t(
                "The operating term is the standard error of the mean over complete periods "
                "({}), and takes in weather.",
                "Составляющая режима работы — стандартная неопределённость среднего по полным "
                "периодам ({}); она включает влияние метеоусловий.",
            ).format(counts)
        )
    if not all(each.repeats for each in budgets):
        notes.append(operating_note)
    if any(each.method == "repeats" for each in budgets):
        notes.append(
            t(
                "Repeats are treated as in the worked example of GOST 23337-2014, from which the "
                "formulas are restored; the class 2 instrument error, 1.5 dB, is recalled.",
                "Повторные измерения обработаны по примеру ГОСТ 23337-2014, формулы восстановлены "
                "по нему; погрешность прибора 2-го класса 1,5 дБ приведена по памяти.",
            )
        )
    if any(each.method == "budget" for each in budgets):
        notes.append(
            t(
                "The budget follows GOST 31296.2. Its instrument term for class 1, 1.0 dB, is "
                "recalled; 1.5 dB for class 2 is assumed.",
                "Бюджет составлен по ГОСТ 31296.2. Составляющая прибора 1-го класса 1,0 дБ "
                "приведена по памяти, 1,5 дБ для 2-го класса — допущение.",
            )
        )
    if any(each.residual_db for each in budgets):
        notes.append(
            t(
                "The residual level is taken as known to {} dB.",
                "Стандартная неопределённость фонового уровня принята равной {} дБ.",
            ).format(t.number(RESIDUAL_UNCERTAINTY_DB, None))
        )
    combined = phrase(
        t(
            " For L~den~ the three are weighted by their shares in it.",
            " Для L~den~ три значения усреднены с весами их вкладов.",
        )
    )
    header = [t("Contribution", "Составляющая"), *(term(t, key) for key in PERIOD_KEYS[:3])]
    caption = t(
        "Uncertainty of the equivalent levels, dB", "Неопределённость эквивалентных уровней, дБ"
    )
    return [Table([header], rows, caption, (" ".join(notes), combined))]
