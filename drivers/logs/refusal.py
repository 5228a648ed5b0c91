"""Why a file holds no time history that can be read, and what would let it be."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from drivers.errors import InputError
from drivers.logs.bands import is_frequency
from drivers.logs.columns import Role, labelled_level_of, role_of
from drivers.logs.header import Header, main_header, top_rows
from drivers.logs.layout import layout_under, possible_levels
from drivers.logs.stamp_columns import find_stamps
from drivers.logs.stamps import spelling_of
from drivers.message import Message
from drivers.recording import Choice, Hints, Question, Unclear, listed
from drivers.tables import Sheet

_MAX_TRIED = 12
_OTHER_LEVEL = re.compile(
    r"L[ABCZ]?[FSI]?(\d|N|E\b|max|min|pe?a?k|dn|den)|.*\d ?k?Hz", re.IGNORECASE
)


def explain(
    sheets: Sequence[Sheet], book: Sequence[Sheet], hints: Hints
) -> tuple[InputError, Sheet, Header | None]:
    """The refusal, with the sheet and the header that it speaks of."""
    tables = [(sheet, header) for sheet in sheets if (header := main_header(top_rows(sheet)))]
    for _, cells in islice(sheets[0].rows(), 1):
        if cells[0].startswith("// ASCII view"):
            message = Message(
                "{} is Svantek's ASCII view of a meter's raw records. Open the .SVN or .SVL file "
                "in SvanPC++, and export the table of logger results as CSV.",
                sheets[0].path,
            )
            return InputError(message), sheets[0], None
    if not tables:
        return _no_table(sheets[0]), sheets[0], None
    sheet, header = max(tables, key=lambda table: len(table[1].sample))
    return _refusal(sheet, book, header, hints), sheet, header


def _no_table(sheet: Sheet) -> InputError:
    rows = [[cell for cell in cells if cell.strip()] for _, cells in top_rows(sheet)]
    joined = [cells for cells in rows if len(cells) == 1 and re.search(r"\d[,;\t]", cells[0])]
    if 2 * len(joined) > len(rows):
        return InputError.saying(
            "{}: each row stands in one cell, as in {!r}. Take the original CSV, or split the "
            "cells with the spreadsheet's Text to Columns.",
            sheet.place(),
            joined[0][0][:60],
        )
    return InputError.saying(
        "{}: no time history was found, that is rows under headings such as time and LAeq. It "
        "begins with {}. Of a meter's files, take its log or time history, not its summary.",
        sheet.path,
        listed(rows[0] if rows else [""], 40),
    )


def no_such_column(sheet: Sheet, header: Header, name: str) -> InputError:
    return InputError.saying(
        "{} has no column {!r}. Its columns are {}.",
        sheet.place(),
        name,
        listed(header.headings, 40),
    )


def _refusal(sheet: Sheet, book: Sequence[Sheet], header: Header, hints: Hints) -> InputError:
    for name in (hints.time_column, hints.level_column):
        if name and header.column(name) is None:
            return no_such_column(sheet, header, name)
    seen = listed(header.sample[0] if header.is_numbered else header.headings, 40)
    choices = []
    for choice in _choices(header, hints):
        with suppress(InputError):
            if layout_under(header, sheet, book, hints.with_options(choice.options), True):
                choices.append(choice)
    if not choices:
        return InputError.saying(
            "{}: no time history was found, as no column holds times with levels beside them. The "
            "columns are {}. Of a meter's files, take its log or time history, not its summary.",
            sheet.place(),
            seen,
        )
    option = next(iter(choices[0].options))
    timed = [n for n, text in enumerate(header.headings) if role_of(text) is Role.TIME]
    if option == "--step" and timed and (texts := header.values(timed[0])):
        question = Question(Message("How many seconds does each row last?"), option, tuple(choices))
        message = Message(
            "{}: {!r} is not a time that can be read. Write times as 2026-05-14 07:00:00. Or, if "
            "the rows follow at even steps, give the seconds that each lasts, and the first one's "
            "time with --start: {}",
            sheet.place(header.first_line, header.headings[timed[0]]),
            texts[0][:60],
            question.as_typed(),
        )
        return Unclear(message, question)
    if option == "--step":
        question = Question(Message("How many seconds does each row last?"), option, tuple(choices))
        message = Message(
            "{}: the rows have no times. The columns are {}. If the rows follow at even steps, "
            "give the seconds that each lasts, and the first one's time with --start: {}",
            sheet.place(),
            seen,
            question.as_typed(),
        )
        return Unclear(message, question)
    question = Question(Message("Which columns hold the time and LAeq?"), option, tuple(choices))
    message = Message(
        "{}: the headings do not show which columns hold the time and LAeq. The columns are {}. "
        "Choose one: {}",
        sheet.place(),
        seen,
        question.as_typed(),
    )
    return Unclear(message, question)


def _choices(header: Header, hints: Hints) -> list[Choice]:
    """Ways to name what was not recognised."""
    stamps = find_stamps(header, hints.time_column)
    times: list[tuple[str, dict[str, str]]] = [("", {})]
    if not stamps:
        rising = [index for index in range(len(header.headings)) if _rises(header, index)]
        times = [(header.headings[n], {"--time-column": header.name(n)}) for n in rising[:3]]
        times = times or [("", {"--step": "1"})]
    taken = set(stamps[0].indexes) if stamps else set()
    levels: list[tuple[str, dict[str, str]]] = [("", {})]
    if stamps or not any(map(labelled_level_of, header.headings)):
        levels = [
            (header.headings[index], {"--level-column": header.name(index)})
            for index in possible_levels(header, taken)
            if not _OTHER_LEVEL.match(header.headings[index])
            and (header.is_numbered or not is_frequency(header.headings[index]))
        ]
    return [
        Choice(", ".join(filter(None, (time, level))) or "1", time_options | level_options)
        for time, time_options in times
        for level, level_options in levels[:_MAX_TRIED]
    ]


def _rises(header: Header, index: int) -> bool:
    texts, numbers = header.values(index), header.numbers(index)
    if len(texts) < 2 or labelled_level_of(header.headings[index]) or not spelling_of(texts[0]):
        return False
    counts_rows = numbers[:3] == [1, 2, 3] or role_of(header.headings[index]) is not None
    return numbers == sorted(numbers) and len(set(texts)) > 1 and not counts_rows
