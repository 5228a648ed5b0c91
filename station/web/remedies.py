"""Messages name a command or an option as their remedy. On a page, they name its controls."""

import re

from drivers.message import Message
from station.core.language import Language

QUESTIONS = {
    "--where": Message("Whose rows are to be read?"),
    "--level-column": Message("Which column holds LAeq?"),
    "--step": Message("How many seconds does each row last?"),
    "--start": Message("When does the file start?"),
    "--full-scale": Message("What level does full scale stand for?"),
    "--sheet": Message("Which sheet is to be read?"),
}
_POINT = Message("The point and its time zone are corrected on the Data tab.")
_OWN_JOB = Message("Another point needs a job of its own.")
_LEAVE_OUT = Message("That time can be left out under “Corrections and allowances”.")

# These words are the same in every language. The first that a sentence holds gives its remedy, and
# None is for what the page cannot do, or offers already.
_REMEDIES: dict[str, Message | None] = {
    "station import --amend": _POINT,
    "--timezone": Message(
        "Check the time zone. For a clock with no summer time, write its offset, such as UTC+03:00."
    ),
    **{
        option: Message("To put that right, answer the question “{}”", question)
        for option, question in QUESTIONS.items()
    },
    "--replace": Message(
        "To correct that, add the file again and tick “Replace an earlier import”."
    ),
    "--undo": Message("An import is undone on the Data tab."),
    "station exclude --db": None,
    "station exclude --list": Message("The History tab shows them, and takes them back."),
    "station correct": Message(
        "Events are labelled on the Review tab, and given a type on Events."
    ),
    "station exclude": Message("The History tab can exclude a span."),
    "--site": _OWN_JOB,
    "--db": _OWN_JOB,
    "--territory": Message("Choose the territory on the Data tab."),
    "--source": Message("Choose the prevailing source on the Data tab, and import the file again."),
    "--no-origin-correction": Message("If it does not prevail, change the source on the Data tab."),
    "--distance": _POINT,
    "--from": Message("Change the report's first and last date."),
    "--instrument": Message("To name the meter, add the file again and replace its import."),
    "--character": Message("If you confirm it, choose that under “Corrections and allowances”."),
    "--meter-class": Message(
        "If it has a certificate, choose its class under “Corrections and allowances”."
    ),
    "--exclude-weather": _LEAVE_OUT,
    "--exclude-faults": _LEAVE_OUT,
    "--timetable": Message(
        "Measure nearer to the track, or fill in “Timetable” for the report by events."
    ),
    "station report periods": Message("Choose the report “Day, evening, night and Lden”."),
    "station calibrate": Message("Calibrate it under Settings, Calibrator."),
    "station doctor": Message("Settings, Meter lists the devices that are plugged in."),
    "sudo timedatectl": Message(
        "Connect this computer to a network, or trust its clock under Settings, Meter."
    ),
    "station.trust_clock": Message("If it keeps good time, trust it under Settings, Meter."),
    "station init": Message("Set the meter up under Settings, Meter."),
    **dict.fromkeys(("--time-column", "--date-order", "--no-calibrator", "--allow-sampling")),
    **dict.fromkeys(("--limits", "--types", "--measurements", "--history", "--list")),
    **dict.fromkeys(("station status", "station export", "station run")),
}
_PATTERNS = {words: re.compile(rf"(?<![^\s`(]){words}(?![\w-])") for words in _REMEDIES}
_SENTENCE_END = re.compile(r"(?<=[.?!]) (?=[^\W\d]|[`-])")
_CLAUSE_END = re.compile(r"[:;] ")


def options_named(text: str) -> list[str]:
    return [words for words, pattern in _PATTERNS.items() if pattern.search(text)]


def for_page(t: Language, text: str, *, with_remedies: bool = True) -> str:
    """`text` is translated already. Its first clause says what is wrong, and always stays."""
    kept, remedies = [], []
    for number, sentence in enumerate(_sentences(text)):
        if not (named := options_named(sentence)):
            kept.append(sentence)
            continue
        at = min(found.start() for each in named if (found := _PATTERNS[each].search(sentence)))
        # A colon just before the option belongs to the remedy, as in "Choose one: --step 1".
        ends = [each.start() for each in _CLAUSE_END.finditer(sentence, 0, max(at - 1, 0))]
        if ends or number == 0:
            kept.append(f"{sentence[: ends[-1]]}." if ends else sentence)
        if with_remedies and (remedy := _REMEDIES[named[0]]):
            remedies.append(t(remedy))
    return " ".join([*kept, *dict.fromkeys(remedies)])


def _sentences(text: str) -> list[str]:
    """A small letter follows the stop of an abbreviation, and not that of a sentence."""
    found: list[str] = []
    for piece in _SENTENCE_END.split(text):
        if found and piece[0].islower():
            found[-1] += f" {piece}"
        else:
            found.append(piece)
    return found
