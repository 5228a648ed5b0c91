"""How long a log's rows last, by its stamps, its title, its headings and the user."""

from drivers.errors import InputError
from drivers.logs.layout import Layout
from drivers.logs.row_times import step_question
from drivers.logs.steps import JITTER, LONGEST_STEP_S, SHORTEST_STEP_S, Steps
from drivers.logs.timeline import Pace
from drivers.message import Message
from drivers.recording import Recording, Unclear
from drivers.tables import Sheet

_MAX_STEPS_UNCHANGED = 30  # of a log that is written only when the level changes


def find_pace(log: Recording, sheet: Sheet, layout: Layout, steps: Steps) -> Pace:
    seen_s, stamps_end = steps.usual_s(), layout.stamps_end
    leq = layout.quantities.get("LAeq")
    stated_s = layout.title.step_s or (leq.span_s if leq else None)
    if (rows_per_stamp := steps.rows_per_stamp) > 1:
        return _shared_pace(log, sheet, layout, steps, rows_per_stamp)
    if log.hints.step_s:
        is_the_step = seen_s is not None and seen_s < 1.1 * log.hints.step_s and steps.is_even()
        return Pace(log.hints.step_s, stamps_end, JITTER if is_the_step else 1.0)
    step_s = layout.vendor.step_s or seen_s or stated_s
    if step_s is None or layout.states_lengths:
        return Pace(step_s, stamps_end)
    _check_limits(sheet, step_s)
    if layout.vendor.writes_changes_only:
        log.findings.note(Message("Only changes are logged, so each level holds until the next."))
        hours = [each for each in steps.unusual(step_s) if each.step_s == LONGEST_STEP_S]
        return Pace(step_s, stamps_end, _MAX_STEPS_UNCHANGED, stretches=hours)
    if stretches := steps.unusual(step_s):
        log.findings.warn(
            Message(
                "The step changes: it is mostly {:g} s, but {:g} s from line {:.0f}. Each row was "
                "taken to last its own step.",
                step_s,
                stretches[0].step_s,
                stretches[0].first_line,
            )
        )
    elif step_s >= 60 and not (layout.vendor.step_s or steps.is_even()):
        step_s = min(stated_s or steps.short_s(), LONGEST_STEP_S)
        log.findings.warn(
            Message(
                "The rows come at uneven times, like spot readings, so their lengths are unknown. "
                "Each was taken to last {:g} s. Give the true length with --step, or add a "
                "duration_s column.",
                step_s,
            )
        )
        log.findings.ask(step_question())
        return Pace(step_s, stamps_end, 1.0)
    elif stated_s and not layout.vendor.step_s and not 1 / JITTER < stated_s / step_s < JITTER:
        log.findings.warn(
            Message(
                "The title or heading speaks of {:g} s, but the rows come every {:g} s, and each "
                "was taken to last until the next. If they are shorter, give their length with "
                "--step.",
                stated_s,
                step_s,
            )
        )
        log.findings.ask(step_question())
    return Pace(step_s, stamps_end, stretches=stretches)


def _check_limits(sheet: Sheet, step_s: float) -> None:
    if step_s < SHORTEST_STEP_S:
        raise InputError.saying(
            "{}: its step of {:g} s is under the limit of {} s. Check the time column, or log more "
            "slowly.",
            sheet.place(),
            step_s,
            SHORTEST_STEP_S,
        )
    if step_s > JITTER * LONGEST_STEP_S:
        message = Message(
            "{}: its rows are {:.3g} hours apart. A level of so long a time cannot be parted into "
            "day, evening and night, so it gives no Lden. Export steps of an hour or less. If the "
            "rows are short readings, give their seconds with --step.",
            sheet.place(),
            step_s / 3600,
        )
        raise Unclear(message, step_question())


def _shared_pace(
    log: Recording, sheet: Sheet, layout: Layout, steps: Steps, rows_per_stamp: float
) -> Pace:
    """Stamps that have lost their seconds or fractions follow at just that unit."""
    step_s = steps.usual_s()
    if not (step_s and steps.unit_s and step_s <= JITTER * steps.unit_s):
        if not log.hints.step_s:
            message = Message(
                "{}: rows share their times but not their levels, as if they came from several "
                "sensors. Choose one with --where, or split the file. If they are one sensor's and "
                "follow each other, give the seconds that each lasts with --step.",
                sheet.place(steps.first_shared_line),
            )
            raise Unclear(message, step_question())
        step_s = log.hints.step_s * rows_per_stamp
    _check_limits(sheet, step_s / rows_per_stamp)
    return Pace(step_s, layout.stamps_end, rows_per_stamp=rows_per_stamp)
