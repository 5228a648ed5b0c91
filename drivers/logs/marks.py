"""What a log's columns of marks say about each row: overload, pause, exclusion."""

import re
from collections.abc import Callable

import numpy as np

from drivers.logs.columns import Role
from drivers.logs.fields import EXCLUDED
from drivers.tables.blocks import Block
from drivers.tables.cells import cell_number, is_number
from dsp.arrays import Bools, Ints
from dsp.intervals import Flag

_VOID = 1 << 31
_NOT_SET = re.compile(
    r"[-–—/ ]*|-+/.*|[0.,% ]+|[0:.]+|no?|non|nein|false|ложь|нет|off|ok|#.*|n/?a|nan|null|none",
    re.IGNORECASE,
)
_WORDS = {
    r"overload|\bovld?\b|^(over|ol)$|перегруз": Flag.OVERLOAD.value,
    r"under ?range|^under$|недогруз": Flag.UNDER_RANGE.value,
    r"\bexclu|исключ|^(cal|calibrati(on|ng)|калибровка)$": EXCLUDED,
    r"^(invalid|paused)$": _VOID,
}


def _is_set(text: str) -> bool:
    if is_number(text):
        return cell_number(text) != 0
    return not _NOT_SET.fullmatch(text.strip())


def _in_words(text: str) -> int:
    return sum(bit for words, bit in _WORDS.items() if re.search(words, text.strip().lower()))


def _named_flags(text: str) -> int:
    names = re.findall(r"\w+", text.upper())
    return sum({Flag.__members__.get(name, 0) for name in names}) | _in_words(text)


MEANINGS: dict[Role, Callable[[str], int]] = {
    Role.OVERLOAD: lambda text: _is_set(text) * Flag.OVERLOAD.value,
    Role.UNDER_RANGE: lambda text: _is_set(text) * Flag.UNDER_RANGE.value,
    Role.EXCLUDED: lambda text: _is_set(text) * EXCLUDED,
    # A pause's length leaves the rest of a row good.
    Role.INVALID: lambda text: (":" not in text and _is_set(text)) * _VOID,
    Role.VALID: lambda text: bool(re.fullmatch("0|no?|false|нет", text.strip().lower())) * _VOID,
    Role.FLAGS: _named_flags,
    Role.MARKER: _in_words,
}


def read_marks(block: Block, roles: dict[Role, list[int]]) -> tuple[Ints, Bools]:
    """Each row's flags, and whether it is marked as no measurement."""
    marks = np.zeros(len(block), np.int64)
    for role, meaning in MEANINGS.items():
        for index in roles.get(role, ()):
            marks |= block.column(index).meanings(meaning).astype(np.int64)
    return marks & ~_VOID, marks >= _VOID
