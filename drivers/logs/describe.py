"""Saying what was read: the use of each column, and what was assumed about it."""

import re

from drivers.logs.bands import MIN_BANDS, is_frequency
from drivers.logs.checks import Checks
from drivers.logs.columns import Role, compact, unit_s
from drivers.logs.header import Header
from drivers.logs.layout import Layout
from drivers.logs.levels import level_question
from drivers.logs.stamps import Spelling
from drivers.logs.timeline import Pace
from drivers.message import Message
from drivers.recording import ColumnUse, Question, RecordingNotes, listed
from drivers.tables import Sheet

_Use = tuple[str | None, str]

_PASSED_OVER: _Use = None, Message.in_context("use of a column", "passed over")
_ROLES: dict[Role, _Use] = {
    Role.DURATION: ("duration", Message.in_context("use of a column", "length of the row")),
    Role.OVERLOAD: ("overload", Message.in_context("use of a column", "overload mark")),
    Role.UNDER_RANGE: ("under_range", Message.in_context("use of a column", "under-range mark")),
    Role.INVALID: ("invalid", Message.in_context("use of a column", "pause or invalid mark")),
    Role.VALID: ("invalid", Message.in_context("use of a column", "pause or invalid mark")),
    Role.EXCLUDED: ("excluded", Message.in_context("use of a column", "exclusion mark")),
    Role.FLAGS: ("flags", Message.in_context("use of a column", "marks")),
    Role.MARKER: ("flags", Message.in_context("use of a column", "marks")),
}


def column_uses(
    sheet: Sheet,
    header: Header,
    layout: Layout | None = None,
    distrusted: frozenset[str] = frozenset(),
) -> list[ColumnUse]:
    uses = _uses(layout, distrusted) if layout else {}
    return [
        ColumnUse(
            sheet.name,
            n + 1,
            heading,
            *uses.get(n, _PASSED_OVER),
            "".join(header.values(n)[:1])[:80],
        )
        for n, heading in enumerate(header.headings)
        if header.values(n) or "".join(header.cells[n : n + 1]).strip() or n in uses
    ]


def _uses(layout: Layout, distrusted: frozenset[str]) -> dict[int, _Use]:
    uses = {index: _ROLES[role] for role in _ROLES for index in layout.roles.get(role, ())}
    for index in layout.where:
        uses[index] = "where", Message.in_context("use of a column", "choice of rows")
    for index in layout.levels.units.values():
        uses[index] = "unit", Message.in_context("use of a column", "weighting of the row")
    for index in layout.end_stamp.indexes if layout.end_stamp else ():
        uses[index] = "end", Message.in_context("use of a column", "end of the row")
    for index in layout.stamp.indexes if layout.stamp else ():
        uses[index] = "time", Message.in_context("use of a column", "date or time")
    for index, level in layout.levels.columns.items():
        if level.quantity not in distrusted:
            uses[index] = level.quantity, level.quantity
        for column, hour in layout.hours.items():
            uses[column] = level.quantity, Message("{} from {}:00", level.quantity, hour)
    if layout.bands and "bands" not in distrusted:
        for hz, index in layout.bands.indexes.items():
            uses[index] = "band", Message("band of {:g} Hz", hz)
    return uses


def describe_columns(
    findings: RecordingNotes, sheet: Sheet, layout: Layout, pace: Pace, checks: Checks
) -> None:
    columns = column_uses(sheet, layout.header, layout, frozenset(checks.distrusted))
    findings.columns = [one for one in findings.columns if one.sheet != sheet.name] + columns
    _describe_levels(findings, layout, checks)
    read = _what_was_read(layout, checks)
    if pace.step_s and not layout.states_lengths:
        read = Message("{}; every {:g} s", read, round(pace.step_s / pace.rows_per_stamp, 4))
    if layout.stamps_end:
        findings.note(Message("Read {}, stamped at the end of each row.", read))
    else:
        findings.note(Message("Read {}, stamped at the start of each row.", read))
    if passed := [one.heading or str(one.number) for one in columns if one.use is None]:
        findings.note(
            Message("Columns passed over ({}): {}.", len(passed), listed(_brief(passed), 40))
        )
    if layout.bands and layout.bands.weighting != "Z" and "bands" not in checks.distrusted:
        findings.note(
            Message("The bands' {} weighting was taken off at mid-band.", layout.bands.weighting)
        )
    bare = [heading for heading in layout.header.headings if is_frequency(heading)]
    if len(bare) >= 2 * MIN_BANDS and not (
        layout.bands or layout.hours or layout.header.is_numbered
    ):
        findings.warn(
            Message(
                "The bands were left out, as their headings do not show which of them are one "
                "spectrum of Leq. Head those as LZeq 1000 Hz and so on."
            )
        )
    if not checks.counts["LAeq"]:
        findings.note(Message("It has no LAeq, so reports need the broadband log with it."))
    if layout.vendor.extremes:
        findings.note(
            Message("Maxima that the rows lack come from the summary, at their own times.")
        )
    _describe_stamp(findings, layout, pace)
    if layout.hours:
        first = layout.header.headings[min(layout.hours, key=layout.hours.__getitem__)]
        findings.note(Message("Each row is a day, and {!r} is its hour from midnight.", first))
    _ask(findings, layout)


def _describe_stamp(findings: RecordingNotes, layout: Layout, pace: Pace) -> None:
    if not (stamp := layout.stamp):
        return
    heading, text = layout.header.headings[stamp.index], layout.header.sample[0][stamp.index]
    if stamp.packing:
        findings.note(Message("The numbers in {!r} were read as times of day.", heading))
    elif stamp.spelling is Spelling.CLOCK and text.count(":") == 1:
        findings.note(Message("The times in {!r} were read as hours and minutes.", heading))
    elif stamp.spelling is Spelling.ELAPSED and not (unit_s(heading) or stamp.lacks_hours):
        say = findings.warn if (pace.step_s or 0) >= 10 or text.strip("0., ") else findings.note
        say(
            Message(
                "{!r} names no unit, and was read as seconds from the start. If it has another, "
                "head it like time (ms).",
                heading,
            )
        )


def _brief(headings: list[str]) -> list[str]:
    """Of a run of bands, the first and the last."""
    stems = [re.sub(r"\d[\d.,]* ?k?", "0", heading) for heading in headings]
    brief: list[str] = []
    for n, heading in enumerate(headings):
        if not 0 < n < len(stems) - 1 or not stems[n - 1] == stems[n] == stems[n + 1]:
            is_last = n > 1 and stems[n - 2] == stems[n - 1] == stems[n]
            brief.append(f"{brief.pop()} … {heading}" if is_last else heading)
    return brief


def _what_was_read(layout: Layout, checks: Checks) -> str:
    headings = {
        level.quantity: layout.header.headings[n] for n, level in layout.levels.columns.items()
    }
    read: list[str] = []
    for name in (n for n in layout.quantities if checks.counts[n] and n not in checks.distrusted):
        heading = name if layout.hours else headings.get(name, name).removesuffix(" [dB]")
        is_renamed = compact(heading).removesuffix("db") != name.lower()
        read.append(Message("{} from {!r}", name, heading) if is_renamed else name)
    if layout.bands and "bands" not in checks.distrusted:
        read.append(Message("octaves") if layout.bands.are_octaves else Message("third octaves"))
    text = ""
    for n, more in enumerate(read):
        text = Message("{}, {}", text, more) if n else more
    return text


def _describe_levels(findings: RecordingNotes, layout: Layout, checks: Checks) -> None:
    for index, level in layout.levels.columns.items():
        heading = layout.header.headings[index]
        if index in layout.levels.units:
            _describe_weightings(findings, layout, checks, index)
        elif not level.states_weighting:
            findings.note(Message("{!r} names no weighting and was read as A.", heading))
        if level.assumes_fast:
            findings.note(
                Message("{!r} names no time weighting and was read as {}.", heading, level.quantity)
            )
        if level.is_sampled:
            findings.note(
                Message("{!r} is not an Leq, so {} is flagged as sampled.", heading, level.quantity)
            )
        elif level.quantity == "LAeq" and checks.seems_running and not level.is_the_rows_own:
            findings.warn(
                Message(
                    "{!r} changes like an Leq that runs from the start. If it is one, these "
                    "results are wrong: name each row's own level with --level-column.",
                    heading,
                )
            )


def _describe_weightings(
    findings: RecordingNotes, layout: Layout, checks: Checks, index: int
) -> None:
    level, header = layout.levels.columns[index], layout.header
    own = {other.quantity for n, other in layout.levels.columns.items() if n != index}
    names = [other.quantity for other in map(level.weighted, "ACZ") if other]
    counts = {
        name: checks.counts[name] for name in names if checks.counts[name] and name not in own
    }
    units = header.values(layout.levels.units[index])
    if len(counts) > 1:
        findings.warn(
            Message(
                "The weighting of {!r} changes between rows, and each row counts only under its "
                "own. Rows: {}.",
                header.headings[index],
                ", ".join(f"{name} {count}" for name, count in counts.items()),
            )
        )
    elif not level.states_weighting and all(compact(unit) == "db" for unit in units):
        findings.note(Message("{!r} names no weighting and was read as A.", header.headings[index]))


def _ask(findings: RecordingNotes, layout: Layout) -> None:
    leqs = [index for index, level in layout.levels.columns.items() if level.quantity == "LAeq"]
    if leqs and layout.levels.rivals:
        findings.ask(level_question(layout.header, leqs + layout.levels.rivals))
    stamp = layout.stamp
    is_stated = layout.vendor.model or layout.end_stamp or layout.hours
    if stamp and stamp.role not in (Role.START, Role.END) and not is_stated:
        labels = {"start": Message("Its start"), "end": Message("Its end")}
        text = Message("Does a row's time mark its start or its end?")
        findings.ask(Question.among(text, "--stamps", labels))
