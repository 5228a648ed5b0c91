"""Text files as people save them: which encoding, and how numbers are spelt."""

import codecs
import logging
import math
import re
import unicodedata
from pathlib import Path

from drivers.errors import InputError
from drivers.message import Message

_SAMPLE_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CYRILLIC_PAGES = ("cp1251", "koi8-r", "cp866", "mac-cyrillic")
_COMMON_LETTERS = frozenset("оеаинтсрвлкмдпуя")
# A Russian word is a run of high bytes; Western accents come in ones and twos among ASCII letters.
_RUSSIAN_WORD = re.compile(rb"[\x80-\xff]{3}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{2}(?![A-Za-z])")
_RUSSIAN_MODEL = re.compile(
    rb"(?<![A-Za-z])[\xc0-\xd6\xd9-\xdf]-\d"
)  # a tram's Т-3, but not Ø or ×
_WESTERN_ACCENT = re.compile(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]")
# Each with the words for time, date, noise and level, which tell it from the others.
_EAST_ASIAN_PAGES = {
    "cp932": "時間|時刻|日時|日付|騒音|測定|レベル",
    "gbk": "时间|日期|噪声|噪音|声级|测量",
    "cp950": "時間|日期|噪音|音量|測量",
    "cp949": "시간|시각|날짜|일시|소음|측정",
}
_GROUPED = re.compile(r"[+-]?\d{1,3}( \d{3})+([.,]\d+)?")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)


def detect_encoding(sample: bytes) -> str:
    """A byte-order mark, UTF-16 or UTF-8; else a Cyrillic code page, or the Western one."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    even, odd = sample[:4096:2].count(0), sample[1:4096:2].count(0)
    if max(even, odd) > len(sample[:4096]) / 10 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(
        sample, len(sample) < _SAMPLE_BYTES
    )
    # A stray byte does not spoil UTF-8, while a code page's letters hardly ever pass for it.
    if 4 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    for page, words in _EAST_ASIAN_PAGES.items():
        if re.search(words, _strictly(sample, page)):
            return page
    if not _RUSSIAN_WORD.search(sample):
        is_russian = _RUSSIAN_MODEL.search(sample) and not _WESTERN_ACCENT.search(sample)
        return "cp1251" if is_russian else "cp1252"
    runs = b" ".join(re.findall(rb"[\x80-\xff]{2,}", sample)[:2000])
    scores = {page: _russianness(runs.decode(page, "replace")) for page in _CYRILLIC_PAGES}
    scores["cp1251"] += 2  # by far the commonest, so a few letters do not outweigh it
    return max(scores, key=scores.__getitem__)


def _russianness(text: str) -> float:
    oddities = len(re.findall("[а-я][А-Я]|[^А-яЁё №«»–—°]", text.replace("дБ", "дб")))
    common = sum(letter in _COMMON_LETTERS for letter in text.lower())
    return common + 0.3 * sum(map(str.islower, text)) - oddities


def _strictly(sample: bytes, page: str) -> str:
    """Empty if the bytes break the code page's rules."""
    try:
        return codecs.getincrementaldecoder(page)().decode(sample[:20_000])
    except UnicodeError:
        return ""


def _doubt(sample: bytes, encoding: str) -> Message | None:
    """For bytes that make no words in the code page chosen, but are sound East Asian text."""
    if encoding not in (*_CYRILLIC_PAGES, "cp1252"):
        return None
    first = re.search(rb"[\x80-\xff]", sample)
    sample = sample[first.start() if first else 0 :][:20_000]
    runs = re.findall(r"[^\0-\x7f]{2,}", sample.decode(encoding, "replace"))
    odd = [run for run in runs if not _is_wordlike(run)]
    # Shift JIS starts its characters with bytes that most other code pages keep for signs.
    if encoding != "cp866" and (pairs := re.search(rb"(?:[\x81-\x9f][\x40-\xfc]){2,}", sample)):
        odd = runs = [pairs[0].decode(encoding, "replace")]
    if 3 * sum(map(len, odd)) <= sum(map(len, runs)):
        return None
    if not any(re.search("[\u3040-\ud7a3]{2}", _strictly(sample, p)) for p in _EAST_ASIAN_PAGES):
        return None
    return Message(
        "The text was read as {}, but may be in a Chinese, Japanese or Korean code page. If {!r} "
        "is not what it says, save the file as UTF-8.",
        encoding,
        odd[0][:20],
    )


def _is_wordlike(run: str) -> bool:
    """Russian in one letter case and with its vowels, a unit, or two Western accents."""
    word = run.strip("\xa0«»„“”–—№°…").replace("дБ", "да")
    if re.fullmatch("[А-ЯЁ]?[а-яё]*|[А-ЯЁ]+|да[АС]|кГц", word):
        return not re.search("[^аеёиоуыэюя]{5}|[аеёиоуыэюя]{4}|(^|[аеёиоуыэюя])[ъыь]", word.lower())
    return len(word) <= 2 and word.isalpha()


def file_encoding(path: Path) -> tuple[str, Message | None]:
    """A text file's encoding, and a warning if that is in doubt."""
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
        # The first letter outside ASCII may come late, in a remark.
        while sample.isascii() and 0 not in sample and (more := file.read(_SAMPLE_BYTES)):
            sample = more
    encoding = detect_encoding(sample)
    return encoding, _doubt(sample, encoding)


def read_text(path: Path, max_bytes: int) -> str:
    """A whole small file, such as a configuration."""
    if path.is_dir() or not path.exists():
        raise InputError.saying("{}: no such file. Check the name and the folder.", path)
    with path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError.saying("{} is larger than the limit of {} KiB.", path, max_bytes // 1024)
    encoding = detect_encoding(data)
    if doubt := _doubt(data, encoding):
        logging.getLogger(__name__).warning("%s: %s", path, doubt)
    text = data.decode(encoding, "replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma. Raises ValueError for anything else."""
    plain = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    if _GROUPED.fullmatch(plain):
        plain = plain.replace(" ", "")
    if _NUMBER.fullmatch(plain) and math.isfinite(number := float(plain.replace(",", "."))):
        return number
    raise ValueError(f"{text!r} is not a number")
