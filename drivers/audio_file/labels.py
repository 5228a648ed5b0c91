"""What recorders write about a recording, in its name and its chunks."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from drivers.times import EARLIEST_YEAR, find_zone


@dataclass(frozen=True)
class Labels:
    start: datetime | None = None  # with no zone if the recorder states none
    full_scale_db: float | None = None
    automatic_gain: bool = False
    model: str | None = None
    serial_number: str | None = None


def read_labels(name: str, chunks: Mapping[bytes, bytes]) -> Labels:
    bext = chunks.get(b"bext", b"").decode("latin-1")
    description, maker = bext[:256], bext[256:320].replace("\0", " ").strip()
    comment = chunks.get(b"LIST", b"").decode("latin-1")
    scale = re.search(r"0 ?dBFS ?= ?(\d+(?:\.\d+)?) ?dBSPL", description) or re.search(
        r"FS(\d+(?:[.,]\d+)?)dB[ _]?\(?PK", name, re.IGNORECASE
    )
    xl2 = re.match(r"(NTi Audio XL2) *(\S+)?", maker)
    # The sample counter in bext is not used: it is often a time code or a project position.
    start = _audiomoth_start(comment) or _moment(bext[320:338]) or _moment(name)
    zone = re.search(r"Time Zone: *(UTC[+-]\d\d:\d\d)", description)
    if start and zone and start.tzinfo is None:
        start = start.replace(tzinfo=find_zone(zone[1]))
    return Labels(
        start,
        float(scale[1].replace(",", ".")) if scale else None,
        bool(re.search(r"\bAGC\b", description) and xl2) or "_Audio_AGC" in name,
        xl2[1] if xl2 else "AudioMoth" if "AudioMoth" in comment else None,
        xl2[2] if xl2 else None,
    )


def _moment(text: str) -> datetime | None:
    found = re.search(
        r"(?<!\d)(\d{4})[-_:./ ]?(\d\d)[-_:./ ]?(\d\d)"
        r"[-_T ]?(\d\d)[-_:. ]?(\d\d)[-_:. ]?(\d\d)(?!\d)",
        text,
    )
    if found and EARLIEST_YEAR < int(found[1]) < 2100:
        with suppress(ValueError):
            return datetime.fromisoformat("{}-{}-{}T{}:{}:{}".format(*found.groups()))
    return None


def _audiomoth_start(comment: str) -> datetime | None:
    found = re.search(r"Recorded at ([\d:]{8}) (\d\d)/(\d\d)/(\d{4}) \((UTC[-+\d:]*)\)", comment)
    start = found and _moment(f"{found[4]}-{found[3]}-{found[2]} {found[1]}")
    return start.replace(tzinfo=find_zone(found[5])) if found and start else None
