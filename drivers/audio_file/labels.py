"""What recorders write about a recording, in its name and its chunks."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, tzinfo

from drivers.times import EARLIEST_YEAR, find_zone


@dataclass(frozen=True)
class Labels:
    start: datetime | None = None  # with no zone if the recorder states none
    full_scale_db: float | None = None
    automatic_gain: bool = False
    model: str | None = None
    serial_number: str | None = None
    counter: int | None = None  # of samples before the first, from midnight or any other zero
    time_expansion: float = 1.0  # how many times slower than life it plays
    high_pass_hz: float = 0.0


def read_labels(name: str, chunks: Mapping[bytes, bytes]) -> Labels:
    bext = chunks.get(b"bext", b"").decode("latin-1")
    description, maker = bext[:256], bext[256:320].replace("\0", " ").strip()
    comment = chunks.get(b"LIST", b"").decode("latin-1")
    scale = re.search(r"0 ?dBFS ?= ?(\d+(?:\.\d+)?) ?dBSPL", description) or re.search(
        r"FS(\d+(?:[.,]\d+)?)dB[ _]?\(?PK", name, re.IGNORECASE
    )
    xl2 = re.match(r"(NTi Audio XL2) *(\S+)?", maker)
    guano = _guano(chunks.get(b"guan", b""))
    starts = [
        _audiomoth_start(comment),
        _guano_start(guano.get("Timestamp", "")),
        _moment(bext[320:338]),
        _moment(name),
    ]
    start = next(filter(None, starts), None)
    zone = re.search(r"Time Zone: *(UTC[+-]\d\d:\d\d)", description)
    if start and start.tzinfo is None:
        # Another label with the same time may add its zone.
        same = (s.tzinfo for s in starts if s and s.tzinfo and s.replace(tzinfo=None) == start)
        start = start.replace(tzinfo=_zone(zone[1]) if zone else next(same, None))
    counter = chunks.get(b"bext", b"")[338:346]
    model = " ".join(filter(None, map(guano.get, ("Make", "Model")))) or None
    return Labels(
        start,
        float(scale[1].replace(",", ".")) if scale else None,
        bool(re.search(r"\bAGC\b", description) and xl2) or "_Audio_AGC" in name,
        xl2[1] if xl2 else "AudioMoth" if "AudioMoth" in comment else model,
        xl2[2] if xl2 else guano.get("Serial"),
        int.from_bytes(counter, "little") if len(counter) == 8 else None,
        _number(guano.get("TE", "")) or 1.0,
        1000 * _number(guano.get("Filter HP", "")),
    )


def _guano(chunk: bytes) -> dict[str, str]:
    """The fields of GUANO, which wildlife recorders write as lines of "name: value"."""
    lines = (line.partition(":") for line in chunk.decode(errors="replace").split("\n"))
    return {name.strip(): value.strip(" \r\0")[:100] for name, _, value in lines}


def _guano_start(text: str) -> datetime | None:
    """Recorders also write the offset as -7:00 or -07."""
    start, offset = _moment(text), re.search(r":\d\d(?:\.\d+)? ?([+-][\d:]{1,5})$", text)
    return start.replace(tzinfo=_zone(offset[1])) if start and offset else start


def _number(text: str) -> float:
    return float(text) if re.fullmatch(r"\d{1,6}(\.\d+)?", text, re.ASCII) else 0.0


def _moment(text: str) -> datetime | None:
    found = re.search(
        r"(?<!\d)(\d{4})[-_:./ ]?(\d\d)[-_:./ ]?(\d\d)"
        r"[-_T ]?(\d\d)[-_:. ]?(\d\d)[-_:. ]?(\d\d)(?!\d)((?<=:\d\d)\.\d+|\.\d{3}(?=[Z+]))?"
        r"(?P<zone>[_ ]?(?:UTC|GMT)(?:[+-]\d\d?(?::?\d\d)?)?(?![A-Za-z\d])|Z(?![A-Za-z\d])"
        r"|[+-](?:0\d|1[0-4])[:_]?(?:00|30|45)(?!\d)|\+\d\d(?!\d))?",
        text,
        re.ASCII,
    )
    if not found or not EARLIEST_YEAR < int(found[1]) < 2100:
        return None
    zone = (found["zone"] or "").replace("_", "").strip()
    if zone.startswith("-") and "T" not in found[0] and ":" not in zone:
        zone = ""  # as likely the number of a take
    with suppress(ValueError):
        moment = datetime.fromisoformat("{}-{}-{}T{}:{}:{}{}".format(*found.groups("")))
        return moment.replace(tzinfo=_zone(zone) if zone else None)
    return None


def _zone(text: str) -> tzinfo | None:
    with suppress(ValueError):
        return find_zone("UTC" if text in ("Z", "GMT") else text)
    return None


def _audiomoth_start(comment: str) -> datetime | None:
    found = re.search(r"Recorded at ([\d:]{8}) (\d\d)/(\d\d)/(\d{4}) \((UTC[-+\d:]*)\)", comment)
    start = found and _moment(f"{found[4]}-{found[3]}-{found[2]} {found[1]}")
    return start.replace(tzinfo=_zone(found[5])) if found and start else None
