"""Matching column headings as people write them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

# Letters that look alike in Russian and English are typed for one another.
_LOOKALIKES = str.maketrans("аеёорсухк", "aeeopcyxk")


def plain(text: str) -> str:
    """Lower-case words for comparing; punctuation goes, and look-alike letters become one."""
    folded = unicodedata.normalize("NFKC", text).casefold().translate(_LOOKALIKES)
    # A word that was broken over two lines of a narrow heading.
    return " ".join(re.findall(r"[^\W_]+|%", re.sub("-\n|\u00ad", "", folded)))


def match_headings(
    cells: Sequence[str], columns: Mapping[str, Sequence[str]]
) -> dict[str, list[int]]:
    """The cells that each column's name fits best. More than one means that it is ambiguous.

    A whole heading beats one that only starts with the name, and a longer name beats a shorter.
    """
    spellings = {name: {plain(text) for text in (name, *more)} for name, more in columns.items()}
    best: dict[str, tuple[tuple[bool, int], list[int]]] = {}
    for index, heading in enumerate(map(plain, cells)):
        fits = [
            ((heading == spelling, len(spelling)), name)
            for name, texts in spellings.items()
            for spelling in texts
            if spelling and f"{heading} ".startswith(f"{spelling} ")
        ]
        if fits:
            fit, name = max(fits)
            if name not in best or fit > best[name][0]:
                best[name] = (fit, [index])
            elif fit == best[name][0]:
                best[name][1].append(index)
    return {name: indexes for name, (_, indexes) in best.items()}
